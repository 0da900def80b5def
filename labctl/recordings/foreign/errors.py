"""Wording what is wrong with a file."""

import errno
from collections.abc import Iterator, Sequence
from contextlib import contextmanager

from labctl.errors import InputError, LabctlError


def listed(names: Sequence[str], most: int = 6, longest: int = 40) -> str:
    """Names for a message, cut short if there are many."""
    shown = ", ".join(repr(name[:longest]) for name in names[:most])
    return shown if len(names) <= most else f"{shown} and {len(names) - most} more"


@contextmanager
def reporting_damage(kind: str) -> Iterator[None]:
    """Libraries raise nearly every class of exception on damaged bytes. This makes them one of ours."""
    try:
        yield
    except LabctlError:
        raise
    except Exception as error:
        if isinstance(error, OSError) and error.errno not in (None, errno.EINVAL):
            raise  # the disk's failure, not the file's
        detail = " ".join(str(error).split())[:120] or type(error).__name__
        raise InputError(f"This {kind} is damaged or cut off ({detail}). Copy or save it again.") from error

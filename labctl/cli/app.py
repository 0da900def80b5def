"""The list of commands, and the exit status of each way to fail."""

import atexit
import gc
import io
import logging
import os
import platform
import sys
from collections.abc import Sequence
from importlib import import_module
from typing import Annotated

import typer

from drivers.errors import InstrumentError
from labctl.cli.terminal import err
from labctl.errors import LabctlError
from labctl.log import start_log
from labctl.paths import explain
from labctl.version import __version__

_log = logging.getLogger(__name__)

# Each is a module beside this one, whose `command` is a function or a group of commands.
COMMANDS = (
    "demo", "gui", "run", "protocols", "runs", "note", "analyze", "compare", "replay", "export",
    "theory", "reproduce", "simulate", "commission", "check", "safe", "support",
)  # fmt: skip


def _print_version(asked: bool) -> None:
    if asked:
        print(f"labctl {__version__}")
        raise typer.Exit


def _labctl(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, is_eager=True, help="Print the version.")
    ] = False,
    verbose: Annotated[
        bool, typer.Option("--verbose", help="Also print the diagnostic log. Any command takes this option.")
    ] = False,
) -> None:
    """Run, record and analyse experiments on arrays of electrochemical oscillators.

    Begin with `labctl demo`, which needs no instruments. `labctl COMMAND --help` explains each command.

    The exit status is 0 when done, 2 for bad input, 1 for any other failure, and 130 when interrupted.
    """


def application(names: Sequence[str]) -> typer.Typer:
    app = typer.Typer(
        callback=_labctl, no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False,
        rich_markup_mode=None,
    )  # fmt: skip
    for name in names:
        command = import_module(f"labctl.cli.{name}").command
        if isinstance(command, typer.Typer):
            app.add_typer(command, name=name)
        else:
            app.command(name)(command)
    return app


def _prepare_process() -> None:
    for stream in (sys.stdout, sys.stderr):
        # A redirected stream on Windows has a legacy code page, which lacks Ω and Γ.
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(encoding="utf-8", errors="replace")
    os.environ.setdefault("GRPC_VERBOSITY", "ERROR")  # or it may log a server's orderly closing
    # Our matrices are small. More threads only spin between them, on the cores that the acquisition needs.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # Searching the libraries' objects for garbage, while importing and at exit, costs most of a second.
    gc.set_threshold(20_000)
    atexit.register(gc.freeze)


def main(arguments: Sequence[str] | None = None) -> None:
    """Exit with 0 when done, 2 on bad input, 1 on any other failure and 130 when interrupted."""
    arguments = sys.argv[1:] if arguments is None else list(arguments)
    _prepare_process()
    # Taken out here, so that it may stand before or after the command's name.
    log = start_log(verbose="--verbose" in arguments)
    arguments = [argument for argument in arguments if argument != "--verbose"]
    _log.info("labctl %s, Python %s, %s: %s", __version__, platform.python_version(), sys.platform, arguments)
    _log.debug("The log is kept in %s", log)
    try:
        # Only the named command is imported: `labctl safe` must start quickly, whatever else is broken.
        application([name for name in arguments[:1] if name in COMMANDS] or COMMANDS)(arguments, "labctl")
    except (LabctlError, InstrumentError, OSError) as error:
        _log.error("The command failed", exc_info=error)
        err.print(explain(error) if isinstance(error, OSError) else str(error))
        sys.exit(2 if isinstance(error, ValueError) else 1)
    except KeyboardInterrupt:
        sys.exit(130)
    except Exception:
        _log.exception("The command met an unexpected error")
        raise

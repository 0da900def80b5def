"""The ways to an instrument: serial ports, VISA, and the PAR dialogue that runs over either."""

from collections.abc import Callable

__all__ = ["Tap"]

Tap = Callable[[str, str], None]
"""Is given ">" and the text sent, or "<" and the text received."""


def is_visa(address: str) -> bool:
    return "::" in address and "://" not in address

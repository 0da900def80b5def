"""Ways in which a 273A might read the operands of SETIR. Nobody has confirmed which is the real one."""

from collections.abc import Callable
from dataclasses import dataclass

_MANTISSA = range(2048)


@dataclass(frozen=True)
class SetirDialect:
    operands: tuple[range, ...]
    ohms: Callable[..., float]
    """Is given the resistor of the present current range, and then the operands."""
    needs_comma: bool = False


def _power_of_ten(range_ohms: float, mantissa: int, exponent: int) -> float:
    return mantissa * 10.0**exponent


DIALECTS = {
    "mantissa-exponent": SetirDialect((_MANTISSA, range(-3, 5)), _power_of_ten),
    "comma": SetirDialect((_MANTISSA, range(-3, 5)), _power_of_ten, needs_comma=True),
    "exponent-mantissa": SetirDialect(
        (range(-3, 5), _MANTISSA), lambda range_ohms, exponent, mantissa: mantissa * 10.0**exponent
    ),
    "milliohms": SetirDialect(
        (_MANTISSA, range(8)), lambda range_ohms, mantissa, exponent: mantissa * 10.0**exponent / 1000
    ),
    "steps-range": SetirDialect(
        (_MANTISSA, range(-7, 1)), lambda range_ohms, steps, code: steps * 10.0**-code / 1000
    ),
    "steps": SetirDialect((_MANTISSA,), lambda range_ohms, steps: steps * range_ohms / 1000),
    "half-steps": SetirDialect((range(4096),), lambda range_ohms, steps: steps * range_ohms / 2000),
    "ohms": SetirDialect((range(32768),), lambda range_ohms, ohms: ohms),
}

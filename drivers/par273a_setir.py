"""The forms that the operands of the 273A's SETIR may have. The dummy-cell test finds the right one.

Each is written for a resistance of `steps` × 10^`power` Ω, where 10^`power` Ω is the present range's step.
"""

from collections.abc import Callable
from dataclasses import dataclass


@dataclass(frozen=True)
class Form:
    encode: Callable[[int, int], tuple[int, ...]]
    """From steps and power to the operands."""
    decode: Callable[..., float]
    """From power and the operands to ohms."""
    answers: tuple[range, ...]
    """What each operand can be when it is read back. Anything else was garbled on the way."""
    separator: str = " "
    finest_ohms: float = 0.0


def _ohms(mantissa: float, exponent: int) -> float:
    return float(f"{mantissa}e{exponent}")


_COUNT, _EXPONENT = range(32768), range(-12, 13)
_PAIR = (_COUNT, _EXPONENT)

# The likeliest comes first, and is the default.
FORMS = {
    "mantissa-exponent": Form(
        lambda steps, power: (steps, power), lambda power, n1, n2: _ohms(n1, n2), _PAIR
    ),
    "comma": Form(
        lambda steps, power: (steps, power), lambda power, n1, n2: _ohms(n1, n2), _PAIR, separator=","
    ),
    "exponent-mantissa": Form(
        lambda steps, power: (power, steps), lambda power, n1, n2: _ohms(n2, n1), (_EXPONENT, _COUNT)
    ),
    "milliohms": Form(
        lambda steps, power: (steps, power + 3), lambda power, n1, n2: _ohms(n1, n2 - 3), _PAIR
    ),
    "steps-range": Form(
        lambda steps, power: (steps, -3 - power), lambda power, n1, n2: _ohms(n1, -3 - n2), _PAIR
    ),
    "steps": Form(lambda steps, power: (steps,), lambda power, n: _ohms(n, power), (_COUNT,)),
    "half-steps": Form(lambda steps, power: (2 * steps,), lambda power, n: _ohms(n / 2, power), (_COUNT,)),
    "ohms": Form(
        lambda steps, power: (round(_ohms(steps, power)),), lambda power, n: n, (_COUNT,), finest_ohms=1.0
    ),
}

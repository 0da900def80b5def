"""Telling the inrush of switching on, which dies away, from a fault that repeated switching would hide."""

from __future__ import annotations

# Of the time that passes, this share is taken off what was carried over, so that rare blips never add up.
_FADING = 0.01


class InrushAllowance:
    """For one limit. Just after switching on it may be passed, but not again and again.

    Time over the limit is forgiven if it is the first after switching on and ends by itself, or if the cell
    then stays on for long enough to be judged. Any other is carried over to the next switch-on.
    What is carried fades by 1 s in 100 s.
    """

    def __init__(self, seconds: float) -> None:
        self._seconds = seconds
        self._switched_on = self._last_seen = 0.0
        self._carried = self._over = 0.0
        self._has_settled = False

    def refuses(self, is_over: bool, switched_on: float, start: float, stop: float) -> bool:
        """Whether the time from `start` to `stop` counts against the limit. All three are in seconds."""
        if switched_on != self._switched_on:
            self._carried += self._over
            self._switched_on, self._over, self._has_settled = switched_on, 0.0, False
        self._carried = max(0.0, self._carried - _FADING * (stop - self._last_seen))
        self._last_seen = stop
        if start - switched_on >= self._seconds - 1e-9:
            self._over = 0.0
            return is_over
        if is_over:
            self._over += stop - start
            return self._carried > 0 and self._carried + self._over > self._seconds
        if not self._has_settled:
            self._over, self._has_settled = 0.0, True
        return False

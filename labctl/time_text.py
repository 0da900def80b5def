"""Times as people read them."""

from datetime import datetime


def span_in_words(seconds: float) -> str:
    """For example "0.05 s", "10 min" or "2 h 5 min"."""
    if seconds < 120:
        return f"{seconds:.3g} s"
    minutes, rest = divmod(round(seconds), 60)
    if minutes < 60:
        return f"{minutes} min {rest} s" if rest else f"{minutes} min"
    hours, minutes = divmod(round(seconds / 60), 60)
    return f"{hours} h {minutes} min" if minutes else f"{hours} h"


def clock_time(seconds: float) -> str:
    """For example "0:10:00"."""
    minutes, rest = divmod(int(seconds), 60)
    return f"{minutes // 60}:{minutes % 60:02}:{rest:02}"


def local_time(stamp: str) -> str:
    """For example "2026-03-14 09:30": an ISO 8601 time, by the clock of the place where it was taken."""
    try:
        return f"{datetime.fromisoformat(stamp):%Y-%m-%d %H:%M}"
    except ValueError:
        return stamp

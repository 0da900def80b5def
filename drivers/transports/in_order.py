"""Pairs a query with its own answer, for an instrument whose replies come in order but have no number."""

from collections.abc import Callable
from typing import TypeVar

_Answer = TypeVar("_Answer")
_TRIES = 3
# A link may deliver a reply twice.
_COPIES = 2


class InOrder:
    """Before each query it asks for a marker, such as the identity, and skips all that comes before it.

    A query that had to be repeated may leave both a marker and an answer on their way, and the next query
    would take these for its own. So the next query first waits for more markers than can be left over.
    """

    def __init__(self) -> None:
        # Upper bounds for the markers that may still come, and for those that may precede an old answer.
        self._markers_due = self._markers_to_pass = 0

    def ask(self, marker: Callable[[], object], query: Callable[[], _Answer | None]) -> _Answer | None:
        """Each function sends its line, and returns the reply or None. None if all tries failed."""
        queries = 0
        for _ in range(_TRIES):
            # The answer to an earlier try is as good as any, so it need not be passed.
            if not queries and not self._pass_old_answers(marker):
                continue
            if not self._see(marker):
                continue
            self._markers_to_pass = self._markers_due
            queries += 1
            answer = query()
            if answer is not None:
                self._markers_due = self._markers_to_pass = 0 if queries == 1 else _COPIES * (_TRIES - 1)
                return answer
        return None

    def _pass_old_answers(self, marker: Callable[[], object]) -> bool:
        while self._markers_to_pass and self._see(marker):
            self._markers_to_pass -= 1
        return not self._markers_to_pass

    def _see(self, marker: Callable[[], object]) -> bool:
        self._markers_due += _COPIES
        if not marker():
            return False
        self._markers_due -= 1
        return True

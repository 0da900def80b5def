"""The 273A's RS-232 dialect: optional echo, then data, then a prompt."""

from __future__ import annotations

from simulators.apparatus import Apparatus
from simulators.par273a import commands


class Rs232:
    name = "potentiostat"
    is_query = staticmethod(commands.is_query)

    def __init__(self, apparatus: Apparatus) -> None:
        self._apparatus = apparatus
        self._line_end = "\r\n" if apparatus.wiring.crlf else "\r"

    def data(self, line: str) -> str:
        """What the line's queries answer, which is all that GPIB sends."""
        replies = commands.run_line(self._apparatus.potentiostat, line, self._apparatus.refresh)
        return "".join(reply + self._line_end for reply in replies)

    def answer(self, line: str) -> str:
        apparatus, state = self._apparatus, self._apparatus.potentiostat
        echo = line + self._line_end if apparatus.wiring.echo else ""
        data = self.data(line)
        complains = state.error or (state.overloads_seen and apparatus.faults.acting("overload-prompt"))
        return echo + data + ("?" if complains else "*")

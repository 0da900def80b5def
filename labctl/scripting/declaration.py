"""`@protocol`: a function becomes an experiment that can be listed, checked and run."""

from __future__ import annotations

import difflib
import inspect
from collections.abc import Callable, Mapping
from contextlib import AbstractContextManager, nullcontext
from copy import deepcopy
from typing import TYPE_CHECKING, Any, overload

from labctl.errors import InputError
from labctl.scripting.parameters import fields_of

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from labctl.recordings import Recording
    from labctl.scripting.bench import Bench
    from labctl.scripting.script_modules import ScriptModules

Drawing = Callable[["Recording", "Figure"], None]


class Protocol:
    """An experiment. Calling it with a bench runs it as a step of another protocol."""

    def __init__(
        self, function: Callable[..., Any], *, report: Drawing | None = None, check_first: bool = False
    ) -> None:
        if inspect.isgeneratorfunction(function) or inspect.iscoroutinefunction(function):
            raise InputError(f"The protocol {function.__name__} must be a plain function: no yield or async.")
        self.function = function
        self.name = function.__name__
        self.__doc__ = self.description = inspect.getdoc(function) or ""
        self.fields = fields_of(function)
        self.report = report
        self.check_first = check_first
        # Read now: the file may be edited again before or during the run.
        self.source = _source_of(function)
        self.modules: ScriptModules | None = None
        """Those of its script, if it was loaded from one."""

    def __call__(self, bench: Bench, *arguments: Any, **parameters: Any) -> Any:
        return self.function(bench, *arguments, **parameters)

    def call_with_copies(self, bench: Bench, values: Mapping[str, Any]) -> None:
        """The values are copied, so that a list that the dry run has changed does not reach the real run."""
        self.function(bench, **deepcopy(dict(values)))

    def modules_in_use(self) -> AbstractContextManager[None]:
        return self.modules.in_use() if self.modules else nullcontext()

    def bind(self, given: Mapping[str, Any]) -> dict[str, Any]:
        """A checked value for every parameter, from values or text."""
        names = [field.name for field in self.fields]
        for name in given:
            if name not in names:
                close = difflib.get_close_matches(str(name), names, n=1)
                guess = f" Did you mean {close[0]}?" if close else ""
                raise InputError(
                    f"{self.name} has no parameter {name!r}.{guess} It takes {', '.join(names) or 'none'}."
                )
        values = {}
        for field in self.fields:
            if field.name in given:
                values[field.name] = field.parse(given[field.name])
            elif field.required:
                raise InputError(f"{self.name} needs a value for {field.name}. Add -p {field.name}=VALUE.")
            else:
                values[field.name] = field.default
        return values

    def describe(self, values: Mapping[str, Any]) -> dict[str, Any]:
        """What a recording keeps of the protocol."""
        units = {field.name: field.about.unit for field in self.fields}
        kept = {"name": self.name, "source": self.source, "parameters": dict(values), "units": units}
        if self.modules:
            kept |= {"file": str(self.modules.script), "modules": dict(self.modules.sources)}
        return kept


def _source_of(function: Callable[..., Any]) -> str:
    try:
        return "".join(inspect.findsource(function)[0])
    except (OSError, TypeError):
        return ""  # Typed at a prompt.


@overload
def protocol(function: Callable[..., Any], /) -> Protocol: ...
@overload
def protocol(
    *, report: Drawing | None = None, check_first: bool = False
) -> Callable[[Callable[..., Any]], Protocol]: ...
def protocol(
    function: Callable[..., Any] | None = None, /, *, report: Drawing | None = None, check_first: bool = False
) -> Any:
    """Make a function into a protocol. Write `@protocol`, or `@protocol(...)` with options, above it.

    The function takes a `Bench`, and then its own parameters. Their types and defaults give the window's
    form, the `-p` options and the checks: see `Parameter`. The first paragraph of the docstring is the
    description that `labctl protocols` lists. The window and `labctl protocols NAME` show
    all of it.

    A protocol may use a process pool for its own functions. A dry run refuses one that would last more than
    365 days.

    Args:
        function: The function, which Python passes when you write `@protocol` alone.
        report: A function `report(recording, figure)` that draws the picture at the end of a run, on a
            matplotlib figure. By default the general report is drawn. `labctl.reports.experiments` has the
            reports of the bundled protocols.
        check_first: Start every run with a dry run, so that a bad setting late in the protocol is refused
            before the cell is on. The function then runs twice, so test `bench.dry_run` before you act
            outside the bench.

    Returns:
        The protocol, for `labctl.run`. Another protocol can call it like the function, with its own bench.

    Raises:
        InputError: The function uses `yield`, `async`, `*args` or `**kwargs`, or takes no bench; or a
            parameter has a type that `Parameter` does not list, or a default outside its limits.
    """
    if function is None:
        return lambda function: Protocol(function, report=report, check_first=check_first)
    return Protocol(function)

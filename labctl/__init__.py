"""Run, record and analyse experiments on arrays of electrochemical oscillators.

The names below are the public interface. Each is imported on first use, so that the command starts quickly.
"""

import logging
from importlib import import_module
from typing import TYPE_CHECKING, Any

from labctl._siblings import claim_sibling_packages
from labctl.version import __version__ as __version__

if TYPE_CHECKING:
    from labctl.commissioning.support import save_support_bundle
    from labctl.engine.job import RunResult
    from labctl.errors import InputError, LabctlError, OptionNeeded, OutputStopped
    from labctl.library.comparison import compare
    from labctl.library.listing import list_runs
    from labctl.library.noting import add_notes
    from labctl.log import start_log
    from labctl.recordings import Recording, convert_journal, read
    from labctl.recordings.export import export
    from labctl.replay.script import play
    from labctl.reports.recording import draw_report
    from labctl.running import RunFailed, resume, run
    from labctl.scripting.bench import Bench
    from labctl.scripting.declaration import protocol
    from labctl.scripting.parameters import Coupling, Duration, Parameter, Potential, Resistance
    from labctl.scripting.programs import Applied, RecentSamples
    from labctl.terminal.commissioning import commission

__all__ = [
    "Applied",
    "Bench",
    "Coupling",
    "Duration",
    "InputError",
    "LabctlError",
    "OptionNeeded",
    "OutputStopped",
    "Parameter",
    "Potential",
    "RecentSamples",
    "Recording",
    "Resistance",
    "RunFailed",
    "RunResult",
    "add_notes",
    "commission",
    "compare",
    "convert_journal",
    "draw_report",
    "export",
    "list_runs",
    "play",
    "protocol",
    "read",
    "resume",
    "run",
    "save_support_bundle",
    "start_log",
]

_HOMES = {
    "commissioning.support": ["save_support_bundle"],
    "engine.job": ["RunResult"],
    "errors": ["InputError", "LabctlError", "OptionNeeded", "OutputStopped"],
    "library.comparison": ["compare"],
    "library.listing": ["list_runs"],
    "library.noting": ["add_notes"],
    "log": ["start_log"],
    "recordings": ["Recording", "convert_journal", "read"],
    "recordings.export": ["export"],
    "replay.script": ["play"],
    "reports.recording": ["draw_report"],
    "running": ["RunFailed", "resume", "run"],
    "scripting.bench": ["Bench"],
    "scripting.declaration": ["protocol"],
    "scripting.parameters": ["Coupling", "Duration", "Parameter", "Potential", "Resistance"],
    "scripting.programs": ["Applied", "RecentSamples"],
    "terminal.commissioning": ["commission"],
}


def __getattr__(name: str) -> Any:
    for module, names in _HOMES.items():
        if name in names:
            return getattr(import_module(f"labctl.{module}"), name)
    raise AttributeError(f"module 'labctl' has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]


claim_sibling_packages()
# Nothing is printed unless the program, or `start_log`, asks for the log.
logging.getLogger(__name__).addHandler(logging.NullHandler())

"""`labctl safe`."""

import time
from contextlib import closing
from typing import Annotated, Any

import typer

from drivers.errors import InstrumentError, SettingError
from labctl.bench import SIMULATED
from labctl.cli.terminal import err, out
from labctl.errors import LabctlError

_AT_ZERO = "The DAQ's output is at zero."


def command(
    bench: Annotated[
        str, typer.Option(metavar="FILE", help="The bench file, which has the potentiostat's address.")
    ],
    patience: Annotated[
        float,
        typer.Option(
            min=0, metavar="SECONDS", help="How long to keep trying if the potentiostat does not answer."
        ),
    ] = 5,
) -> None:
    """Switch off the cell, the compensation and the output.

    Use it if the cell may still be on, for example after a crash. It does not wait for a run to end, but it
    cannot open a serial port that another program holds. To switch the cell off, it needs only the
    [potentiostat] table of the bench file. If it fails, release CELL ENABLE on the potentiostat.

    \b
    Example:
      labctl safe --bench lab.toml
    """
    from labctl.bench.loading import names_an_output, potentiostat_connection

    if bench == SIMULATED:
        out.print("The bench `sim` exists only during its own run, so nothing of it is on.")
        return
    connection, has_output = potentiostat_connection(bench), names_an_output(bench)
    try:
        is_disconnected = _switch_off(connection, patience)
    except LabctlError:
        if has_output and _zero_output(bench):  # It matters most now, since the cell may be on.
            err.print(_AT_ZERO)
        raise
    out.print("The cell is off and compensation is off. Both were read back.")
    if not has_output:
        return
    if is_disconnected:
        out.print("EXT INPUT is disconnected.")
    else:
        err.print("This potentiostat does not let labctl disconnect EXT INPUT.")
    if _zero_output(bench):
        out.print(_AT_ZERO)


def _switch_off(connection: dict[str, Any], patience: float) -> bool:
    """Returns whether the external input was read back as off too."""
    from drivers.potentiostat import connect

    deadline, warned = time.monotonic() + patience, False
    while True:
        try:
            with closing(connect(**connection)) as potentiostat:
                potentiostat.make_safe()
                return getattr(potentiostat, "has_external_input", False)
        except SettingError:
            raise
        except InstrumentError as error:
            if time.monotonic() >= deadline:
                raise LabctlError(f"The cell's state is UNKNOWN. {error}") from error
            if not warned:
                err.print(
                    "THE CELL MAY BE ON. Release CELL ENABLE on the potentiostat. Still trying.",
                    style="bold red",
                )
            warned = True
            time.sleep(0.2)


def _zero_output(path: str) -> bool:
    """Returns whether it worked, and says why if not."""
    from labctl.bench.assembly import connect_output
    from labctl.bench.loading import load_bench

    try:
        bench = load_bench(path)
        if output := connect_output(bench, bench.daq.rate_hz):
            output.close()
    except (InstrumentError, LabctlError) as error:
        err.print(f"The DAQ's output may still hold a voltage, until the next run sets it to zero. {error}")
        return False
    return True

"""`labctl safe`."""

import time
from contextlib import closing
from typing import Annotated

import typer

from drivers.errors import InstrumentError, SettingError
from labctl.bench import SIMULATED
from labctl.cli.terminal import err, out
from labctl.errors import LabctlError


def command(
    bench: Annotated[str, typer.Option(metavar="FILE", help="The bench file.")],
    patience: Annotated[float, typer.Option(min=0, help="Seconds to keep trying.")] = 5,
) -> None:
    """Switch the cell and its compensation off, whatever else is running."""
    from drivers.potentiostat import connect
    from labctl.bench.loading import potentiostat_connection

    if bench == SIMULATED:
        out.print("The bench `sim` exists only during its own run, so nothing of it is on.")
        return
    connection = potentiostat_connection(bench)
    deadline, warned = time.monotonic() + patience, False
    while True:
        try:
            with closing(connect(**connection)) as potentiostat:
                potentiostat.make_safe()
            break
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
    out.print("The cell is off and compensation is off. Both were read back.")

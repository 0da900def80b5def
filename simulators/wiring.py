"""How the simulated bench is cabled, as plain data."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass
from itertools import count, islice
from typing import Literal

from simulators.daq_models import MODELS, BoardModel, model_of, split_channel
from simulators.errors import SimulatorError
from simulators.par273a.setir import DIALECTS

RELAYS = 64
_BINARY_LADDER = tuple(((relay,), 2.0**relay) for relay in range(15))
_DEFAULT_BOARD = "PXIe-6365"


@dataclass(frozen=True)
class Wiring:
    """How a simulated bench is cabled. Start from `default_wiring`, and use `dataclasses.replace`.

    The ammeter of wire k puts I_k / gains[k] + offsets[k] volts on wire_channels[k].

    Attributes:
        wire_channels: The input of each wire, such as "Dev1/ai0".
        gains: Each ammeter's amperes for each volt.
        offsets: Each ammeter's volts at zero current.
        potential_monitor, current_monitor: The inputs of E MONITOR and I MONITOR, or None.
        devices: Each DAQ board's name and model, such as {"Dev1": "PXIe-6365"}.
        ladder_base_ohms: R_p with all sections shorted.
        ladder_sections: Each section's relays and ohms. With no sections, R_p is set by hand.
        decade_box: An IET PRS-200 (0 to 99,999.9 Ω), a Meatest M642, or None for a box that is set by hand.
        ammeter_noise: In amperes, root mean square.
        ideal_daq: The DAQ has any channel and any rate, with no noise, quantisation or clipping.
        echo: The 273A's rear switch that echoes each line on RS-232.
        crlf: The 273A's rear switch with which only CR LF ends a line on RS-232.
        setir: How the 273A reads the operands of SETIR: a value of `compensation` in a bench file.
        setir_answers: Whether SETIR with no operands is a query.
        across_parallel: Each wire's signal is the voltage across its R_p, in the place of I_k.
        floating_ammeters: The wires' signals are relative to their common node, and AI SENSE is tied to it.
        source_ohms: The output resistance of each ammeter. If it is high, an input shows part of the
            signal of the input before it.
        output_channel: The analog output that is cabled to EXT INPUT, or None.
        output_gain, output_offset: EXT INPUT gets `output_gain` × (volts − `output_offset`).
        output_lag: Seconds until a voltage arrives there. It is rounded to whole samples.

    Raises:
        SimulatorError: A board, a channel or a value cannot be simulated.
    """

    wire_channels: tuple[str, ...]
    gains: tuple[float, ...]
    offsets: tuple[float, ...]
    potential_monitor: str | None
    current_monitor: str | None
    devices: Mapping[str, str]
    ladder_base_ohms: float = 100.0
    ladder_sections: tuple[tuple[tuple[int, ...], float], ...] = _BINARY_LADDER
    decade_box: Literal["iet", "meatest"] | None = "iet"
    ammeter_noise: float = 1e-6
    ideal_daq: bool = False
    echo: bool = False
    crlf: bool = False
    setir: str = "mantissa-exponent"
    setir_answers: bool = True
    across_parallel: bool = False
    floating_ammeters: bool = False
    source_ohms: float = 100.0
    output_channel: str | None = None
    output_gain: float = 1.0
    output_offset: float = 0.0
    output_lag: float = 0.0

    def __post_init__(self) -> None:
        self._check_ammeters()
        self._check_channels()
        self._check_resistors()
        self._check_output()
        if self.setir not in DIALECTS:
            raise SimulatorError(f"No SETIR {self.setir!r} is simulated. Use one of {', '.join(DIALECTS)}.")

    @property
    def wires(self) -> int:
        """The number of wires."""
        return len(self.wire_channels)

    @property
    def outputs(self) -> tuple[str | None, ...]:
        """The input that each signal is cabled to: the wires, then E MONITOR and I MONITOR."""
        return (*self.wire_channels, self.potential_monitor, self.current_monitor)

    def _check_ammeters(self) -> None:
        if not 0 < self.wires == len(self.gains) == len(self.offsets):
            raise SimulatorError(
                f"The wiring has {self.wires} channels, {len(self.gains)} gains and "
                f"{len(self.offsets)} offsets. Give one of each for every wire."
            )
        if not all(map(math.isfinite, (*self.gains, *self.offsets))) or 0 in self.gains:
            raise SimulatorError("Every gain and offset must be a finite number, and no gain may be zero.")
        if not 0 <= self.ammeter_noise < math.inf:
            raise SimulatorError(f"The ammeter noise is {self.ammeter_noise} A. Give zero or more.")
        if not 0 < self.source_ohms < math.inf:
            raise SimulatorError(
                f"The ammeters' output resistance is {self.source_ohms} Ω. Give more than 0."
            )

    def _boards(self) -> dict[str, tuple[str, BoardModel]]:
        """Each board's product name and model, by its name in lower case."""
        return {
            name.lower(): (product, model_of(product, ideal=self.ideal_daq))
            for name, product in self.devices.items()
        }

    def _check_channels(self) -> None:
        boards = self._boards()
        used = set()
        for channel in filter(None, self.outputs):
            place = split_channel(channel)
            if place is None or place[0] not in boards:
                raise SimulatorError(
                    f"{channel!r} is not an input of {', '.join(self.devices)}. Write it like Dev1/ai0."
                )
            product, model = boards[place[0]]
            if place[1] >= model.inputs:
                raise SimulatorError(f"There is no {channel}: a {product} ends at ai{model.inputs - 1}.")
            if place in used:
                raise SimulatorError(f"Two signals are cabled to {channel}. Give each an input of its own.")
            used.add(place)

    def _check_output(self) -> None:
        if not (math.isfinite(self.output_gain + self.output_offset) and 0 <= self.output_lag <= 60):
            raise SimulatorError("The output needs a finite gain and offset, and a lag from 0 to 60 s.")
        if (channel := self.output_channel) is None:
            return
        boards, place = self._boards(), split_channel(channel, "ao")
        if place is None or place[0] not in boards:
            raise SimulatorError(
                f"{channel!r} is not an output of {', '.join(self.devices)}. Write it like Dev1/ao0."
            )
        product, model = boards[place[0]]
        if place[1] >= model.outputs:
            raise SimulatorError(f"There is no {channel}: a {product} has {model.outputs} analog outputs.")

    def _check_resistors(self) -> None:
        if self.decade_box not in ("iet", "meatest", None):
            raise SimulatorError(f"No decade box {self.decade_box!r} is simulated. Use 'iet' or 'meatest'.")
        if not 0 <= self.ladder_base_ohms < math.inf:
            raise SimulatorError(f"The ladder's base is {self.ladder_base_ohms} Ω. Give zero or more.")
        for relays, ohms in self.ladder_sections:
            if not (relays and all(0 <= relay < RELAYS for relay in relays) and 0 < ohms < math.inf):
                raise SimulatorError(
                    f"A ladder section has {ohms} Ω on relays {list(relays)}. "
                    f"It needs a positive resistance and relays from 0 to {RELAYS - 1}."
                )


def default_wiring(wires: int = 64, *, ideal_daq: bool = False) -> Wiring:
    """The usual simulated bench, with no analog output.

    The wires and then both monitors are on the differential inputs of a PXIe-6365, with another board for
    each 72 further inputs. The ammeters give 1 V for each mA, with 0.001 mA of noise. A relay ladder sets
    R_p from 100 Ω to 32,867 Ω in 1 Ω steps, and the shared resistor is an IET decade box.

    Args:
        wires: The number of wires.
        ideal_daq: If True, the DAQ takes any rate exactly, and has no noise, quantisation or clipping.
            Replayed float32 currents then come back bit for bit.

    Raises:
        SimulatorError: `wires` is less than 1.
    """
    if wires < 1:
        raise SimulatorError(f"A bench needs at least one wire, not {wires}.")
    pairs = MODELS["6365"].differential_inputs
    channels = list(islice((f"Dev{board}/ai{pair}" for board in count(1) for pair in pairs), wires + 2))
    # Dividing by a power of two loses no bit.
    gain = 2.0**-10 if ideal_daq else 1e-3
    return Wiring(
        wire_channels=tuple(channels[:wires]),
        gains=(gain,) * wires,
        offsets=(0.0,) * wires,
        potential_monitor=channels[wires],
        current_monitor=channels[wires + 1],
        devices={channel.partition("/")[0]: _DEFAULT_BOARD for channel in channels},
        ideal_daq=ideal_daq,
    )

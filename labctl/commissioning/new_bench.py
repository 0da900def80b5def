"""The form that writes a new bench file. It starts from the commented example, and from the devices found."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, get_args

from drivers.daq import Device, Input, Terminal, expand_channels, list_devices
from drivers.daq.channels import join_channels
from drivers.discovery import Listing
from drivers.errors import InstrumentError
from labctl.bench.file import BenchFile
from labctl.bench.loading import EXAMPLE, bench_from_text, bench_text, with_changes
from labctl.commissioning.dialogue import Cancelled, Dialogue, entry
from labctl.errors import InputError
from labctl.scripting.parameters import Field

Answers = Mapping[str, Any]
Changes = dict[str, Any]

_MODES = get_args(Terminal)
_EXAMPLE_INPUTS = "Dev1/ai0:207"
_MOST_WIRES = 1000


def write_new_bench(path: Path, dialogue: Dialogue, found: Sequence[Listing]) -> None:
    text = bench_text(EXAMPLE)
    text = text[text.index("# Units are") :]  # Its first line describes the example.

    def page(request: str, fields: Sequence[Field], changes: Callable[[Answers], Changes]) -> BenchFile:
        """Ask until the answers make a valid bench."""
        nonlocal text
        while (answers := dialogue.fill(request, fields)) is not None:
            try:
                changed = with_changes(text, changes(answers))
                bench, text = bench_from_text(changed, path.name), changed
                return bench
            except (InputError, InstrumentError) as error:
                dialogue.say(str(error))
                fields = [replace(field, default=answers[field.name]) for field in fields]
        raise Cancelled

    bench = page("The array and the potentiostat.", _first_fields(found), _first_changes)
    page("The DAQ.", _daq_fields(bench), _daq_changes)
    page(
        "The coupling resistors. A relay ladder is entered later, in the file.",
        _RESISTOR_FIELDS,
        _resistor_changes,
    )
    path.parent.mkdir(parents=True, exist_ok=True)
    with path.open("x", encoding="utf-8", errors="replace") as file:
        file.write(text)
    dialogue.say(f"Wrote {path}. Its [limits] suit 64 nickel wires: read them before the first run.")


def _first_fields(found: Sequence[Listing]) -> list[Field]:
    # A serial port is never proposed: any instrument may be behind it, and would be sent our commands.
    usual = next((address for listing in found for address in listing.found if _is_usual(address)), None)
    return [
        entry("name", str, "nickel wires", "Shown in the window, and kept in each recording"),
        entry("rows", int, 8, "Of the array", least=1),
        entry("columns", int, 8, "Of the array", least=1),
        entry("address", str, usual, "The 273A's address, such as GPIB0::14::INSTR or COM3"),
        entry("baud", int, 19200, "For a serial port, as on the 273A's rear switches", least=1),
        entry("current_range", float, 0.01, "10 mA allows 200 Ω of compensation", unit="A"),
        entry("daq_server", str, None, "HOST:PORT, only if the DAQ is in another computer", optional=True),
    ]


def _is_usual(address: str) -> bool:
    return address.startswith("GPIB") and address.endswith("::14::INSTR")


def _first_changes(answers: Answers) -> Changes:
    """With the DAQ's keys as a proposal for the next page."""
    wires = answers["rows"] * answers["columns"]
    if wires > _MOST_WIRES:
        raise InputError(f"That makes {wires} wires. Give {_MOST_WIRES} at most.")
    return {
        "name": answers["name"],
        **{f"array.{key}": answers[key] for key in ("rows", "columns")},
        **{f"potentiostat.{key}": answers[key] for key in ("address", "baud", "current_range")},
        "daq.server": answers["daq_server"],
        **_proposed_inputs(wires, _devices(answers["daq_server"])),
    }


def _devices(server: str | None) -> list[Device]:
    try:
        return [device for device in list_devices(server) if device.inputs]
    except InstrumentError:  # The test of the connections will say why.
        return []


def _proposed_inputs(wires: int, devices: Sequence[Device]) -> Changes:
    """Differential if there are enough pairs, and on one board if that is enough."""
    largest = sorted(devices, key=lambda device: -len(device.inputs))
    used = largest[:1] if largest and len(largest[0].inputs) >= wires else devices
    inputs = [channel for device in used for channel in device.inputs] or expand_channels(_EXAMPLE_INPUTS)
    pairs = [channel for channel in inputs if not Input(channel, gain=1).in_upper_bank]
    is_differential = len(pairs) >= wires
    free = pairs if is_differential else inputs
    potential, current = [*free[wires : wires + 2], None, None][:2]
    monitors = [channel for channel in (potential, current) if channel]
    changes: Changes = {
        "daq.terminal": "differential" if is_differential else "nrse",
        "daq.channels": join_channels(free[:wires]),
        "daq.potential_monitor": potential,
        "daq.current_monitor": current,
        "daq.terminals": {"rse": join_channels(monitors)} if monitors and not is_differential else None,
    }
    if used:
        changes["daq.board"] = used[0].model if len(used) == 1 else {each.name: each.model for each in used}
    return changes


def _daq_fields(bench: BenchFile) -> list[Field]:
    daq = bench.daq
    monitor_mode = daq.terminal_of(daq.potential_monitor or "")
    return [
        entry("channels", str, daq.channels, "One input for each wire, row by row"),
        entry("terminal", str, daq.terminal, "The mode of the wires' inputs", choices=_MODES),
        entry(
            "potential_monitor", str, daq.potential_monitor, "The input of E MONITOR, or none", optional=True
        ),
        entry("current_monitor", str, daq.current_monitor, "The input of I MONITOR, or none", optional=True),
        entry("monitor_terminal", str, monitor_mode, "The mode of the monitors' inputs", choices=_MODES),
        entry("across_rp", bool, False, "Each input reads the voltage across its R_p, with no ammeter"),
        entry("gain", float, None, "Amperes a volt. If empty: 0.001, or 1 across R_p", optional=True),
        entry(
            "range_volts",
            float,
            None,
            "The inputs' range. If empty: 2, or 10 across R_p",
            unit="V",
            optional=True,
        ),
        entry("rate_hz", float, daq.rate_hz, "Samples a second, for each wire"),
    ]


def _daq_changes(answers: Answers) -> Changes:
    same = ("channels", "terminal", "potential_monitor", "current_monitor", "across_rp", "rate_hz")
    usual = {"gain": 1, "range_volts": 10} if answers["across_rp"] else {"gain": 0.001, "range_volts": 2}
    monitors = ",".join(filter(None, [answers["potential_monitor"], answers["current_monitor"]]))
    has_own_mode = monitors and answers["monitor_terminal"] != answers["terminal"]
    return {
        **{f"daq.{key}": answers[key] for key in same},
        **{f"daq.{key}": value if answers[key] is None else answers[key] for key, value in usual.items()},
        "daq.terminals": {answers["monitor_terminal"]: monitors} if has_own_mode else None,
    }


_RESISTOR_FIELDS = (
    entry("rp_minimum", float, 100.0, "The smallest R_p that you can plug in", unit="Ω", least=0),
    entry(
        "rp_maximum",
        float,
        20000.0,
        "The largest R_p. For soldered resistors, repeat the smallest",
        unit="Ω",
        least=0,
    ),
    entry("rp_step", float, 1.0, "The step between your values of R_p", unit="Ω", least=0),
    entry(
        "box_maximum",
        float,
        9999.9,
        "The largest value of the shared resistor box. 0 if there is none",
        unit="Ω",
        least=0,
    ),
    entry("box_step", float, 0.1, "The smallest step of that box", unit="Ω", least=0),
    entry(
        "box",
        str,
        "manual",
        "Set by hand, or the make of a programmable one",
        choices=("manual", "iet", "meatest"),
    ),
    entry("box_address", str, None, "The address of a programmable box", optional=True),
)


def _resistor_changes(answers: Answers) -> Changes:
    parallel = {"kind": "manual", **{key: answers[f"rp_{key}"] for key in ("minimum", "maximum", "step")}}
    if answers["rp_minimum"] == answers["rp_maximum"]:
        parallel = {"kind": "fixed", "ohms": answers["rp_minimum"]}
    series = {"kind": "manual", "minimum": 0, "maximum": answers["box_maximum"], "step": answers["box_step"]}
    if not answers["box_maximum"]:
        series = {"kind": "fixed", "ohms": 0}
    elif answers["box"] != "manual":
        series |= {"kind": "decade", "dialect": answers["box"], "address": answers["box_address"]}
    unused = dict.fromkeys(("minimum", "maximum", "step"))
    tables = {"parallel": unused | parallel, "series": unused | series}
    return {f"{name}.{key}": value for name, table in tables.items() for key, value in table.items()}

"""A recording's summary in words, the same in the terminal and in pictures."""

from __future__ import annotations

import re
from collections.abc import Iterable, Mapping, Sequence
from itertools import groupby
from statistics import median_low
from typing import Any

from labctl.errors import InputError
from labctl.stream import output_failure

_MOST_GAPS = _MOST_FAILURES = 5


def printable(text: object, most: int | None = None) -> str:
    """One line with no control characters, which a terminal would obey and a font lacks."""
    line = "".join(letter if letter.isprintable() else " " for letter in str(text))
    return line if most is None or len(line) <= most else f"{line[: most - 1]}…"


def counted(count: int, noun: str) -> str:
    """For example "1 wire" or "3 wires"."""
    return f"{count} {noun}" if count == 1 else f"{count} {noun}s"


def wire_ranges(wires: Iterable[int]) -> str:
    """Indices from 0 as a person reads them: 0, 1, 2, 6 is "1-3, 7"."""
    runs = [[wire + 1 for _, wire in run] for _, run in groupby(enumerate(wires), lambda p: p[1] - p[0])]
    return ", ".join(f"{run[0]}-{run[-1]}" if len(run) > 2 else ", ".join(map(str, run)) for run in runs)


def wires_in(text: str, option: str) -> tuple[int, ...]:
    """The inverse of `wire_ranges`. `option` is where the text was typed."""
    wires: set[int] = set()
    for item in re.sub(r"\s*-\s*", "-", text).replace(",", " ").split():
        found = re.fullmatch(r"([0-9]{1,5})(?:-([0-9]{1,5}))?", item)
        first, last = (int(found[1]), int(found[2] or found[1])) if found else (0, 0)
        if not 1 <= first <= last:
            raise InputError(f"{option} takes wires numbered from 1, such as 3,17-20, not {item!r}.")
        wires.update(range(first - 1, last))
    return tuple(sorted(wires))


def span(start_s: float, stop_s: float) -> str:
    digits = 1 if stop_s - start_s >= 1 else 3
    return f"{round(start_s, digits):.10g} to {round(stop_s, digits):.10g} s"


def typical_frequency(summary: Mapping[str, Any]) -> float | None:
    """The frequency of the middle wire. A mean, or the usual median, may be one that no wire has."""
    frequencies = [value for value in summary["frequencies_hz"] if value]
    return median_low(frequencies) if frequencies else None


def run_line(summary: Mapping[str, Any]) -> str:
    seconds = summary["samples"] / summary["rate_hz"]
    parts = [
        counted(summary["channels"], "wire"),
        f"{seconds:.6g} s at {summary['rate_hz']:.6g} Hz",
        summary["protocol"] and f"protocol {summary['protocol']}",
        summary["bench_kind"] and f"{summary['bench_kind']} bench",
        summary["cell"] and f"cell {summary['cell']}",
        summary["outcome"],
        *(f"{key} {printable(summary[key], 40)}" for key in ("name", "sample", "operator") if summary[key]),
    ]
    return printable(", ".join(filter(None, parts)))


def settings_line(settings: Mapping[str, Any] | None) -> str:
    forms = {"potential": "{:.4g} V", "coupling": "K = {:.3g}", "total_ohms": "R_tot = {:.5g} Ω"}
    settings = settings or {}
    parts = [form.format(settings[name]) for name, form in forms.items() if settings.get(name) is not None]
    if isinstance(output := settings.get("output"), str):  # A judged state says what was playing.
        parts.append(f"with {printable(output, 80)}")
    return ", ".join(parts)


def output_line(output: Mapping[str, Any] | None) -> str:
    """What was playing, from anything that has its `source` and `description`."""
    if not output:
        return ""
    description = printable(output.get("description", ""), 80)
    if output.get("source") != "feedback":
        return f"forced by {description}" if description else "forced"
    if "feedback" in description:
        return f"under {description}"
    return f"under feedback, {description}" if description else "under feedback"


def state_line(summary: Mapping[str, Any]) -> str:
    """The state of the window that was judged, and what was playing in it."""
    return "; ".join(filter(None, [summary["description"], output_line(summary["output"])]))


def remarks(summary: Mapping[str, Any]) -> list[str]:
    """Whatever a reader should know before trusting the result."""
    lines = []
    if summary["message"] and summary["outcome"] != "completed":
        lines.append(f"The run ended early: {summary['message']}")
    by_reason: dict[str, list[int]] = {}
    for wire in summary["excluded"]:
        by_reason.setdefault(wire["reason"], []).append(wire["channel"])
    for reason, wires in by_reason.items():
        noun = "wire" if len(wires) == 1 else "wires"
        lines.append(f"Left out {noun} {wire_ranges(wires)}: {reason}")
    lines += [f"Note: {note}" for note in summary["notes"]]
    if summary["signal"] == "currents" and summary["n_clusters"] == 1:
        lines.append(
            "Note: Currents share the ripple of a common resistor, which can make several clusters look like "
            "one. Phases from potentials do not: see --coupling, --total-ohms and --signal."
        )
    lines += _output_remarks(summary["outputs"])
    gaps = summary["gaps"]
    lines += [f"Gap from {span(gap['start_s'], gap['stop_s'])}: {gap['cause']}" for gap in gaps[:_MOST_GAPS]]
    if len(gaps) > _MOST_GAPS:
        lost = sum(gap["stop_s"] - gap["start_s"] for gap in gaps)
        lines.append(f"In all, {len(gaps)} gaps lost {lost:.4g} s.")
    lines += [f"Reading: {assumption}" for assumption in summary["assumptions"]]
    return [printable(line) for line in lines]


def _output_remarks(outputs: Sequence[Mapping[str, Any]]) -> list[str]:
    failures = [f"At {each['stop_s']:.1f} s: {text}" for each in outputs if (text := output_failure(each))]
    lines = failures[:_MOST_FAILURES]
    if len(failures) > _MOST_FAILURES:
        lines.append(f"In all, the output failed {len(failures)} times.")
    if clamped := sum(each["clamped"] for each in outputs):
        lines.append(f"{clamped} samples of the output were cut to its limit or to the potential window.")
    return lines

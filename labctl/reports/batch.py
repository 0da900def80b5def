"""Many recordings side by side: analysing each, and the table and pictures that compare them."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from labctl.errors import LabctlError
from labctl.recordings import read
from labctl.recordings.spreadsheet import ENCODING, write_row
from labctl.recordings.summary import summarise
from labctl.reports import wording
from labctl.reports.contents import ReportContents, gather
from labctl.reports.page import page

_COLUMNS = (
    "file", "segment", "outcome", "bench", "channels", "samples", "rate_hz", "from_s", "to_s", "potential_V",
    "coupling", "total_ohms", "state", "n_clusters", "sizes", "frequency_hz",
    "R1", "R2", "R3", "R4", "R5", "R6", "excluded_wires", "remarks",
    "description", "doubt", "signal", "drifting_wires", "cell",
)  # fmt: skip
_ON_A_PAGE = 12


def examine(
    path: Path, *, reading: Mapping[str, Any], window: Mapping[str, Any], with_report: bool
) -> dict[str, Any]:
    """A file's "summary", and the rest of its `ReportContents` if asked. `window` is for `summarise`."""
    with read(path, **reading) as recording:
        return (
            dict(gather(recording, **window)) if with_report else {"summary": summarise(recording, **window)}
        )


def examine_or_explain(path: Path, **options: Any) -> dict[str, Any]:
    """As `examine`, but a file that cannot be analysed gives an "error" and so spares the others."""
    try:
        return examine(path, **options)
    except (LabctlError, OSError) as error:
        return {"summary": {"file": str(path), "error": str(error)}}
    except Exception as error:
        return {
            "summary": {
                "file": str(path),
                "error": f"Unexpected {error!r}. For details, run labctl analyze on this file alone.",
            }
        }


def may_replace(path: Path) -> bool:
    """Whether a table can be saved here without destroying anything but an earlier one."""
    if not path.exists():
        return True
    with path.open(encoding=ENCODING, errors="replace") as file:
        heading = file.readline(1000).strip()
    # Release 1.0 wrote the columns up to "remarks".
    return heading in ("", ",".join(_COLUMNS), ",".join(_COLUMNS[: _COLUMNS.index("remarks") + 1]))


def write_table(path: Path, summaries: Sequence[Mapping[str, Any]]) -> None:
    """A row for each file, followed by one for each of its segments."""
    path.parent.mkdir(parents=True, exist_ok=True)
    with path.open("w", encoding=ENCODING, errors="replace", newline="") as file:
        write_row(file, _COLUMNS)
        for summary in summaries:
            for row in _rows(summary):
                write_row(file, map(row.get, _COLUMNS))


def _rows(summary: Mapping[str, Any]) -> list[dict[str, Any]]:
    if "error" in summary:
        return [{"file": summary["file"], "state": "error", "remarks": summary["error"]}]
    run = {
        "file": summary["file"],
        "outcome": summary["outcome"],
        "bench": summary["bench_kind"],
        "cell": summary["cell"],
    }
    return [
        run | _figures(summary) | {"remarks": _remarks(summary, wording.remarks(summary))},
        *(
            run
            | _figures(segment)
            | {"segment": segment["name"], "remarks": _remarks(segment, segment["notes"])}
            for segment in summary["segments"]
        ),
    ]


def _remarks(result: Mapping[str, Any], remarks: Sequence[str]) -> str:
    return " | ".join(filter(None, [wording.output_line(result["output"]), *remarks]))


def _figures(result: Mapping[str, Any]) -> dict[str, Any]:
    settings = result["settings"] or {}
    return {
        **{name: result[name] for name in ("channels", "samples", "rate_hz", "state", "n_clusters")},
        **{name: result[name] for name in ("description", "doubt", "signal")},
        **{f"R{order}": value for order, value in enumerate(result["order_parameters"], 1)},
        "from_s": result["window_s"][0],
        "to_s": result["window_s"][1],
        "potential_V": settings.get("potential"),
        "coupling": settings.get("coupling"),
        "total_ohms": settings.get("total_ohms"),
        # Spaces, because a spreadsheet takes 25:20:19 for a time and 3-7 for a date.
        "sizes": " ".join(map(str, result["sizes"])),
        "excluded_wires": " ".join(str(wire["channel"] + 1) for wire in result["excluded"]),
        "drifting_wires": " ".join(str(wire + 1) for wire in result["drifting"]),
        "frequency_hz": wording.typical_frequency(result),
    }


def draw_reports(path: Path, reports: Sequence[ReportContents]) -> None:
    """One file's page; or for several their arrays side by side, followed in a PDF by each one's page."""
    from labctl.reports.overview import draw_overview, overview_size
    from labctl.reports.recording import SIZE, draw_page

    if len(reports) == 1:
        with page(path, size=SIZE) as figure:
            draw_page(figure, reports[0])
    elif path.suffix.lower() != ".pdf":
        columns = min(len(reports), max(4, math.ceil(math.sqrt(len(reports)))))
        rows = math.ceil(len(reports) / columns)
        with page(path, size=overview_size(rows, columns)) as figure:
            draw_overview(figure, reports, rows, columns)
    else:
        from matplotlib.backends.backend_pdf import PdfPages

        path.parent.mkdir(parents=True, exist_ok=True)
        # The outer page holds the style until the PDF is closed, which is when its fonts are embedded.
        with page(), PdfPages(path) as pdf:
            for first in range(0, len(reports), _ON_A_PAGE):
                with page(size=SIZE) as figure:
                    draw_overview(figure, reports[first : first + _ON_A_PAGE], 3, 4)
                    pdf.savefig(figure)
            for contents in reports:
                if "error" not in contents["summary"]:
                    with page(size=SIZE) as figure:
                        draw_page(figure, contents)
                        pdf.savefig(figure)

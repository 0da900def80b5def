"""Past its first megabyte a file is parsed in blocks, by another route. It must give the same."""

import numpy as np
import pytest

from tests.labctl.foreign.two_clusters import said

ROWS = 14_000
MILLIAMPS = np.random.default_rng(0).uniform(-2, 2, (ROWS, 24)).round(6)
LINES = [",".join(f"{value:.6f}" for value in row) for row in MILLIAMPS]


def assert_holds(recording, milliamps=MILLIAMPS):
    np.testing.assert_array_equal(recording.currents(), (milliamps * 1e-3).astype(np.float32))


FORMS = {
    "LabVIEW": lambda text: ("\t" + text.replace(",", "\t").replace("\n", "\r\n\t")).rstrip("\t"),
    "decimal commas": lambda text: text.replace(",", ";").replace(".", ","),
    "lined up": lambda text: "  " + text.replace(",", "   ").replace(" -", "-").replace("\n", " \r\n  "),
    "one space": lambda text: text.replace(",", " "),
    "CR": lambda text: text.replace("\n", "\r"),
    "empty lines": lambda text: text.replace("\n", "\r\r\n"),
    "UTF-16": lambda text: text.encode("utf-16"),
    "text first": lambda text: "ok," + text.replace("\n", "\nok,")[:-3],
}


@pytest.mark.parametrize("form", FORMS)
def test_each_form_gives_the_numbers_that_were_written(opened, form):
    assert_holds(opened(FORMS[form]("\n".join(LINES) + "\n"), rate=200))


@pytest.mark.parametrize(
    ("line", "is_gap", "remark"),
    [
        ("# " + LINES[0], False, ""),
        ("," * 23, False, ""),
        ("Total" + ",1" * 23, False, "line 12,001"),
        (LINES[0][:99], True, "line 12,001"),
        (LINES[0] + ",1", True, "line 12,001"),
    ],
    ids=["comment", "empty cells", "totals", "short", "long"],
)
def test_a_line_that_is_no_row_is_found_far_into_the_file(opened, line, is_gap, remark):
    recording = opened("\n".join([*LINES[:12_000], line, *LINES[12_000:]])[:-3], rate=200)
    assert_holds(recording, np.insert(MILLIAMPS[:-1], 12_000, np.nan, 0) if is_gap else MILLIAMPS[:-1])
    assert remark in said(recording)
    assert "last line is cut off, and is left out: line 14,001" in said(recording)


def test_a_stray_quote_in_a_comment_swallows_no_rows(opened):
    remarks = ['"12 mm' if row in (11_000, 11_500) else "ok" for row in range(ROWS)]
    assert_holds(opened("".join(f"{a},{b}\n" for a, b in zip(LINES, remarks, strict=True)), rate=200))


def test_labview_segments_and_restarts_are_followed_through_every_block(opened):
    parts = ["LabVIEW Measurement\n***End_of_Header***\n"]
    for start, seconds in ((0, 0), (9000, 50)):
        parts.append(f"Date\t2025/03/04\nTime\t10:00:{seconds:02}\nDelta_X" + "\t0.005" * 24 + "\n")
        parts.append("***End_of_Header***\nX_Value" + "".join(f"\tI{n}" for n in range(24)) + "\tComment\n")
        rows = LINES[start : start + 9000]
        parts += [f"{n % 200 / 200:.6f},{row}\n".replace(",", "\t") for n, row in enumerate(rows)]
    assert_holds(opened("".join(parts)), np.insert(MILLIAMPS, [9000] * 1000, np.nan, 0))

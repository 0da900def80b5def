import io
from datetime import datetime, timedelta

import numpy as np
import pytest
from openpyxl import Workbook

from labctl.errors import InputError, OptionNeeded
from tests.labctl.foreign.two_clusters import NAMED, TIMES, WIRES, assert_holds, said

START = datetime(2025, 3, 4, 23, 59, 50)


def workbook(times=TIMES, sheets=("Data",), cells=()):
    book = Workbook()
    book.active.append(["Nickel at", 1.05, "V"])
    for title in sheets:
        sheet = book.create_sheet(title)
        for row in [["Four wires"], [], ["Time", *NAMED], *zip(times, *WIRES, strict=True)]:
            sheet.append(row)
        for place, value in dict(cells).items():
            sheet[place] = value
    book.save(file := io.BytesIO())
    return file.getvalue()


@pytest.mark.parametrize(
    "as_time",
    [
        float,
        lambda seconds: START + timedelta(seconds=seconds),
        lambda seconds: (START + timedelta(seconds=seconds)).time(),
        lambda seconds: timedelta(seconds=seconds),
        str,
    ],
    ids=["seconds", "date and time", "time of day", "duration", "text"],
)
def test_the_sheet_with_the_recording_is_read(opened, as_time):
    recording = opened(workbook([as_time(seconds) for seconds in TIMES.tolist()]), "a.xlsx", need_unit=True)
    assert_holds(recording)
    assert "'Data' was read, and not 'Sheet'" in said(recording)


def test_several_recordings_are_asked_about(opened):
    contents = workbook(sheets=["1.05 V", "1.10 V"])
    with pytest.raises(OptionNeeded, match="--table") as raised:
        opened(contents)
    assert raised.value.choices == ("Sheet", "1.05 V", "1.10 V")
    assert "'1.10 V' was read" in said(opened(contents, table="3"))


def test_remarks_and_figures_beside_the_table_are_no_wires(opened):
    cells = {"G5": 'mean\tof "I1"', "H5": 0.25, "H6": "=AVERAGE(B:B)", "E20": None, "D30": "#DIV/0!"}
    wires = np.array(WIRES)
    wires[3, 16] = wires[2, 26] = np.nan
    assert_holds(opened(workbook(cells=cells | {"XFD50000": "stray"})), wires)


def test_a_workbook_that_is_cut_off_or_locked_is_refused(opened):
    with pytest.raises(InputError, match="damaged or cut off"):
        opened(workbook()[:3000])
    with pytest.raises(InputError, match="password"):
        opened(b"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1" + bytes(600))

import gzip
import zipfile

import numpy as np
import pytest

from labctl import OptionNeeded
from labctl.errors import InputError
from labctl.recordings import read
from tests.labctl.foreign.two_clusters import said

MILLIAMPS = np.round(np.random.default_rng(0).uniform(-2, 2, (40, 3)), 4)
HEADER = "time (s),wire 1 (mA),wire 2 (mA),wire 3 (mA)\n"
ROWS = [
    f"{n / 200:.3f}," + ",".join(f"{value:.4f}" for value in row) + "\n" for n, row in enumerate(MILLIAMPS)
]
CLEAN = HEADER + "".join(ROWS)
BARE = "".join(row.partition(",")[2] for row in ROWS)


def assert_holds(recording, milliamps=MILLIAMPS, rate=200):
    assert recording.rate_hz == rate
    np.testing.assert_allclose(recording.currents(), milliamps * 1e-3, rtol=1e-6)


SAVED = {
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "UTF-16": CLEAN.encode("utf-16"),
    "UTF-16 with no mark": CLEAN.encode("utf-16-be"),
    "cp1252": CLEAN.replace("wire", "électrode").encode("cp1252"),
    "cp1251": CLEAN.replace("wire", "ток").encode("cp1251"),
    "semicolons and decimal commas": CLEAN.replace(",", ";").replace(".", ","),
    "tabs and decimal commas": CLEAN.replace(",", "\t").replace(".", ","),
    "quoted decimal commas": "".join(
        '"' + row.replace(",", '","').replace(".", ",") + '"\n' for row in CLEAN.splitlines()
    ),
    "spaces": CLEAN.replace(",", " "),
    "aligned": CLEAN.replace(",", "    ").replace("\n", "\n  "),
    "commented header": "# " + CLEAN,
    "title": "Nickel, 3 wires\nGain,1,1,1\n\n" + CLEAN,
    "comments": "# one\n" + HEADER + "".join(ROWS[:9]) + "# two\n" + "".join(ROWS[9:]),
    "repeated header": HEADER + "".join(ROWS[:9]) + HEADER + "".join(ROWS[9:]),
    "units row": "time,a,b,c\ns,mA,mA,mA\n" + "".join(ROWS),
    "empty rows": CLEAN.replace("\n", "\n\n,,,\n"),
    "empty columns": CLEAN.replace(",", ",,"),
    "leading and trailing separators": "".join(f",{row},\n" for row in CLEAN.splitlines()),
    "text column": CLEAN.replace("\n", ",ok\n"),
    "totals": CLEAN + "Total,1,2,3\n",
    "CR": CLEAN.replace("\n", "\r"),
    "CR CR LF": CLEAN.replace("\n", "\r\r\n"),
    "no last line end": CLEAN.rstrip(),
    "zeros after a crash": CLEAN + "\0" * 500,
    "capitals": CLEAN.upper(),
    "typographic minus": CLEAN.replace("-", "−"),
    "gzip": gzip.compress(CLEAN.encode()),
}


@pytest.mark.parametrize("form", SAVED)
def test_a_file_as_people_save_it_reads_like_a_clean_one(opened, form):
    recording = opened(SAVED[form], "mesure été 1.CSV", need_unit=True)
    assert_holds(recording)
    assert not recording.gaps


@pytest.mark.parametrize("cut", range(2, len(ROWS[-1]) - 1))
def test_a_last_line_cut_off_anywhere_is_left_out(opened, cut):
    recording = opened(CLEAN[:-cut])
    assert_holds(recording, MILLIAMPS[:-1])
    assert "cut off" in said(recording)


def test_a_number_that_lost_its_exponent_is_not_read_as_ten_times_larger(opened):
    text = "".join(f"  {a:.7e}  {b:.7e}\r\n" for a, b, _ in MILLIAMPS)
    assert_holds(opened(text[:-6], rate=200), MILLIAMPS[:-1, :2])


def test_headerless_labview_rows_begin_with_a_tab(opened):
    text = "".join("\t" + row.replace(",", "\t") + "\r\n" for row in BARE.splitlines())
    recording = opened(text, "run.lvm", rate=200)
    assert_holds(recording)
    assert "No unit is given" in said(recording)


@pytest.mark.parametrize(
    ("labels", "milliamps"),
    [
        ("I1_mA,wire 2 (uA),I/µA", [1, 1e-3, 1e-3]),
        ("a [A],b in nA,c / μA", [1e3, 1e-6, 1e-3]),
        ("I1_A,I2_A,I3_A", [1e3] * 3),
    ],
)
def test_each_column_has_its_own_unit(opened, labels, milliamps):
    assert_holds(opened(f"{labels}\n{BARE}", rate=200, need_unit=True), MILLIAMPS * milliamps)


def test_wires_with_letters_for_names_are_not_in_amperes(opened):
    recording = opened(f"wire_A,wire_B,wire_C\n{BARE}", rate=200)
    assert recording.header.wires == ("wire_A", "wire_B", "wire_C")
    assert not recording.header.metadata["unit_known"]


@pytest.mark.parametrize("third", ["E (V)", "temperature", "total current (mA)"])
def test_a_column_that_is_no_wire_is_left_out_and_named(opened, third):
    recording = opened(f"a (mA),b (mA),{third}\n{BARE}", rate=200)
    assert_holds(recording, MILLIAMPS[:, :2])
    assert "Not taken for wires: column 3" in said(recording)


def test_volts_become_currents_through_a_gain(opened):
    text = f"a (V),b (V),c (mV)\n{BARE}"
    assert "not a current" in said(opened(text, rate=200))
    assert_holds(opened(text, rate=200, unit="0.5mA/V"), MILLIAMPS * [0.5, 0.5, 0.5e-3])


@pytest.mark.parametrize("columns", ["4,2", "wire 3,WIRE 1 (mA)", [4, "wire 1"]])
def test_columns_and_grid_can_be_chosen(opened, columns):
    recording = opened(CLEAN, columns=columns, grid="2x1")
    assert_holds(recording, MILLIAMPS[:, [2, 0]])
    assert recording.header.positions == ((0, 0), (1, 0))


@pytest.mark.parametrize(
    "field", ["# Sample rate: 200 Hz", "fs=0.2 kHz", "Sampling rate (Hz),200", "dt = 5 ms", "Delta_X;0.005"]
)
def test_the_rate_may_be_a_header_field(opened, field):
    assert_holds(opened(f"{field}\n# scan rate: 10 mV/s\n# units: mA\n{BARE}", need_unit=True))


@pytest.mark.parametrize(
    ("text", "option", "answer"),
    [
        (BARE, "rate", 200),
        ("t,a,b,c\n" + "".join(f"{5 * n},{row}\n" for n, row in enumerate(BARE.split())), "time_unit", "ms"),
        ("sample,a,b,c\n" + "".join(f"{n},{row}\n" for n, row in enumerate(BARE.split())), "rate", 200),
        ("t (s),a,b,c\n" + "".join(ROWS), "unit", "mA"),
    ],
    ids=["no time", "time with no unit", "sample numbers", "no unit"],
)
def test_what_is_left_open_is_settled_by_the_option_that_the_error_names(opened, text, option, answer):
    with pytest.raises(OptionNeeded, match=f"table.csv: .*--{option.replace('_', '-')}") as raised:
        opened(text, need_unit=option == "unit")
    assert raised.value.option == option
    assert_holds(opened(text, **{option: answer}))


@pytest.mark.parametrize("text", ["1,234\t1,567\n1,890\t1,123\n", "1,234\n1,890\n"])
def test_a_comma_that_could_be_either_is_asked_about(opened, text):
    with pytest.raises(OptionNeeded, match="--decimal"):
        opened(text, rate=1)
    assert opened(text, rate=1, decimal="comma").currents()[1, 0] == pytest.approx(1.89e-3)


def test_a_text_table_may_have_a_line_for_each_wire(opened):
    wide = np.tile(MILLIAMPS, (10, 1))
    text = "".join(",".join(map(str, wire)) + "\n" for wire in wide.T)
    with pytest.raises(OptionNeeded, match="--wires-in"):
        opened(text, rate=200)
    assert_holds(opened(text, rate=200, wires_in="rows"), wide)


@pytest.mark.parametrize("header", ["0,1,2", "1,2,3"])
def test_columns_that_are_named_by_numbers_add_no_sample(opened, header):
    assert_holds(opened(f"{header}\n{BARE}", rate=200))


@pytest.mark.parametrize("cell", ["", "NaN", "inf", "n/a", "#DIV/0!", "overload", "1e999"])
def test_a_missing_value_is_nan_and_is_reported(opened, cell):
    recording = opened(CLEAN.replace(f"{MILLIAMPS[7, 1]:.4f}", cell))
    expected = MILLIAMPS.copy()
    expected[7, 1] = np.nan
    assert_holds(recording, expected)
    assert "Missing values, which are not analysed: 1, in wire 2" in said(recording)


def test_a_row_that_lost_a_cell_is_a_gap_and_shifts_no_wire(opened):
    recording = opened(BARE.replace(f"{MILLIAMPS[7, 1]:.4f},", ""), rate=200)
    assert [(gap.start, gap.stop) for gap in recording.gaps] == [(7, 8)]
    assert "line 8" in said(recording)


def test_a_column_that_is_often_unreadable_is_refused_with_its_line(opened):
    with pytest.raises(InputError, match=r"not numbers, the first in line \d+ \('\("):
        opened(CLEAN.replace("-", "("))


def test_a_long_table_is_read_across_its_pieces(opened):
    milliamps = np.tile(MILLIAMPS, (2000, 1))
    recording = opened(HEADER + "".join(f"{n / 200},{row}\n" for n, row in enumerate(BARE.split() * 2000)))
    assert_holds(recording, milliamps)


def test_a_zip_is_opened_past_mac_litter_and_several_tables_are_asked_about(tmp_path):
    path = tmp_path / "runs.zip"
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        for name in ("__MACOSX/._a.csv", ".DS_Store", "README.txt"):
            archive.writestr(name, "litter")
        archive.writestr("runs/a.csv", CLEAN)
    with read(path) as recording:
        assert_holds(recording)
    with zipfile.ZipFile(path, "a") as archive:
        archive.writestr("runs/b.csv", HEADER + "".join(ROWS[:9]))
    with pytest.raises(OptionNeeded, match="--table") as raised:
        read(path)
    assert raised.value.choices == ("runs/a.csv", "runs/b.csv")
    with read(path, table="b.csv") as recording:
        assert recording.samples == 9


@pytest.mark.parametrize(
    "options",
    [
        {"rate": 0}, {"rate": float("nan")}, {"unit": "V"}, {"columns": "9"}, {"columns": "2,2"},
        {"columns": "1-2"}, {"grid": "8"}, {"grid": "1x2"}, {"time_column": "x"}, {"time_unit": "weeks"},
        {"wires_in": "both"}, {"decimal": "dash"}, {"encoding": "rot13"},
    ],
    ids=str,
)  # fmt: skip
def test_a_bad_option_is_named(opened, options):
    with pytest.raises(InputError, match="--" + next(iter(options)).replace("_", "-")):
        opened(CLEAN, **options)


def test_a_leading_tab_makes_no_column_to_count(opened):
    text = "".join("\t" + row.replace(",", "\t") + "\n" for row in BARE.splitlines())
    assert_holds(opened(text, rate=200, columns="1-2"), MILLIAMPS[:, :2])
    assert opened("a\tb\tc\n" + text, rate=200).header.wires == ("a", "b", "c")


def test_row_numbers_beside_a_time_column_are_no_wire(opened):
    assert_holds(opened(",time,a,b,c\n" + "".join(f"{n},{row}" for n, row in enumerate(ROWS))))


def test_a_wire_with_no_values_keeps_its_place(opened):
    recording = opened("".join(f"{a},NaN,{c}\n" for a, _, c in MILLIAMPS), rate=200)
    assert_holds(recording, MILLIAMPS * [1, np.nan, 1])


def test_a_header_with_no_rows_is_refused_as_such(opened):
    with pytest.raises(InputError, match="no rows of numbers"):
        opened(HEADER)


def test_a_spoilt_first_row_is_reported(opened):
    recording = opened(HEADER + "about " + "".join(ROWS))
    assert_holds(recording, MILLIAMPS[1:])
    assert "'about 0.000" in said(recording)


@pytest.mark.parametrize("litter", [",", ",checked", "mA"])
def test_a_wire_whose_numbers_are_spoilt_is_not_dropped_as_text(opened, litter):
    with pytest.raises(InputError, match=r"text.*column 3.*--columns"):
        opened(BARE.replace(",", " ").replace("\n", f"{litter}\n"), rate=200)


@pytest.mark.parametrize("columns", [None, "1-3"])
def test_totals_under_a_leading_tab_are_no_sample(opened, columns):
    text = "".join("\t" + row.replace(",", "\t") + "\n" for row in BARE.splitlines()) + "Total\t9\t9\t9\n"
    assert_holds(opened(text, rate=200, columns=columns))

import numpy as np
import pytest
from scipy.signal import sawtooth

from labctl.errors import InputError, OptionNeeded
from labctl.recordings.foreign.preview import preview
from tests.labctl.foreign.two_clusters import NAMED, NOISE, TIMES, WIRES, assert_holds, said, table, wave

TOTAL = sum(WIRES)
TIME = {"t (s)": TIMES}
NO_WIRES = {
    "sum": TOTAL,
    "measured total": 1.02 * TOTAL + 3 * NOISE,
    "counter electrode": -TOTAL + NOISE,
    "total on a monitor's scale": 10 * TOTAL + 1,
    "mean": TOTAL / 4,
    "digital line": 1.0 * (TIMES % 2 < 1),
    "digital line on an analog input": 5 * (TIMES % 3 < 1) + NOISE,
    "trigger": 5.0 * (np.arange(400) == 123),
    "stepped set point": 1.05 + 0.01 * (TIMES // 8),
    "sweep": 1.05 + 0.1 * sawtooth(0.3 * TIMES, 0.5),
    "counter": np.arange(400),
    "restarting X": TIMES[np.arange(400) % 25],
}


def numbered(columns, pattern="ai{}"):
    return {pattern.format(n): values for n, values in enumerate(columns)}


@pytest.mark.parametrize("names", [True, False], ids=["named like wires", "no header"])
@pytest.mark.parametrize("first", [True, False], ids=["first", "last"])
@pytest.mark.parametrize("kind", NO_WIRES)
def test_the_numbers_alone_show_that_a_column_is_no_wire(opened, kind, first, names):
    columns = [NO_WIRES[kind], *WIRES] if first else [*WIRES, NO_WIRES[kind]]
    recording = opened(table(numbered(columns), names=names), rate=10, time_column="none")
    assert_holds(recording)
    assert f"Not taken for wires: column {1 if first else 5}" in said(recording)


@pytest.mark.parametrize(
    ("name", "values"),
    [
        *((f"{name} (mA)", TOTAL) for name in ("Itot", "Isum", "TotalCurrent", "I", "Icell", "I5", "Σ")),
        ("Iset (mA)", np.ones(400)),
        ("bias (mA)", np.ones(400)),
        ("spare (mA)", NOISE),
        ("I4 (mA)", WIRES[3]),
        ("I4.1 (mA)", WIRES[3]),
        ("check (mA)", WIRES[1]),
        ("I2 corrected (mA)", WIRES[1] - 0.02 + NOISE),
        ("I2 (counts)", np.round(3276.8 * WIRES[1])),
        ("Ewe (V)", 1.05 - 0.1 * TOTAL),
        ("I9 (°C)", 21 + NOISE),
    ],
)
def test_a_column_beside_named_wires_is_left_out_by_name(opened, name, values):
    recording = opened(table([*TIME.items(), *NAMED.items(), (name, values)]), need_unit=True)
    assert_holds(recording)
    assert "Wires: columns 2-5 (I1, I2, I3, I4). Time: column 1 (t)." in recording.assumptions
    assert f"Not taken for wires: column 6 ({name.partition(' (')[0]}" in said(recording)


@pytest.mark.parametrize(
    "others",
    [
        {"T": 21 + 10 * NOISE, "Q": np.cumsum(TOTAL), "step": TIMES // 10},
        {"E": 1.05 - 0.1 * TOTAL + NOISE},
        {"a": TOTAL, "b": TOTAL / 4},
        numbered([1.05 - 0.6 * wire for wire in WIRES], "E{}"),
        numbered([1.0 * (TIMES % (n + 1) < 0.5) for n in range(8)], "di{}"),
        numbered([21 + np.roll(NOISE, n) for n in range(6)], "T{}"),
    ],
    ids=lambda others: next(iter(others)),
)
def test_with_no_units_the_wires_are_told_from_other_quantities(opened, others):
    assert_holds(opened(table({**TIME, **others, **numbered(WIRES, "I{}")})))


def test_a_sum_and_a_mean_with_no_header_are_both_found(opened):
    assert_holds(opened(table(numbered([*WIRES, TOTAL, TOTAL / 4]), names=False), rate=10))


@pytest.mark.parametrize("unit", ["1mA/V", None])
@pytest.mark.parametrize("wire", ["Voltage_{} (V)", "ch{} (Volts)", "Dev1/ai{}", "V{}"])
@pytest.mark.parametrize(
    "stray", [{"Untitled": NOISE}, {"Iout (mA)": TOTAL}, {"aux (V)": 1 + NOISE}, {"x": TIMES // 9}], ids=str
)
def test_wires_in_volts_do_not_lose_to_a_stray_column(opened, stray, wire, unit):
    assert_holds(opened(table({**TIME, **stray, **numbered(WIRES, wire)}), unit=unit))


@pytest.mark.parametrize(
    ("columns", "choices"),
    [
        ({**numbered(WIRES, "ch{} (V)"), "I (mA)": wave(0.7 * TIMES, 9)}, ("2-5", "6")),
        ({**NAMED, "other (mA)": 40 * wave(0.7 * TIMES, 9)}, ("2-5", "2-6")),
        (numbered([*WIRES[:2], NO_WIRES["digital line"], *WIRES[2:]]), ("2-3,5-6", "2-6")),
        (numbered(WIRES, "{} min") | numbered([w + 0.01 + NOISE for w in WIRES], "{} max"), None),
    ],
    ids=["volts or a current", "a large stranger", "a digital line among wires", "two versions"],
)
def test_where_the_evidence_disagrees_the_question_gives_the_answers(opened, columns, choices):
    columns = {name.replace(" min", " minimum"): values for name, values in columns.items()}
    with pytest.raises(OptionNeeded, match="--columns") as raised:
        opened(table(TIME | columns))
    assert raised.value.choices == (choices or ("2-5", "6-9"))
    assert_holds(opened(table(TIME | columns), columns=raised.value.choices[0]))


def sinusoids(degrees, noise, level=0.0):
    phases = np.pi * TIMES[:, None] + np.radians(degrees)
    return list((level + 0.1 * np.sin(phases) + np.random.default_rng(3).normal(0, noise, phases.shape)).T)


@pytest.mark.parametrize("pattern", ["I{}", None])
@pytest.mark.parametrize("level", [0, 0.25])
@pytest.mark.parametrize("noise", [0, 1e-3])
@pytest.mark.parametrize(
    "degrees",
    [[0] * 4, [0, 0, 0, 180], [0, 120, 240], [0, 120, 120, 240, 240], [0, 90, 180, 270], [0, 15, 30, 45, 60]],
    ids=str,
)
def test_no_wire_of_a_symmetric_state_is_taken_for_a_total_or_a_copy(opened, degrees, noise, level, pattern):
    wires = sinusoids(degrees, noise, level)
    assert_holds(opened(table(numbered(wires, pattern or "{}"), names=bool(pattern)), rate=10), wires)


@pytest.mark.parametrize("names", [True, False])
@pytest.mark.parametrize("place", [0, 2, 3])
@pytest.mark.parametrize(
    "fault",
    [
        np.zeros(400),
        np.full(400, 10.0),
        NOISE,
        np.round(NOISE / 3, 3),
        3 * WIRES[1] + NOISE,
        -WIRES[1] + NOISE,
        np.minimum(WIRES[1] + NOISE, 0.25),
        np.where(TIMES < 9, WIRES[1] + NOISE, 0),
    ],
    ids=["zero", "at the rail", "open", "flickering", "high gain", "inverted", "clipped", "dies"],
)
def test_a_faulty_wire_keeps_its_place(opened, fault, place, names):
    wires = [*WIRES[:place], fault, *WIRES[place + 1 :]]
    assert_holds(opened(table(numbered(wires), names=names), rate=10), wires)


@pytest.mark.parametrize(
    "names",
    [
        "left right front back",
        "A1 A2 B1 B2",
        "left1 left2 right1 right2",
        "WE1 WE2 WE3 centre",
        "E1 E2 E3 E4",
    ],
)
@pytest.mark.parametrize("noise", [0, 1e-3])
def test_wires_may_have_any_names(opened, names, noise):
    wires = sinusoids([0, 180, 0, 180], noise, 0.25)
    assert_holds(opened(table(TIME | dict(zip(names.split(), wires, strict=True)))), wires)


def test_identical_columns_that_are_named_alike_are_kept_and_pointed_out(opened):
    recording = opened(table(numbered([*WIRES, WIRES[1]])), rate=10)
    assert recording.channels == 5
    assert "columns 2,5 (ai1, ai4) have identical numbers" in said(recording)


def test_a_total_is_found_when_the_cell_is_off_for_the_first_megabytes(opened):
    times = np.arange(40_000) / 10
    wires = [np.where(times > 3500, wave(times, n), 0).round(6) for n in range(16)]
    text = table(numbered([*wires, sum(wires)]), names=False)
    assert text.index("0.2") > 2**20
    assert_holds(opened(text, rate=10), wires)


@pytest.mark.parametrize("unit", ["", "_mA"])
def test_columns_that_were_sorted_as_text_come_in_the_order_of_their_numbers(opened, unit):
    columns = {f"I{n + 1}{unit}": wave(TIMES, n) for n in range(12)}
    recording = opened(table(sorted(columns.items())), rate=10)
    assert_holds(recording, list(columns.values()))
    # Exclusions that were made in another order must not apply.
    assert recording.read_as["order"] == ("4-12,1-3" if unit else "1,5-12,2-4")
    on_purpose = list(columns.items())[::-1]
    assert_holds(opened(table(on_purpose), rate=10), [values for _, values in on_purpose])


@pytest.mark.parametrize("order", ["by time", "by wire"])
@pytest.mark.parametrize("label", ["wire", "channel name", "id", None])
def test_a_row_for_each_wire_and_moment_is_not_read_as_one_wire(opened, label, order):
    wire, row = np.tile(range(4), 400), np.repeat(range(400), 4)
    if order == "by wire":
        wire, row = np.repeat(range(4), 400), np.tile(range(400), 4)
    labels = {label: [f"ai{n}" for n in wire] if "name" in label else wire} if label else {}
    text = table({"t (s)": TIMES[row], **labels, "I (mA)": np.array(WIRES)[wire, row]})
    with pytest.raises(OptionNeeded, match=r"a row for each wire|goes back"):
        opened(text)


def test_columns_that_the_user_leaves_out_are_named_too(opened):
    assert "columns 4-5 (I3, I4), not in --columns" in said(opened(table(TIME | NAMED), columns="2-3"))


def test_the_preview_ticks_what_is_read(tmp_path):
    (tmp_path / "a.csv").write_text(table(TIME | NAMED | {"I5 (mA)": TOTAL}), "utf-8")
    found = preview(tmp_path / "a.csv")
    assert [column.role for column in found.columns] == ["time", *["wire"] * 4, ""]
    assert "a sum or a mean" in " ".join(found.notes)


@pytest.mark.parametrize("names", [True, False])
@pytest.mark.parametrize("divisor", [1, 4], ids=["subtotals", "means"])
def test_sums_of_some_wires_are_found_by_their_noise(opened, divisor, names):
    wires = [wave(TIMES, wire).round(4) for wire in range(8)]
    made = [(sum(wires[at : at + 4]) / divisor).round(4) for at in (0, 4)]
    columns = [made[0], *wires[:4], made[1], *wires[4:], sum(wires)]
    assert_holds(opened(table(numbered(columns), names=names), rate=10), wires)


@pytest.mark.parametrize("total", ["sum", "measured total"])
def test_a_potential_that_is_named_like_the_wires_does_not_hide_their_total(opened, total):
    recording = opened(table(numbered([*WIRES, 1.05 + NOISE[::-1], NO_WIRES[total]])), rate=10)
    assert_holds(recording)
    assert "(ai4), steady, and no part of the total" in said(recording)


@pytest.mark.parametrize("unit", ["0.2mA/V", "mA"])
def test_a_gain_goes_with_the_volts_and_a_unit_with_their_scaled_copy(opened, unit):
    columns = numbered([5 * wire for wire in WIRES], "v{}") | numbered(WIRES, "y{}")
    assert_holds(opened(table(columns), rate=10, unit=unit))


def test_a_wire_whose_cells_have_a_prefix_is_not_dropped_as_a_comment(opened):
    first = [f"14:03:{time:06.3f} -> {value:.4f}" for time, value in zip(TIMES, WIRES[0], strict=True)]
    with pytest.raises(InputError, match=r"There is text.*column 1"):
        opened(table(numbered([first, *WIRES[1:]]), names=False), rate=10)

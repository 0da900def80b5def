import numpy as np
import pytest

from labctl.errors import InputError, OptionNeeded
from tests.labctl.foreign.two_clusters import NAMED, NOISE, TIMES, WIRES, assert_holds, said, table

BARE = table(NAMED, "\t", names=False)


@pytest.mark.parametrize(
    "units",
    [
        "min\tA\tA\tA\tA\tbits",
        "[minutes]\t[Amps]\t[Amps]\t[Amps]\t[Amps]\t[a.u.]",
        "Minuten\tAmpère\tAmpère\tAmpère\tAmpère\tV vs. SCE",
        "min\tA DC\tA DC\tA DC\tA DC\t\n\tleft\tmiddle\tright\tback\tsensor",
    ],
)
def test_a_row_of_units_survives_cells_that_are_not_known(opened, units):
    rows = table(enumerate([TIMES / 60, *np.array(WIRES) / 1e3, 7 + NOISE]), "\t", names=False)
    assert_holds(opened(f"Time\tI1\tI2\tI3\tI4\tother\n{units}\n{rows}", need_unit=True))


@pytest.mark.parametrize("third", ["I3", "I3 (mAA)"])
def test_a_wire_with_no_unit_that_we_know_stays_among_its_family(opened, third):
    text = table(zip(["I1 (A)", "I2 (A)", third, "I4 (A)"], np.array(WIRES) / 1e3, strict=True))
    assert_holds(opened(text, rate=10))
    with pytest.raises(OptionNeeded, match=r"column 3.*--unit"):
        opened(text, rate=10, need_unit=True)


@pytest.mark.parametrize(
    ("name", "factor"),
    [("I{} (microamps)", 1e3), ("I{} in nano amperes", 1e6), ("I{}_in_milliamps", 1), ("I{}uA", 1e3)],
)
def test_units_may_be_spelt_out(opened, name, factor):
    text = table({name.format(n): factor * wire for n, wire in enumerate(WIRES)})
    assert_holds(opened(text, rate=10, need_unit=True))


def test_pascals_are_no_picoamperes(opened):
    assert_holds(opened(table({**NAMED, "I5 (Pa)": WIRES[0] * 1e9 + 1e6 * NOISE}), rate=10))


@pytest.mark.parametrize("unit", [None, "mA", "1mA/V"])
def test_volts_and_millivolts_come_on_one_scale(opened, unit):
    columns = {"a (V)": WIRES[0], "b (mV)": 1e3 * WIRES[1], "c (V)": WIRES[2], "d (V)": WIRES[3]}
    assert_holds(opened(table(columns), rate=10, unit=unit))


@pytest.mark.parametrize("layout", ["after each", "after all", "before all", "spaces"])
def test_a_unit_in_each_row_scales_that_row(opened, layout):
    small = np.arange(400) > 350
    values = [(f"I{n}", np.where(small, 1e3, 1) * wire) for n, wire in enumerate(WIRES)]
    unit = ("Unit", np.where(small, "µA", "mA").tolist())
    columns = {"after all": [*values, unit], "before all": [unit, *values]}.get(layout)
    columns = [("Time", TIMES), *(columns or (each for column in values for each in (column, unit)))]
    text = table(columns, " " if layout == "spaces" else ",", names=layout != "spaces")
    assert_holds(opened(text, need_unit=True))


def test_a_range_is_not_a_unit(opened):
    columns = {"I1": WIRES[0], "Range": ["uA"] * 200 + ["mA"] * 200}
    assert_holds(opened(table(columns), rate=10), WIRES[:1])


@pytest.mark.parametrize("separator", ["\t", ","])
@pytest.mark.parametrize(
    ("field", "rate"),
    [
        ("Sample rate: 1,000 Hz", 1000),
        ("Sample rate: 10,000", 10_000),
        ("Sample rate = 1 000 Hz", 1000),
        ("Sample rate: 1'250 S/s", 1250),
        ("Sample rate: 1,000.5 Hz", 1000.5),
        ("Sample rate: 1.000 Hz", 1),
        ("Sample rate: 2,5 Hz", 2.5),
        ('Sample rate,"1,000"', 1000),
        ("Sample rate,200,200,200,200", 200),
        ("Sample rate: 2 kilohertz", 2000),
        ("Sample rate: 600 samples per minute", 10),
        ("Sample rate: 100 ms", 10),
        ("Sample interval: 100 milliseconds", 10),
        ("Sample interval,100,msec", 10),
        ("Sample interval (min): 0.5", 1 / 30),
        ("Scan rate: 10 Hz", 10),
        ("Scan rate: 10", None),
        ("Rate constant: 5 1/s", None),
        ("Rate,10,mV/s", None),
        ("Sample rate,1,000", None),
        ("Sample interval: 100", None),
        ("Sample rate: 1,250 kHz", None),
    ],
)
def test_a_rate_in_the_header_is_read_rightly_or_asked_about(opened, field, rate, separator):
    text = f"{field}\n{table(NAMED, separator)}"
    if rate is None:
        with pytest.raises(OptionNeeded, match="--rate"):
            opened(text)
    else:
        assert opened(text).rate_hz == pytest.approx(rate)


def test_a_point_in_the_rate_of_a_table_with_decimal_commas_is_asked_about(opened):
    with pytest.raises(OptionNeeded, match=r"not clear: 'Abtastrate: 1.000 Hz'"):
        opened(f"Abtastrate: 1.000 Hz\n{BARE.replace('.', ',')}")


def test_points_that_may_set_off_thousands_are_asked_about(opened):
    nanoamps = np.rint(4000 * np.array(WIRES))
    text = table(
        {f"I{n} (nA)": [f"{v:,.0f}".replace(",", ".") for v in w] for n, w in enumerate(nanoamps)}, ";"
    )
    with pytest.raises(OptionNeeded, match=r"thousands.*--decimal"):
        opened(text, rate=10)
    assert_holds(opened(text, rate=10, decimal="comma"), nanoamps / 1e6)


def timed(name, times):
    return table({name: [t if isinstance(t, str) else f"{t:.17g}" for t in times], **NAMED})


def stamps(pattern):
    return [pattern.format(m=int(t // 60), s=int(t % 60), ms=round(t * 1000) % 1000) for t in TIMES]


@pytest.mark.parametrize(
    ("name", "times"),
    [
        ("Time", 45720.427 + TIMES / 86400),
        ("Time", np.round(45720.427 + TIMES / 86400, 6)),
        ("DateTime", 739680.427 + TIMES / 86400),
        ("Time", 45720 + TIMES),
        ("Minutes", TIMES / 60),
        ("ElapsedMs", TIMES * 1000),
        ("time_in_hours", TIMES / 3600),
        ("Time", stamps("10:{m:02}:{s:02}:{ms:03}")),
        ("Time", stamps("10:{m:02}:{s:02}")),
        ("Time (mm:ss)", stamps("{m:02}:{s:02}")),
    ],
    ids=lambda value: str(value if isinstance(value, str) else value[0]),
)
def test_times_give_the_true_rate(opened, name, times):
    assert_holds(opened(timed(name, times)))


@pytest.mark.parametrize(
    ("name", "times", "answer"),
    [
        ("Time", 0.427 + TIMES / 86400, {"time_unit": "d"}),
        ("Time (mn)", TIMES / 60, {"time_unit": "min"}),
        ("Time", stamps("{m:02}:{s:02}"), {"time_unit": "s"}),
        ("Time", ["03/04/2025 10:15"] * 400, {"rate": 10}),
        ("Time", ["03/04/2025 10:15"] * 390 + ["03/04/2025 10:16"] * 10, {"rate": 10}),
    ],
    ids=["fraction of a day", "unknown unit", "two parts", "one minute", "two minutes"],
)
def test_times_that_leave_the_rate_open_are_asked_about(opened, name, times, answer):
    with pytest.raises(OptionNeeded) as raised:
        opened(timed(name, times))
    assert raised.value.option in answer
    recording = opened(timed(name, times), **answer)
    assert_holds(recording)
    assert "used instead" not in said(recording)


@pytest.mark.parametrize(("rate", "lost"), [(10, 0), (10.4, 0), (3, 0), (10, 150)])
def test_whole_minutes_give_the_rate_exactly_unless_rows_were_lost(opened, rate, lost):
    seconds = 47 + np.delete(np.arange(int(290 * rate)), range(900, 900 + lost)) / rate
    minutes = [f"03/04/2025 10:{int(each // 60):02}" for each in seconds]
    text = table({"Time": minutes, "I (mA)": np.sin(seconds)})
    if lost:
        with pytest.raises(OptionNeeded, match="--rate"):
            opened(text)
    else:
        assert opened(text).rate_hz == rate


@pytest.mark.parametrize("mark", [-9999, 9999, -999.25, -999.9, 99999, 9.9e37, -9.91e37, 1e20, -32768, 1e6])
@pytest.mark.parametrize("form", ["csv", "npy"])
def test_a_mark_for_a_missing_value_is_one(opened, tmp_path, mark, form):
    wires = np.array(WIRES)
    wires[1, [0, 77, 399]] = mark
    np.save(tmp_path / "a.npy", wires.T.astype(np.float32))
    recording = opened(tmp_path / "a.npy" if form == "npy" else table(enumerate(wires), names=False), rate=10)
    assert_holds(recording, np.where(wires == mark, np.nan, wires))
    assert "marks for missing values: 3, in column 2." in said(recording)


def test_a_number_like_a_mark_among_others_like_it_is_a_value(opened):
    counts = np.minimum(np.rint(60_000 * (np.array(WIRES) - 0.15)), 9999)
    counts[0, 5] = 999
    assert_holds(opened(table(enumerate(counts), names=False), rate=10, unit="nA"), counts / 1e6)


def test_a_unit_of_another_kind_in_many_rows_is_refused(opened):
    with pytest.raises(InputError, match="not units of the same kind"):
        opened(table({"I1": WIRES[0], "Unit": ["mA"] * 300 + ["mV"] * 100}), rate=10)


@pytest.mark.parametrize(
    ("header", "factor", "first_name"),
    [
        ("Time (s),Current (uA),,,\n,1,2,3,4", 1e3, "Current 1"),
        ("Time (s),101 (ADC),102 (ADC),103 (ADC),104 (ADC)", 1e-3, "101 (ADC)"),
        ("TIMESTAMP,Cur(1),Cur(2),Cur(3),Cur(4)\nTS,uA,uA,uA,uA\n,Smp,Smp,Smp,Smp", 1e3, "Cur(1)"),
        ("Held at 1.05 V,,,,\nTime (s),a (A),b (A),c (A),d (A)", 1e-3, "a"),
    ],
    ids=["merged cell", "Keysight", "Campbell", "title"],
)
def test_the_unit_is_found_where_a_program_puts_it(opened, header, factor, first_name):
    rows = table(enumerate([TIMES + 0.05, *(factor * np.array(WIRES))]), names=False)
    recording = opened(f"{header}\n{rows}", need_unit=True, time_unit="s")
    assert_holds(recording)
    assert recording.header.wires[0] == first_name

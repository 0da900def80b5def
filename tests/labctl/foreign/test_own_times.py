"""Channels that start at different moments, pause, or change their rate."""

import numpy as np
import pytest
from scipy.io import savemat

from labctl.errors import InputError, OptionNeeded
from tests.labctl.foreign.two_clusters import (
    TIMES,
    WIRES,
    assert_holds,
    channel,
    said,
    table,
    wave,
    write_tdms,
)

STARTS = [0, 0, 1, 2.5]
OWN_TIMES = [start + TIMES for start in STARTS]
LATE = [wave(times, wire, noise=0) for wire, times in enumerate(OWN_TIMES)]
TOGETHER = [wave(TIMES[25:], wire, noise=0) for wire in range(4)]


def pairs(time_name, wire_name, factor=1, times=OWN_TIMES):
    return [
        [(time_name.format(n + 1), factor * times[n]), (wire_name.format(n + 1), LATE[n])] for n in range(4)
    ]


def interleaved(pairs):
    return [column for pair in pairs for column in pair]


@pytest.mark.parametrize(
    "text",
    [
        table(interleaved(pairs("t{} (s)", "I{} (mA)"))),
        table(interleaved(pairs("Time - Plot {}", "Amplitude - Plot {}"))),
        table(interleaved(pairs("Time (ms)", "I{}", 1000))),
        table(interleaved(pairs("X{}", "Y{}"))),
        table(interleaved(pairs("", "")), names=False),
        table(interleaved(pair[::-1] for pair in pairs("t{}", "I{}"))),
        table(interleaved(zip(*pairs("t{}", "I{}"), strict=True))),
        table([column for column in interleaved(pairs("t{} (s)", "I{}")) if column[0] != "t2 (s)"]),
        table(interleaved(pairs("Time", "I{}", times=[1.7e9 % 1e5 + times for times in OWN_TIMES]))),
    ],
    ids=lambda text: text[:24],
)
def test_a_time_column_for_each_wire_aligns_them(opened, text):
    recording = opened(text)
    assert_holds(recording, TOGETHER)
    assert "up to 2.5 s after" in said(recording)


def test_wires_that_are_read_one_after_another_are_interpolated(opened):
    columns = []
    for wire in range(4):
        times = TIMES + wire / 40
        columns += [("t (s)", times), (f"I{wire}", wave(times, wire, noise=0))]
    expected = [wave(TIMES[:-1] + 3 / 40, wire, noise=0) for wire in range(4)]
    assert_holds(opened(table(columns)), expected, within=3e-3)


def test_a_wire_whose_time_ends_early_costs_the_others_nothing(opened):
    recording = opened(table({"t1": TIMES[:390], "I1": WIRES[0][:390], "t2": TIMES, "I2": WIRES[1]}))
    assert_holds(recording, [np.where(TIMES < 39, WIRES[0], np.nan), WIRES[1]])


@pytest.mark.parametrize(
    ("own", "reason"),
    [
        (TIMES / 2, "different rates"),
        (TIMES * 1.004, "drift apart"),
        (np.delete(np.arange(401), 200) / 10, "lost rows, by row 201"),
        (TIMES + 60, "not all recorded together"),
    ],
    ids=["rate", "drift", "lost row", "later"],
)
def test_times_that_cannot_be_aligned_are_refused_and_each_wire_still_opens(opened, own, reason):
    text = table({"t1 (s)": TIMES, "I1": WIRES[0], "t2 (s)": own, "I2": WIRES[1]})
    with pytest.raises(OptionNeeded, match=f"{reason}.*--columns"):
        opened(text)
    assert opened(text, columns="I2").rate_hz == pytest.approx(1 / (own[1] - own[0]))


@pytest.mark.parametrize(
    "variables",
    [
        {"I": np.transpose(LATE), "t": np.transpose(OWN_TIMES)},
        {f"{name}{n + 1}": each[n] for name, each in (("I", LATE), ("t", OWN_TIMES)) for n in range(4)},
        {f"ch{n}": {"I": LATE[n], "t": OWN_TIMES[n]} for n in range(4)},
        {f"ch{n}": {"I": LATE[n], "dt": 0.1, "t0": STARTS[n]} for n in range(4)},
        {"ch": np.array(list(zip(OWN_TIMES, LATE, strict=True)), [("t", object), ("I", object)])},
    ],
    ids=["two matrices", "vectors", "structures", "starts", "structure array"],
)
def test_the_times_of_matlab_variables_align_them(opened, tmp_path, variables):
    savemat(tmp_path / "a.mat", variables)
    assert_holds(opened(tmp_path / "a.mat"), TOGETHER)


@pytest.mark.parametrize("by", ["start time", "offset", "group"])
def test_tdms_channels_are_aligned_by_their_starts(opened, tmp_path, by):
    channels = [
        channel("g", f"I{n}", LATE[n], wf_start_offset=float(start))
        if by == "offset"
        else channel(f"g{n}" if by == "group" else "g", f"I{n}", LATE[n], start)
        for n, start in enumerate(STARTS)
    ]
    path = write_tdms(tmp_path / "a.tdms", channels)
    assert_holds(opened(path), TOGETHER)
    assert_holds(opened(path, time_column="none"), LATE)


def test_starts_a_small_part_of_a_sample_apart_change_nothing(opened, tmp_path):
    channels = [channel("g", f"I{n}", values, n * 1e-3) for n, values in enumerate(WIRES)]
    assert_holds(opened(write_tdms(tmp_path / "a.tdms", channels)))


def segment(rows, starts, step=0.1):
    return [channel("g", f"I{n}", WIRES[n][rows], start, step) for n, start in enumerate(starts)]


@pytest.mark.parametrize(("second_start", "gaps"), [(0, []), (20, []), (20.1, []), (27, [(200, 270)])])
def test_a_pause_between_tdms_segments_is_a_gap(opened, tmp_path, second_start, gaps):
    halves = segment(slice(200), [0] * 4), segment(slice(200, None), [second_start] * 4)
    recording = opened(write_tdms(tmp_path / "a.tdms", *halves))
    assert [(gap.start, gap.stop) for gap in recording.gaps] == gaps
    np.testing.assert_allclose(1e3 * recording.currents(-200), np.transpose(WIRES)[200:], rtol=1e-6)


def test_tdms_channels_that_pause_apart_are_refused(opened, tmp_path):
    halves = segment(slice(200), [0] * 4), segment(slice(200, None), [20, 20, 21, 21])
    with pytest.raises(OptionNeeded, match="paused at different times"):
        opened(write_tdms(tmp_path / "a.tdms", *halves))


def test_a_tdms_rate_that_changes_and_changes_back_is_refused(opened, tmp_path):
    parts = [segment(slice(100 * n, 100 * n + 100), [0] * 4, step) for n, step in enumerate([0.1, 0.2, 0.1])]
    with pytest.raises(InputError, match="from 10 to 5 Hz after 100 samples"):
        opened(write_tdms(tmp_path / "a.tdms", *parts))


@pytest.mark.parametrize("field", ["X0", "Time"])
def test_labview_channels_with_one_x_column_are_aligned_by_their_header(opened, field):
    starts = {"X0": ["0"] * 4, "Time": ["10:15:00"] * 4}
    starts[field] = [str(start) if field == "X0" else f"10:15:{start:06.3f}" for start in STARTS]
    fields = {"Samples": ["400"] * 4, "Date": ["2025/03/04"] * 4, **starts, "Delta_X": ["0.1"] * 4}
    header = "".join("\t".join([key, *cells]) + "\n" for key, cells in fields.items())
    rows = table({"X_Value": TIMES, **{f"I{n}": LATE[n] for n in range(4)}}, "\t")
    text = f"LabVIEW Measurement\n***End_of_Header***\n{header}***End_of_Header***\n{rows}"
    assert_holds(opened(text), TOGETHER)


@pytest.mark.parametrize(
    ("second", "change"),
    [
        ("# rate: 20 Hz\nI1 (mA),I2 (mA)", "the rate from 10 to 20 Hz"),
        ("I2 (mA),I1 (mA)", "the columns"),
        ("I1 (uA),I2 (uA)", "the units"),
    ],
)
def test_joined_files_whose_headers_differ_are_refused(opened, second, change):
    rows = table({"a": WIRES[0], "b": WIRES[1]}, names=False)
    with pytest.raises(InputError, match=f"Line 403 changes {change}"):
        opened(f"# rate: 10 Hz\nI1 (mA),I2 (mA)\n{rows}{second}\n{rows}")


def at_two_rates(first, second):
    times = np.concatenate([np.arange(60 * first) / first, 60 + np.arange(80 * second) / second])
    return table({"t (s)": times, **{f"I{n}": wave(times, n, noise=0) for n in range(4)}})


@pytest.mark.parametrize(("first", "second"), [(20, 10), (12, 10), (100, 10), (10, 5)])
def test_a_time_column_that_slows_down_is_asked_about_and_read_at_the_chosen_rate(opened, first, second):
    with pytest.raises(OptionNeeded, match=f"from {first} to {second} Hz, about 6\\d") as raised:
        opened(at_two_rates(first, second))
    assert raised.value.choices == (str(first), str(second))
    recording = opened(at_two_rates(first, second), rate=second)
    assert (recording.samples, recording.gaps) == (140 * second, ())
    end = 1e3 * recording.currents(-70 * second)[:, 2]
    np.testing.assert_allclose(end, wave(70 + np.arange(70 * second) / second, 2, noise=0), atol=1e-6)


def test_a_slow_start_is_kept_with_gaps_and_the_change_is_named(opened):
    recording = opened(at_two_rates(1, 20))
    assert (recording.rate_hz, recording.samples) == (20, 2800)
    assert "changes from 1 to 20 Hz" in said(recording)


@pytest.mark.parametrize("name", ["Corrected time (s)", "step time/s"])
def test_the_same_clock_from_another_origin_moves_no_wire(opened, name):
    columns = [("Time (s)", TIMES + 5), *((f"WE({n}).Current (mA)", WIRES[n]) for n in range(4))]
    assert_holds(opened(table([*columns[:3], (name, TIMES), *columns[3:]])))

from datetime import datetime, timedelta

import numpy as np
import pytest

from labctl import OptionNeeded
from labctl.errors import InputError
from labctl.recordings import read


@pytest.fixture
def timed(tmp_path):
    """Reads a table with these times, whose one wire carries its row's number modulo 7, in A."""

    def read_times(times, label="time (s)", separator=",", **options):
        rows = [f"{time}{separator}{row % 7}.0" for row, time in enumerate(times)]
        (tmp_path / "t.csv").write_text(
            "\n".join([f"{label}{separator}I (A)"] * bool(label) + rows) + "\n", "utf-8"
        )
        with read(tmp_path / "t.csv", **options) as recording:
            return recording, recording.currents()[:, 0]

    return read_times


def spans(recording):
    return [(gap.start, gap.stop) for gap in recording.gaps]


@pytest.mark.parametrize(
    ("rate", "pattern"),
    [
        (200, "%.3f"),
        (200, "%.2f"),
        (200, "%.0f"),
        (30, "%.3f"),
        (300, "%.3f"),
        (700, "%.3f"),
        (1024, "%.3f"),
        (976, "%.3f"),
        (1000 / 3, "%.3f"),
        (60, "%.5g"),
        (20, "%.3g"),
        (200, "%.3g"),
    ],
)
def test_rounded_times_of_even_samples_give_the_true_rate_and_no_gap(timed, rate, pattern):
    recording, _ = timed(pattern % (n / rate) for n in range(3000))
    assert recording.rate_hz == pytest.approx(rate, rel=1e-9 if rate != 1000 / 3 else 1e-6)
    assert (recording.samples, spans(recording)) == (3000, [])


def test_jitter_is_reported_and_makes_no_gap(timed):
    recording, _ = timed((np.arange(2000) + np.random.default_rng(1).uniform(-0.35, 0.35, 2000)) / 50)
    assert (recording.rate_hz, recording.samples, spans(recording)) == (50, 2000, [])
    assert any("jitter" in sentence for sentence in recording.assumptions)


@pytest.mark.parametrize("pattern", ["%.2f", "%.6f"])
def test_lost_rows_become_gaps_and_later_rows_keep_their_times(timed, pattern):
    kept = np.delete(np.arange(1000), [100, *range(400, 650)])
    recording, values = timed(pattern % (5 + n / 100) for n in kept)
    assert (recording.rate_hz, spans(recording)) == (100, [(100, 101), (400, 650)])
    np.testing.assert_array_equal(values[kept], np.arange(len(kept)) % 7)
    assert np.isnan(values).sum() == 251


def test_a_repeated_row_is_left_out(timed):
    recording, _ = timed(n / 100 for n in [*range(50), *range(49, 100)])
    assert (recording.rate_hz, recording.samples, spans(recording)) == (100, 100, [])


def test_a_repeated_row_does_not_hide_a_lost_one(timed):
    recording, _ = timed(n / 100 for n in [*range(50), *range(49, 80), *range(81, 100)])
    assert (recording.samples, spans(recording)) == (100, [(80, 81)])


def test_uneven_times_are_put_at_their_nearest_samples(timed):
    times = np.cumsum(np.random.default_rng(2).uniform(0.002, 0.018, 500))
    recording, values = timed(times)
    assert any("uneven" in sentence for sentence in recording.assumptions)
    nearest = np.rint((times - times[0]) * recording.rate_hz)
    np.testing.assert_array_equal(np.flatnonzero(np.isfinite(values)), np.unique(nearest))


@pytest.mark.parametrize(
    "pattern",
    [
        "%Y-%m-%dT%H:%M:%S.%fZ",
        "%d/%m/%Y %H:%M:%S.%f",
        "%m/%d/%Y %I:%M:%S.%f %p",
        "%d %b %Y %H:%M:%S.%f",
        "%H:%M:%S.%f",
        "%M:%S.%f",
    ],
)
@pytest.mark.parametrize("separator", [",", "\t"])
def test_clock_times_run_on_through_midnight(timed, pattern, separator):
    start = datetime(2024, 2, 1, 23, 59, 59)
    stamps = ((start + timedelta(seconds=n / 40)).strftime(pattern) for n in range(100))
    recording, _ = timed(stamps, "Timestamp", separator)
    assert (recording.rate_hz, recording.samples) == (40, 100)


@pytest.mark.parametrize(
    ("label", "first", "step"),
    [
        ("t_ms", 0, 5),
        ("Zeit [µs]", 0, 5000),
        ("time", 0, 0.005),
        ("timestamp", 1.7e12, 5),
        ("time", 1.7e9, 0.005),
        ("", 0, 0.005),
    ],
)
def test_the_unit_of_time_comes_from_the_header_or_is_stated(timed, label, first, step):
    recording, _ = timed((f"{first + n * step:.3f}" for n in range(100)), label)
    assert (recording.rate_hz, recording.channels) == (200, 1)


def test_sample_numbers_show_gaps_too(timed):
    recording, _ = timed([*range(10), *range(15, 30)], "sample", rate=8)
    assert (recording.rate_hz, spans(recording)) == (8, [(10, 15)])


def test_a_given_rate_overrides_the_times_and_says_so(timed):
    recording, _ = timed((n / 100 for n in range(30)), rate=50)
    assert recording.rate_hz == 50
    assert any("gives 100 Hz" in sentence for sentence in recording.assumptions)


def test_time_that_goes_back_is_refused_until_it_is_ignored(timed):
    times = [n % 20 / 100 for n in range(40)]
    with pytest.raises(OptionNeeded, match=r"from 0\.19 to 0 at row 21.*--time-column none"):
        timed(times)
    recording, _ = timed(times, time_column="none", rate=100)
    assert (recording.samples, recording.channels) == (40, 1)


def test_an_absurd_jump_is_refused(timed):
    with pytest.raises(InputError, match="jump over 1e"):
        timed([0, 0.01, 0.02, 0.03, 1e12])


def test_a_gap_is_found_where_two_pieces_of_a_long_file_meet(tmp_path):
    numbers = np.delete(np.arange(600_000), range(2**19, 2**19 + 3))
    np.savez(tmp_path / "long.npz", t=numbers / 1000, I_A=np.sin(numbers))
    with read(tmp_path / "long.npz") as recording:
        assert (recording.rate_hz, spans(recording)) == (1000, [(2**19, 2**19 + 3)])
        assert recording.currents(-1)[0, 0] == np.float32(np.sin(599_999))

import contextlib
import io
import json
import zipfile

import numpy as np
import pytest
from scipy.integrate import solve_ivp

from analysis.errors import InputError
from analysis.signals import TooShortError, find_clusters, phase_series
from tests.analysis.signals import hard_arrays
from tests.analysis.signals.known_arrays import FAMILIES, TAU, WAVEFORMS, balanced, mistake, partition, plain

THREE = balanced(5, 4, 3)


@pytest.mark.parametrize("family", FAMILIES)
def test_random_arrays_are_judged_as_they_were_made(family):
    assert mistake(family, 0) is None


@pytest.mark.parametrize("hardship", hard_arrays.HARDSHIPS)
def test_extreme_arrays_are_judged_as_they_were_made(hardship):
    assert hard_arrays.mistake(hardship, 0) is None


@pytest.mark.parametrize("seed", [2001, 2003, 2008])
def test_the_noise_and_hum_that_outlast_a_transient_are_steady(seed):
    assert mistake("decayed transient", seed) is None


@pytest.mark.parametrize(
    ("hardship", "seed"), [("large drift", 2), ("2 or 3 free wires", 1), ("combined", 2), ("combined", 27)]
)
def test_the_period_is_neither_a_multiple_nor_a_harmonic_of_the_true_one(hardship, seed):
    assert hard_arrays.mistake(hardship, seed) is None


@pytest.mark.parametrize("step", [0, 3e-4])
def test_a_shared_ripple_that_dwarfs_the_wires_is_not_one_cluster_even_across_an_open_wire(step):
    currents = plain(THREE) + 4 * plain([0.0], frequency=3 * 0.45, noise=0)
    currents[3500:] -= step
    currents[3500:, 0] = 0
    found = find_clusters(currents, 50)
    assert (found.sizes, list(dict(found.excluded))) == ((4, 4, 3), [0])
    assert found.order_parameters[0] < 0.2


def test_a_wire_with_swapped_leads_is_turned_over_but_arbitrary_offsets_are_left_alone():
    currents = plain(balanced(6, 6))
    found = find_clusters(currents * np.repeat([-1, 1], [1, 11]), 50)
    assert (found.sizes, found.inverted) == ((6, 6), (0,))
    assert "opposite sign" in found.notes[0]
    assert found.phases == pytest.approx(find_clusters(currents, 50).phases, abs=0.01)
    found = find_clusters(currents - np.linspace(0, 4e-4, 12), 50)
    assert (found.sizes, found.inverted) == ((6, 6), ())


def test_order_parameters_frequencies_and_phases_match_their_closed_forms():
    offsets = np.repeat([0, 0.9, 3.0], [5, 4, 3])
    currents = plain(offsets)
    found = find_clusters(currents, 50)
    assert found.describe() == "3 clusters, 5:4:3"
    expected = [abs(np.exp(1j * n * offsets).mean()) for n in range(1, 7)]
    assert found.order_parameters == pytest.approx(expected, abs=0.01)
    assert found.frequencies_hz == pytest.approx([0.45] * 12, rel=1e-3)
    assert found.amplitudes == pytest.approx([5e-5] * 12, rel=0.01)
    assert found.means == pytest.approx([1.7e-4] * 12, rel=0.005)
    last = TAU * 0.45 * (len(currents) - 1) / 50 + offsets
    assert np.abs(np.angle(np.exp(1j * (found.phases - last)))).max() < 0.05
    assert (found.stop - found.start) / 50 * 0.45 == pytest.approx(30, abs=0.1)


@pytest.mark.parametrize("waveform", WAVEFORMS)
def test_the_phase_grows_evenly_whatever_the_waveform(waveform):
    phases = phase_series(plain([0.0, 1.0], waveform=waveform), 50).phases
    error = phases - TAU * 0.45 * np.arange(len(phases))[:, None] / 50
    assert error.std(axis=0).max() < 0.06
    assert np.mean(phases[:, 1] - phases[:, 0]) % TAU == pytest.approx(1.0, abs=0.02)


def test_smooth_waveforms_use_the_hilbert_phase_and_spiky_ones_their_peaks():
    currents = np.hstack([plain([0.0], waveform=name) for name in ("nickel", "spiky", "double")])
    assert phase_series(currents, 50).methods == ("hilbert", "peaks", "peaks")


def test_a_long_phase_series_has_no_seams():
    phases = phase_series(plain([0.0], seconds=1500, rate=20), 20).phases[:, 0]
    assert np.abs(np.diff(phases) - TAU * 0.45 / 20).max() < 0.1


@pytest.mark.parametrize(
    ("frequency", "rate"), [(0.002, 0.2), (0.004, 20), (0.45, 3), (0.45, 2000), (13, 1000), (700, 50_000)]
)
def test_any_frequency_and_rate(frequency, rate):
    found = find_clusters(plain(balanced(2, 2), frequency=frequency, rate=rate, seconds=12 / frequency), rate)
    assert found.sizes == (2, 2)
    assert found.frequencies_hz == pytest.approx([frequency] * 4, rel=0.005)


@pytest.mark.parametrize(
    ("offsets", "text"),
    [
        ([0.0], "desynchronized"),
        ([0.0, 0.1], "1 cluster, 2"),
        ([0.0, np.pi], "desynchronized; locked in antiphase"),
        (balanced(50, 30), "2 clusters, 50:30"),
        (balanced(*[4] * 16), "16 clusters, " + ":".join("4" * 16)),
        (balanced(300, 200, 140), "3 clusters, 300:200:140"),
    ],
)
def test_any_number_of_wires(offsets, text):
    assert find_clusters(plain(offsets, rate=12, seconds=70), 12).describe() == text


def test_noise_free_signals_are_not_mistaken_for_clipped_or_dead():
    for waveform in WAVEFORMS:
        found = find_clusters(plain(THREE, waveform=waveform, noise=0, frequency=0.5), 50)
        assert (found.sizes, found.excluded, found.clipped) == ((5, 4, 3), (), ()), waveform


@pytest.mark.parametrize(
    ("mains", "rate"), [(50, 200), (60, 200), (50.04, 1000), (60, 50), (60, 100), (50, 49.3)]
)
def test_hum_is_no_oscillation_and_hides_none(mains, rate):
    time = np.arange(round(40 * rate))[:, None] / rate
    hum = 1.5e-5 * np.sin(TAU * mains * time) + 3e-6 * np.sin(3 * TAU * mains * time)
    steady = 1.7e-4 + np.random.default_rng(0).normal(0, 1e-6, (len(time), 12))
    assert find_clusters(steady + hum, rate).state == "steady"
    assert find_clusters(plain(THREE, seconds=40, rate=rate) + hum, rate).sizes == (5, 4, 3)


@pytest.mark.parametrize("seed", [34, 10036])
def test_hum_on_a_steady_array_with_a_clipped_wire_is_no_cluster(seed):
    assert hard_arrays.mistake("combined", seed) is None


def test_drift_steps_and_silence_are_steady():
    rng = np.random.default_rng(0)
    time = np.arange(6000)[:, None] / 50
    noise = rng.normal(0, 1e-7, (6000, 8))
    for name, currents in {
        "zero": 0 * noise,
        "ramp": 1e-4 + 1e-6 * time + 0 * noise,
        "shared random walk": 1e-4 + np.cumsum(noise[:, :1], axis=0) + noise,
        "own random walks": 1e-4 + np.cumsum(noise, axis=0),
        "relaxation": 1e-4 * (1 + np.exp(-time / 20)) + noise,
        "step": 1e-4 * (1 + (time > 70)) + noise,
        "switched off": plain(balanced(4, 4), seconds=120) * (time < 100) + noise,
        "ringing": 1e-4 + 5e-5 * np.exp(-time / 15) * np.cos(TAU * 0.45 * time) + 0 * noise,
    }.items():
        found = find_clusters(currents, 50)
        assert (found.state, found.sizes) == ("steady", ()), name
        assert found.as_dict()["frequencies_hz"] == [None] * 8


def test_each_bad_wire_is_named_with_its_reason():
    rng = np.random.default_rng(0)
    currents = plain(balanced(12, 12))
    currents[:, 0] = rng.normal(0, 1e-6, len(currents))
    currents[:, 1] = 1e-4
    currents[:, 2] = np.nan
    currents[:, 3] = rng.normal(1.7e-4, 2e-4, len(currents))
    currents[:, 4] = np.minimum(currents[:, 4], 2e-4)
    currents[3000:3300, 5] = np.inf
    currents[:, 6] = rng.normal(1.7e-4, 1e-6, len(currents))
    currents[3000:, 8] = rng.normal(0, 1e-6, 1500)
    found = find_clusters(currents, 50, exclude=[7])
    assert dict(found.excluded) == {
        0: "dead: no current",
        1: "dead: constant reading",
        2: "no data",
        3: "noisy: no regular oscillation",
        4: "clipped",
        5: "missing values",
        6: "dead: no oscillation",
        7: "excluded by request",
        8: "dead: no oscillation",
    }
    assert (found.state, found.sizes) == ("clustered", (12, 3))
    assert json.loads(json.dumps(found.as_dict(), allow_nan=False))["labels"][:10] == [-1] * 9 + [1]


def test_known_levels_reveal_clipping_that_leaves_no_flat_top():
    currents = plain(THREE)
    currents[:, 0] += 2e-5
    assert find_clusters(currents, 50).excluded == ()
    assert find_clusters(currents, 50, clip=(-2.35e-4, 2.35e-4)).excluded == ((0, "clipped"),)


def test_an_array_that_is_all_clipped_is_still_judged_and_says_so():
    found = find_clusters(np.minimum(plain(THREE), 2e-4), 50)
    assert (found.sizes, len(found.clipped)) == ((5, 4, 3), 12)
    assert "clipped" in found.notes[0]


@pytest.mark.parametrize(("on", "off"), [(1500, 4500), (3000, 4500), (0, 4300), (2500, 4450)])
def test_switching_on_or_off_does_not_hide_a_small_oscillation(on, off):
    currents = plain(THREE) + 3e-3
    currents[:on] = currents[off:] = 0
    found = find_clusters(currents, 50)
    assert found.describe() == "3 clusters, 5:4:3"
    assert on <= found.start < found.stop <= off


def test_one_huge_glitch_changes_nothing():
    currents = plain(THREE)
    currents[3000] = 0.1
    assert find_clusters(currents, 50).describe() == "3 clusters, 5:4:3"


@pytest.mark.parametrize("gap", [(2000, 2555), (4000, 4500), (4300, 4400), (700, 4400), (0, 3000)])
def test_gaps_are_left_out(gap):
    currents = plain(THREE)
    currents[slice(*gap)] = np.nan
    found = find_clusters(currents, 50)
    assert (found.sizes, found.excluded) == ((5, 4, 3), ())
    assert found.frequencies_hz == pytest.approx([0.45] * 12, rel=0.003)
    assert np.isnan(phase_series(currents, 50).phases[slice(*gap)]).all()


def test_regular_gaps_in_a_steady_array_are_no_oscillation():
    currents = np.random.default_rng(0).normal(1.7e-4, 1e-6, (6000, 8))
    currents[np.arange(6000) % 200 < 40] = np.nan
    assert find_clusters(currents, 50).state == "steady"


def test_scattered_missing_values_cost_no_wire():
    currents = plain(THREE, rate=200)
    currents[np.random.default_rng(0).random(currents.shape) < 0.01] = np.nan
    assert find_clusters(currents, 200).sizes == (5, 4, 3)


@pytest.mark.parametrize("cycles", [0.05, 0.5, 1.5, 3])
@pytest.mark.parametrize("frequency", [0.45, 0.02])
def test_too_few_cycles_are_refused_rather_than_called_steady(cycles, frequency):
    if frequency < 0.1 and cycles < 1:
        cycles += 1
    with pytest.raises(TooShortError, match="Record for longer"):
        find_clusters(plain(THREE, frequency=frequency, seconds=cycles / frequency), 50)


def test_a_short_record_states_how_few_cycles_it_has():
    found = find_clusters(plain(THREE, seconds=5 / 0.45), 50)
    assert (found.sizes, found.cycles, found.notes) == ((5, 4, 3), 5.0, ("Only 5 cycles could be analysed.",))


@pytest.mark.parametrize(
    ("seconds", "description"), [(0.3, "uncertain (short record): perhaps steady"), (30, "steady")]
)
def test_a_record_shorter_than_a_few_cycles_is_not_called_steady_with_confidence(seconds, description):
    currents = np.random.default_rng(0).normal(1e-4, 1e-7, (round(200 * seconds), 8))
    assert find_clusters(currents, 200).describe() == description


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"rate_hz": 0}, "sample rate"),
        ({"exclude": [12]}, "0 to 11"),
        ({"cycles": 1}, "at least 4"),
        ({"clip": [1, 2, 3]}, "pair"),
        ({"currents": [["a"]]}, "real numbers"),
        ({"currents": np.zeros((9, 9, 9))}, "shape"),
        ({"currents": np.full((900, 2), np.nan)}, "gap"),
        ({"currents": np.zeros((0, 2))}, "too few"),
    ],
)
def test_bad_arguments_name_their_cause(change, cause):
    with pytest.raises(InputError, match=cause):
        find_clusters(**{"currents": plain(THREE, seconds=20), "rate_hz": 50, **change})


def test_the_callers_array_is_left_alone():
    currents = plain(THREE, rate=10)
    currents.flags.writeable = False
    assert find_clusters(currents, 10).sizes == (5, 4, 3)


def test_coupled_brusselators_are_grouped_as_their_states_are():
    def brusselators(_, state):
        x, y = state.reshape(2, -1)
        dx = 1 - 4 * x + x * x * y - 0.05 * (x.mean() - x)
        dy = 3 * x - x * x * y - 0.05 * 0.7 * (y.mean() - y)
        return np.concatenate([dx, dy])

    start = np.repeat([1.0, 3.0], 12) + np.random.default_rng(0).uniform(-0.5, 0.5, 24)
    x = solve_ivp(brusselators, (0, 900), start, "RK45", np.arange(750, 900, 0.1), rtol=1e-4).y[:12].T
    twins = np.abs(x[-200:, :, None] - x[-200:, None]).max(axis=0) < 1  # the swing is 3.4
    found = find_clusters(x, 10)
    assert found.n_clusters == 2
    assert partition(found.labels) == partition(twins.argmax(axis=1))


def test_slow_switching_of_a_phase_model_is_called_switching():
    rng = np.random.default_rng(0)
    phase, path = rng.uniform(0, TAU, 20), []
    for _ in range(8000):
        psi = phase[:, None] - phase
        phase = phase + 0.1 * np.mean(-np.sin(psi + 1.25) + 0.25 * np.sin(2 * psi), axis=1)
        phase += rng.normal(0, 1e-6, 20)
        path.append(phase)
    carrier = TAU * np.arange(2000)[:, None] / 10
    assert find_clusters(np.cos(np.array(path[-2000:]) + carrier), 1, cycles=None).state == "switching"


def test_real_chaotic_nickel_wires_have_no_clusters(shared_data):
    with zipfile.ZipFile(shared_data / "nickel" / "ni12_chaos_oc090420_1.txt.zip") as archive:
        currents = np.loadtxt(io.BytesIO(archive.read("oc090420_1.txt")))
    for start in range(0, 20_000, 2100):
        with contextlib.suppress(TooShortError):
            assert find_clusters(currents[start : start + 2100], 200).state != "steady"
    for stop, cycles in [(len(currents), None), *((stop, 30) for stop in range(10_101, 100_102, 10_000))]:
        found = find_clusters(currents[:stop], 200, cycles=cycles)
        assert (found.state, found.sizes, found.excluded) == ("desynchronized", (), ())
        assert found.frequencies_hz == pytest.approx([1.17] * 12, rel=0.08)


@pytest.mark.parametrize("hole", [(0, 1), (2000, 2020), (4499, 4500), (2000, 2300)], ids=str)
def test_a_hole_in_one_of_few_wires_does_not_change_the_verdict(hole):
    currents = plain(balanced(2, 2))
    currents[slice(*hole), 0] = np.nan
    found = find_clusters(currents, 50)
    assert (found.state, found.sizes, dict(found.excluded)) == ("clustered", (2, 2), {})

import threading
import tracemalloc
from dataclasses import replace
from itertools import permutations

import numpy as np
import pytest

from analysis.errors import InputError
from analysis.signals import (
    ClusterTracker,
    RecentSignal,
    TooShortError,
    clusters_of,
    find_clusters,
    history,
    settled,
)
from analysis.signals.tracking import match_clusters
from tests.analysis.signals.known_arrays import TAU, balanced, plain

THREE = balanced(5, 4, 3)


def test_the_buffer_does_not_depend_on_how_blocks_are_cut():
    currents = plain(THREE, rate=2000, seconds=6)
    currents[9000:9300] = np.nan
    whole, cut = RecentSignal(12, 2000, seconds=4), RecentSignal(12, 2000, seconds=4)
    whole.push(currents)
    for block in np.split(currents, np.sort(np.random.default_rng(0).integers(0, len(currents), 400))):
        cut.push(block)
    kept, rate = whole.latest(100)
    assert (len(kept), rate) == (1000, 250)
    assert np.isnan(kept[:, 0]).sum() == pytest.approx(300 / 8, abs=1)
    np.testing.assert_array_equal(kept, cut.latest(100)[0])


def test_a_fast_tone_does_not_fold_into_a_slow_one():
    recent = RecentSignal(1, 10_000)
    recent.push(np.sin(TAU * 250.45 * np.arange(50_000) / 10_000))
    assert np.abs(recent.latest(5)[0]).max() < 1e-4


def test_live_and_offline_agree_in_the_runs_own_sample_numbers():
    currents = plain(THREE, rate=1000, seconds=90)
    recent = RecentSignal(12, 1000, seconds=80)
    recent.push(currents)
    live, offline = recent.clusters(), find_clusters(currents, 1000)
    assert (live.labels, live.stop) == (offline.labels, 90_000)
    assert live.start == pytest.approx(offline.start, abs=50)
    assert np.abs(np.angle(np.exp(1j * np.subtract(live.phases, offline.phases)))).max() < 0.03
    assert recent.clusters(since=70_000).start == 70_000
    recent.clear()
    assert len(recent.latest(10)[0]) == 0
    with pytest.raises(TooShortError):
        recent.clusters()
    with pytest.raises(InputError, match="12 wires"):
        recent.push(currents[:, :3])


def test_readers_see_whole_rows_while_another_thread_pushes():
    recent = RecentSignal(2, 100, seconds=1)
    ramp = np.arange(30_000.0)[:, None].repeat(2, axis=1)
    writer = threading.Thread(target=lambda: [recent.push(block) for block in np.split(ramp, 1000)])
    writer.start()
    while writer.is_alive():
        assert (np.diff(recent.latest(1)[0], axis=0) == 1).all()
    assert recent.latest(1)[0][-1, 0] == 29_999


def test_memory_does_not_grow_with_the_length_of_the_window():
    loop = plain(THREE, rate=16, frequency=0.5, seconds=100)

    def peak(samples):
        tracemalloc.start()
        found = clusters_of(lambda a, b: loop[np.arange(a, b) % len(loop)], 0, samples, 16, cycles=None)
        used = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        assert (found.sizes, found.start, found.stop) == ((5, 4, 3), 0, samples)
        return used

    assert peak(128_000) < 1.3 * peak(25_600)


def test_history_follows_a_change_of_state_and_marks_gaps():
    currents = np.vstack(
        [plain(balanced(8, 4), seconds=60), plain(np.repeat([0, 2.1, 4.2], [3, 5, 4]), seconds=90)]
    )
    currents[5750:6250] = np.nan
    found = history(lambda a, b: currents[a:b], 0, len(currents), 50, step_seconds=15, breaks=[3000])
    assert found.times.tolist() == list(range(15, 151, 15))
    assert found.n_clusters.tolist() == [2, 2, 2, 2, 3, 3, 3, 0, 3, 3]
    assert found.states[7] == "unknown"
    assert found.order_parameters[0, 1] == pytest.approx(1, abs=0.01)
    assert found.labels[-1].tolist() == [2] * 3 + [0] * 5 + [1] * 4


@pytest.mark.parametrize(("frequency", "waveform"), [(0.45, "sine"), (0.17, "spiky")])
def test_an_array_that_loses_most_of_its_swing_as_it_regroups_is_never_steady(frequency, waveform):
    currents = plain(THREE, seconds=45, frequency=frequency, waveform=waveform, noise=0) - 1.7e-4
    currents *= 0.3 + 2.5 * np.exp(-np.arange(len(currents))[:, None] / 50 / 8)
    currents += np.random.default_rng(0).normal(2e-4, 3e-7, currents.shape)
    states = history(lambda a, b: currents[a:b], 0, len(currents), 50, step_seconds=5).states
    assert set(states) == {"unknown", "clustered"}


def test_a_cluster_keeps_its_number_when_it_is_outgrown_or_briefly_lost():
    found, tracker = find_clusters(plain(balanced(3, 2), seconds=20), 50), ClusterTracker()
    assert tracker.update(found) == (0, 0, 0, 1, 1)
    assert tracker.update(replace(found, labels=(1, 1, 0, 0, 0))) == (0, 0, 1, 1, 1)
    assert tracker.update(replace(found, labels=(-1,) * 5)) == (-1,) * 5
    assert tracker.update(replace(found, labels=(1, 1, 0, 0, 0))) == (0, 0, 1, 1, 1)


def test_settled_waits_for_membership_spacing_and_amplitude():
    def look(offsets, seed=0, gain=1):
        return find_clusters(gain * plain(offsets, seconds=30, seed=seed), 50)

    same = [look(THREE, seed) for seed in range(3)]
    assert settled(same)
    assert not settled(same[:2])
    assert not settled([*same, look(THREE, gain=1.1)])
    assert not settled([*same, look(np.roll(THREE, 1))])
    assert not settled([*same, look(THREE * 0.9)])
    assert settled([look(THREE * 0.9), *same])


def test_a_steady_array_has_settled_once_its_current_stops_moving():
    def look(level, seed):
        return find_clusters(np.random.default_rng(seed).normal(level, 1e-6, (1000, 16)), 50)

    assert settled([look(1e-4, seed) for seed in range(3)])
    assert settled([look(0, seed) for seed in range(3)])
    assert not settled([look(level, 0) for level in (1.2e-4, 1.1e-4, 1e-4)])


def test_matched_clusters_keep_as_many_wires_as_the_best_of_all_numberings():
    random = np.random.default_rng(0)
    for _ in range(300):
        old, new = (random.integers(-1, random.integers(0, 5), 12) for _ in range(2))
        numbers = match_clusters(old, new)
        best = max(np.sum((new >= 0) & (np.array(table)[new] == old)) for table in permutations(range(4)))
        assert sum(np.sum((new == label) & (old == number)) for label, number in numbers.items()) == best
        assert len(set(numbers.values())) == len(numbers)

"""Arrays that imitate what laboratories record, each with a check of the verdict that its plot deserves."""

from dataclasses import replace

import numpy as np
from scipy.ndimage import gaussian_filter1d

from analysis.signals import CircuitSettings, TooShortError, find_clusters
from simulators.nickel import load_calibration
from tests.analysis.signals import cell_truth
from tests.analysis.signals.known_arrays import TAU, partition

SEVEN_SIX_THREE = np.repeat([0, 4.2, 2.2], [7, 6, 3])


def times(seconds):
    return np.arange(int(seconds * 200))[:, None] / 200


def judge_nickel(phase, rng):
    currents = 1.2e-4 + 2.6e-4 * np.exp(3 * (np.cos(phase) - 1)) + 1e-6 * rng.standard_normal(phase.shape)
    return find_clusters(currents, 200)


def judge_cell(rng, potential, spread):
    calibration = replace(load_calibration(), frequency_spread=spread)
    currents, potentials = cell_truth.held(calibration, potential, -0.88, int(rng.integers(1000)), kept=200)
    circuit = CircuitSettings(-0.88, cell_truth.TOTAL_OHMS, potential)
    return find_clusters(currents, cell_truth.RATE_HZ, circuit=circuit), cell_truth.truth(potentials)


def judge_or_refuse(currents, rate):
    """Whether free rhythms are called desynchronized, or too short to judge."""
    try:
        found = find_clusters(currents, rate)
    except TooShortError:
        return None, True
    return found, found.state == "desynchronized"


def three_clusters_with_slipping_wires(rng):
    found, true = judge_cell(rng, 1.05, 0.012)
    return found, found.n_clusters == true.leading == 3 and found.state != "switching"


def two_clusters_under_a_ripple(rng):
    found, true = judge_cell(rng, 1.28, 0.001)
    return found, found.state == "clustered" and found.n_clusters == 2 and true.order > 0.95


def cores_that_trade_members(rng):
    t = times(50)
    offset = np.repeat([0, 4.2, 2.2, 0.5], [7, 6, 2, 1]) + 0.12 * rng.standard_normal(16)
    offset = offset + 0.12 * np.sin(TAU * t / rng.uniform(15, 40, 16) + rng.uniform(0, TAU, 16))
    offset[:, 5:7] += np.array([1.0, 2.0]) * np.exp(-(((t - 30) / 9) ** 2))
    offset[:, 10:13] += TAU / (1 + np.exp(-(t - [16, 17, 18]) / 2.5))
    offset[:, 13:14] += np.exp(-(((t - 30) / 8) ** 2))
    offset[:, 15:] += TAU * 0.058 * t
    found = judge_nickel(TAU * 0.435 * t + offset, rng)
    first, second = set(found.labels[:5]), set(found.labels[7:10])
    cores = len(first) == len(second) == 1 and len(first | second | {-1}) == 3
    return found, found.state == "partial" and cores and {10, 11, 12, 15} <= set(found.drifting)


def alternately_early_and_late(rng):
    t = times(15)
    offset = SEVEN_SIX_THREE + 0.12 * rng.standard_normal(16)
    offset = offset + 0.25 * np.sin(TAU * 0.435 / 2 * t + rng.uniform(0, TAU, 16))
    offset[:, 10:13] += TAU / (1 + np.exp(-(t - 16) / 2))
    found = judge_nickel(TAU * 0.435 * t + offset, rng)
    return found, abs(found.cycles - 6.5) < 0.5 and found.n_clusters > 1


def two_wires_change_cluster(rng):
    t = times(15)
    offset = SEVEN_SIX_THREE + 0.12 * rng.standard_normal(16) + 0 * t
    offset[:, 10:12] += np.sin(TAU * t / 7 + rng.uniform(0, TAU, 2)) - 2.5 / (1 + np.exp(-(t - 7.5) / 0.8))
    found = judge_nickel(TAU * 0.435 * t + offset, rng)
    return found, found.n_clusters == 3 and not found.excluded


def four_wide_clusters_of_four(rng):
    offset = np.repeat(np.arange(4) * TAU / 4, 4) + rng.uniform(-0.38, 0.38, 16)
    found = judge_nickel(TAU * 0.56 * times(40) + offset, rng)
    return found, partition(found.labels) == partition(np.arange(16) // 4)


def one_skewed_hump(rng):
    offset = 0.38 * rng.standard_normal(260) + 0.25 * rng.exponential(size=260) ** 1.3
    phase = TAU * np.arange(195)[:, None] / 25 + offset + np.cumsum(0.02 * rng.standard_normal((195, 260)), 0)
    found = find_clusters(3 + np.cos(phase) + 0.08 * rng.standard_normal(phase.shape), 1)
    return found, found.n_clusters == 1


def very_different_frequencies(rng):
    phase = TAU * np.array([0.15, 0.39, 0.24, 0.38]) * times(30) + rng.uniform(0, TAU, 4)
    wave = [0.09, 0.043, 0.1, 0.043] * (np.cos(phase) + 0.25 * np.sin(2 * phase))
    return judge_or_refuse(0.95 + wave + 1e-4 * rng.standard_normal(phase.shape), 200)


def weak_free_rhythms(rng):
    t = np.arange(130)[:, None]
    phase = TAU * t / rng.normal(25, 2, 260) + rng.uniform(0, TAU, 260)
    phase += np.cumsum(0.06 * rng.standard_normal(phase.shape), 0)
    noise = gaussian_filter1d(rng.standard_normal(phase.shape), 2, axis=0)
    return judge_or_refuse(1 + 0.2 * np.exp(-t / 130) * np.cos(phase) + 0.15 * noise, 1)


def antiphase_pair(rng):
    found = judge_nickel(TAU * 0.45 * times(80) + [0, np.pi], rng)
    return found, found.locked_groups == ((0, 1),) and "antiphase" in found.describe()


def splay_of_three(rng):
    found = judge_nickel(TAU * 0.45 * times(80) + np.arange(3) * TAU / 3, rng)
    return found, found.locked_groups == ((0, 1, 2),) and "evenly spaced" in found.describe()


def weak_chimera(rng):
    hertz = np.repeat([0.45, 0.42], 16)
    found = judge_nickel(TAU * hertz * times(80) + np.repeat([0, 0, np.pi], [16, 8, 8]), rng)
    halves = {tuple(range(16)), tuple(range(16, 32))}
    right = found.state == "partial" and found.sizes == (16, 8, 8) and set(found.locked_groups) == halves
    return found, right and "chimera" in found.describe()


def in_phase_but_for_one_pause(rng):
    t = times(3.5)
    slip = TAU * np.array([0, 1, -1]) / (1 + np.exp(-(t - 2.4) / 0.07))
    swing = 1 - 0.7 * np.exp(-(((t - 2.4) / 0.15) ** 2))
    currents = 5 + swing * np.cos(TAU * 8.6 * t + slip) + 0.02 * rng.standard_normal(slip.shape)
    found = find_clusters(currents, 200)
    return found, found.sizes == (3,)


IMITATIONS = {
    case.__name__.replace("_", " "): case
    for case in (
        three_clusters_with_slipping_wires,
        two_clusters_under_a_ripple,
        cores_that_trade_members,
        alternately_early_and_late,
        two_wires_change_cluster,
        four_wide_clusters_of_four,
        one_skewed_hump,
        very_different_frequencies,
        weak_free_rhythms,
        antiphase_pair,
        splay_of_three,
        weak_chimera,
        in_phase_but_for_one_pause,
    )
}


def mistake(name, seed):
    """The wrong verdict, or None."""
    try:
        found, right = IMITATIONS[name](np.random.default_rng(seed))
    except TooShortError:
        return "too short"
    return None if right else found.describe()

"""Designs, against closed forms, the law's own output, and the simulated cell."""

import json
from dataclasses import replace

import numpy as np
import pytest

from analysis.errors import InputError
from analysis.feedback import FeedbackLaw, Wires, design_feedback
from analysis.feedback.law import RunningLaw
from analysis.feedback.trials import TRIALS, run_trials
from analysis.theory import load_model
from simulators import Circuit
from simulators.nickel import NickelCell, wire_model

PHASES = np.linspace(0, 2 * np.pi, 128, endpoint=False)
QUICK = {"limit": 0.1, "duration": 160}


def sinusoidal(Z, spread=0.002, **more):
    """Wires of 0.5 Hz whose x is 0.05 cos φ."""
    return Wires(Z, 1 + 0.05 * np.cos(PHASES), 0.5 * (1 + spread * np.linspace(-1, 1, 16)), **more)


ONE_HARMONIC = sinusoidal(-20 * np.sin(PHASES))
TWO_HARMONICS = sinusoidal(-20 * np.sin(PHASES) + 20 * np.cos(2 * PHASES))


@pytest.fixture(scope="module")
def nickel():
    return Wires.from_model(wire_model(1.09), spread=0.001, count=18)


@pytest.fixture(scope="module")
def three(nickel):
    return design_feedback(nickel, 3, limit=0.03, latency=0.4, duration=160, headroom=0.045)


def test_for_single_harmonics_gamma_and_the_eigenvalues_are_the_closed_forms():
    # h = g A cos(φ − θ) and Z = −z sin φ give Γ = −(z g A/2) sin(ψ + θ).
    design = design_feedback(ONE_HARMONIC, 1, orders=1, latency=0.3, **QUICK)
    (gain,), (delay,) = design.law.gains, design.law.delays
    omega = 2 * np.pi * design.frequency_hz
    size, lag = 20 * gain * 0.05 / 2 * np.sinc(design.law.smoothing * design.frequency_hz), omega * delay
    assert design.verdict == "reachable" and abs(np.cos(lag)) > 0.9
    assert design.gamma.value == pytest.approx(-size * np.sin(PHASES + lag), abs=1e-9)
    assert omega == pytest.approx(np.pi - size * np.sin(lag))
    assert design.eigenvalues == pytest.approx([-size * np.cos(lag)])
    assert design.stability[2].value == pytest.approx(size * np.cos(lag))
    assert design.stability[3].value == pytest.approx(size * np.cos(lag) / 2)
    assert design.peak == pytest.approx(abs(size) / 10, rel=1e-3)


def test_gamma_and_the_peak_are_those_of_the_output_that_the_law_really_gives(nickel, three):
    rate = len(nickel.Z) * three.frequency_hz
    running = RunningLaw(replace(three.law, limit=None), rate, 1)
    volts = []
    running.push(np.tile(nickel.waveform, 20)[:, None])
    for block in np.split(nickel.waveform, 8):
        volts.extend(running.output(running.rows, len(block)))
        running.push(block[:, None])
    gamma = [np.mean(np.roll(nickel.Z, -shift) * volts) for shift in range(0, len(volts), 2)]
    assert gamma == pytest.approx(three.gamma.value, abs=0.04 * np.ptp(gamma))
    assert np.abs(volts).max() == pytest.approx(three.peak, rel=0.05) and abs(np.mean(volts)) < 1e-9
    assert three.peak <= three.law.limit <= 0.03 and three.law.shortest_delay >= 0.4
    assert (volts - nickel.x).max() < 0.046


def least_growth_of_two_clusters(gamma):
    """Over every state of two clusters with shares p and 1 − p at a distance ψ, by their closed forms."""
    psi = np.linspace(0.02, 2 * np.pi - 0.02, 1200)
    at_zero, ahead, behind = gamma(0 * psi), gamma(psi), gamma(-psi)
    own, to, back = ((gamma(x + 1e-5) - gamma(x - 1e-5)) / 2e-5 for x in (0 * psi, psi, -psi))
    p = (at_zero - ahead) / (2 * at_zero - ahead - behind)
    rates = np.max([p * own + (1 - p) * to, (1 - p) * own + p * back, (1 - p) * to + p * back], axis=0)
    return rates[(p > 0.05) & (p < 0.95)].min()


@pytest.mark.parametrize(("limit", "is_stable"), [(0.1, False), (0.012, True)])
def test_two_uneven_clusters_are_made_unstable_or_else_the_design_warns_of_them(limit, is_stable):
    wires = Wires.from_model(wire_model(1.05), spread=0.001, count=24)
    design = design_feedback(wires, 3, limit=limit, latency=0.15, duration=400)
    assert design.verdict == "reachable"
    assert (least_growth_of_two_clusters(design.interaction) < 0) == is_stable
    assert ("may stay in them" in design.describe()) == is_stable


def test_the_designed_state_alone_is_stable_and_the_simulated_cell_takes_it(three):
    assert three.verdict == "reachable"
    assert [n for n, largest in three.stability.items() if largest.value < 0] == [3]
    cell, circuit = NickelCell(18, seed=5), Circuit(True, 1.09, 652, 0)
    running, course = RunningLaw(three.law, 100, 18), []
    running.push(1.09 - 652 * cell.advance(circuit, 10_000, 100))
    for _ in range(600):
        added = running.output(running.rows, 40)
        course.append(1.09 + added[:, None] - 652 * cell.follow(circuit, added, 100))
        running.push(course[-1])
    last = np.concatenate(course[-50:])
    wave = np.hanning(len(last)) * np.exp(-2j * np.pi * three.frequency_hz * np.arange(len(last)) / 100)
    phases = np.angle(wave @ (last - last.mean(axis=0)))
    R1, R2, R3 = (abs(np.exp(1j * n * phases).mean()) for n in (1, 2, 3))
    assert R3 > 0.9 and max(R1, R2) < 0.4


def test_the_trials_lock_wires_only_within_adlers_range():
    # Two halves that differ by 2Δ lock if the amplitude of Γ = −a sin ψ passes 2Δ, here 0.031 rad/s.
    halves = replace(ONE_HARMONIC, frequencies_hz=np.repeat([0.4975, 0.5025], 8))
    weak, strong = (run_trials(halves, FeedbackLaw([g], [2]), 1, 200, 0) for g in (0.04, 0.6))
    assert weak[1] == 0 and strong[1] == TRIALS


def test_the_trials_count_a_delay_in_the_period_that_the_feedback_gives():
    # A lag of 1.5 rad hardly holds wires together. With five more free cycles of delay it would be the same,
    # but Ω = ω − a sin Ωτ turns it back to 0.6 rad.
    wires = sinusoidal(ONE_HARMONIC.Z, spread=0.01)
    short, long = (run_trials(wires, FeedbackLaw([0.3], [2 * k + 1.5 / np.pi]), 1, 200, 0) for k in (0, 5))
    assert short[1] == 0 and long[1] > TRIALS / 2


def test_a_rival_that_no_law_can_make_unstable_is_named():
    # With two harmonics, λ = b₁ + 2b₂ for one cluster, and −λ/2 and 0 for three.
    design = design_feedback(TWO_HARMONICS, 2, orders=2, limit=0.1, duration=400)
    assert design.verdict == "doubtful" and "state of 3 clusters" in design.reason
    assert design.stability[1].value > 0 > design.stability[2].value


def test_a_design_is_the_same_every_time_and_is_plain_data():
    first, second = (design_feedback(ONE_HARMONIC, 1, **QUICK).as_dict() for _ in range(2))
    assert first["law"] and json.loads(json.dumps(first)) == second


@pytest.mark.parametrize(
    ("wires", "clusters", "options", "reason"),
    [
        (ONE_HARMONIC, 2, {}, "Z has no such harmonic"),
        (replace(TWO_HARMONICS, error=8), 2, {}, "lost in its error"),
        (TWO_HARMONICS, 2, {"orders": 1}, "Allow more orders"),
        (ONE_HARMONIC, 1, {"orders": 1, "limit": 0.0001}, "Raise the limit"),
        (TWO_HARMONICS, 2, {"headroom": 0.04}, "larger current range"),
        (sinusoidal(ONE_HARMONIC.Z, spread=0.2), 1, {"orders": 1}, "frequencies that differ by 12 %"),
        (replace(TWO_HARMONICS, frequencies_hz=[1, 1, 1]), 2, {}, "3 wires cannot"),
    ],
)
def test_a_state_that_cannot_be_made_is_out_of_reach_with_the_reason(wires, clusters, options, reason):
    design = design_feedback(wires, clusters, **QUICK | options)
    assert design.verdict == "out of reach" and reason in design.describe()


def test_the_error_of_a_stored_response_is_that_of_its_harmonics():
    drawn = np.random.default_rng(1).normal(0, 0.5 / np.sqrt(2), (2, 4000, 11))
    curves = np.fft.irfft(drawn[0] + 1j * drawn[1], 128, norm="forward")
    band = dict(zip(("low", "high"), np.percentile(curves, [2.5, 97.5], axis=0), strict=True))
    stored = {"Z": band | {"value": ONE_HARMONIC.Z}, "waveform": {"value": ONE_HARMONIC.waveform}}
    wires = Wires.from_response(stored | {"harmonics": 10, "frequencies_hz": [0.5, 0.5]})
    assert wires.error == pytest.approx(0.5, rel=0.05)


@pytest.mark.parametrize(
    ("call", "complaint"),
    [
        (lambda: design_feedback(ONE_HARMONIC, 9, limit=0.1), "clusters must be a whole number from 1 to 8"),
        (lambda: design_feedback(ONE_HARMONIC, 1, limit=0), "limit must be"),
        (lambda: design_feedback(ONE_HARMONIC, 1, limit=0.1, latency=np.nan), "latency must be"),
        (lambda: design_feedback({}, 1, limit=0.1), "from_response"),
        (lambda: Wires.from_response(None), "not a measured response"),
        (lambda: Wires(PHASES, PHASES[1:], [1, 1]), "same 64 or more phases"),
        (lambda: Wires.from_model(load_model("nickel"), spread=5), "fraction"),
    ],
)
def test_bad_arguments_are_refused(call, complaint):
    with pytest.raises(InputError, match=complaint):
        call()

import json

import numpy as np
import pytest
from scipy.signal import lfilter

from analysis.errors import InputError
from analysis.signals import TooSmallError, find_pulses, measure_response, predict_clusters
from tests.analysis.signals.pulsed_arrays import (
    OHMS,
    PHASES,
    StuartLandau,
    measure,
    measure_nickel,
    measure_stuart_landau,
    nickel_adjoint,
    pulse_train,
    relative_rms,
    with_slow_film,
)


@pytest.mark.parametrize("rate", [200, 5000])
def test_pulses_are_found_with_their_true_times_and_areas_but_steps_are_not(rate):
    time = np.arange(20 * rate) / rate
    volts = np.where(time < 12, 1.05, 1.10)
    for start, width, height in [(3, 0.05, 0.02), (8, 0.085, -0.2), (15, 0.2, 0.015), (18, 0.1, 0.1)]:
        volts[round(start * rate) : round((start + width) * rate)] += height
    lag = np.exp(-1 / (0.003 * rate))
    volts = 1.05 + lfilter([1 - lag], [1, -lag], volts - 1.05)
    volts += np.random.default_rng(0).normal(0, 2e-4, len(time)) + 3e-4 * np.sin(2 * np.pi * 50 * time)
    volts[round(18.05 * rate) : 19 * rate] = np.nan
    found = find_pulses(volts, rate)
    assert [pulse.time for pulse in found] == pytest.approx([3.025, 8.0425, 15.1], abs=0.004)
    assert [pulse.area for pulse in found] == pytest.approx([0.001, -0.017, 0.003], rel=0.02)
    assert [pulse.width for pulse in found] == pytest.approx([0.05, 0.085, 0.2], rel=0.05)
    assert [pulse.baseline for pulse in found] == pytest.approx([1.05, 1.05, 1.1], abs=5e-4)


@pytest.mark.parametrize(
    ("oscillator", "options"),
    [
        (StuartLandau(mu=0.05), {}),
        (StuartLandau(), {"height": 0.3}),
        (StuartLandau(), {"width": 0.4, "height": 0.025}),
        (StuartLandau(), {"drift": 1e-4}),
    ],
    ids=["transient outlasts the spacing", "large pulses", "wide pulses", "drifting frequency"],
)
def test_the_response_of_a_sheared_oscillator_matches_its_closed_form(oscillator, options):
    response = measure_stuart_landau(oscillator, **options)
    assert relative_rms(response.Z.value, oscillator.Z(PHASES)) < 0.06
    assert response.waveform.value == pytest.approx(oscillator.E(PHASES), abs=5e-4)


def test_a_slow_transient_that_leaves_the_amplitude_alone_does_not_offset_the_response():
    rng = np.random.default_rng(0)
    volts = pulse_train(rng, 40, count=16, height=0.1, spacing=13)
    response = measure(with_slow_film(volts, 40, rng), 1.05 + volts, 40, rng, resamples=40)
    assert relative_rms(response.Z.value, -1.5 * 9 - 20 * np.sin(PHASES)) < 0.06


def test_gamma_and_its_eigenvalue_match_the_integral_and_lie_in_their_intervals():
    oscillator = StuartLandau()
    response = measure_stuart_landau(oscillator)
    later = PHASES[:, None] + PHASES
    gamma = np.mean(oscillator.Z(later) * (oscillator.E(PHASES) - oscillator.E(later)), axis=1)
    prediction = predict_clusters(response, -0.5)
    assert relative_rms(prediction.gamma.value, gamma) < 0.04
    assert np.mean((prediction.gamma.low <= gamma + 1e-12) & (gamma <= prediction.gamma.high + 1e-12)) > 0.8
    in_phase = prediction.stability[1]
    assert in_phase.low < -0.5 * oscillator.gain * OHMS * 5e-5 / 2 < in_phase.high
    assert (prediction.verdict, prediction.most_stable) == ("stable", 1)
    assert (
        json.loads(json.dumps([response.as_dict(), prediction.as_dict()], allow_nan=False))[1]["most_stable"]
        == 1
    )

    # With the other sign everything hangs on higher harmonics, which this Z does not have.
    assert predict_clusters(response, 0.5).verdict == "too small to measure"


def test_a_seed_fixes_the_intervals_and_errors_shared_by_all_wires_widen_them():
    rng = np.random.default_rng(0)
    volts = pulse_train(rng, 40, count=16, height=0.1, spacing=13)
    currents = StuartLandau().run(volts, 40, rng, jitter=0)
    pulses = find_pulses(1.05 + volts, 40)
    misread = [type(p)(p.time, p.area * rng.normal(1, 0.2), p.width, p.baseline) for p in pulses]
    one, again, shared = (
        measure_response(currents, 40, given, OHMS, harmonics=2, resamples=100)
        for given in (pulses, pulses, misread)
    )
    np.testing.assert_array_equal(one.Z.low, again.Z.low)
    # Were the 24 wires counted as independent, 20 % on each of 16 pulses would give only 1 %.
    assert one.relative_error < 0.025 < shared.relative_error


def test_dead_wires_and_gaps_are_left_out():
    rng, oscillator = np.random.default_rng(0), StuartLandau()
    volts = pulse_train(rng, 40, count=20, height=0.1, spacing=13)
    currents = oscillator.run(volts, 40, rng)
    currents[:, 3] = 0
    currents[:, 7] *= -1
    currents[2850:3100] = np.nan
    response = measure(currents, 1.05 + volts, 40, rng, harmonics=3, resamples=40, exclude=[5])
    assert set(range(24)) - set(response.wires) == {3, 5, 7}
    assert response.pulses == 18
    assert relative_rms(response.Z.value, oscillator.Z(PHASES)) < 0.06


@pytest.mark.parametrize(("height", "verdict"), [(0.002, "too small to measure"), (0.7, "pulses too large")])
def test_pulses_of_the_wrong_size_predict_nothing(height, verdict):
    prediction = predict_clusters(measure_stuart_landau(StuartLandau(), height=height, wires=12), -0.5)
    assert (prediction.verdict, prediction.most_stable) == (verdict, None)
    assert prediction.describe().startswith(verdict)


def test_experiments_that_cannot_give_a_response_are_refused():
    rng = np.random.default_rng(0)
    for count, spacing, cause in [(4, 13, "8 or more"), (12, 5, "5 cycles apart")]:
        volts = pulse_train(rng, 40, count=count, height=0.1, spacing=spacing)
        with pytest.raises(InputError, match=cause):
            measure(StuartLandau().run(volts, 40, rng, wires=4), volts, 40, rng)
    with pytest.raises(TooSmallError, match="too small to measure"):
        measure(rng.normal(1e-4, 1e-6, (len(volts), 4)), volts, 40, rng)


def test_the_simulated_cell_responds_as_its_adjoint_says():
    Z, gamma = nickel_adjoint(1.05)
    response = measure_nickel(1.05, height=0.05, count=20, spacing=16, wires=32)
    assert relative_rms(response.Z.value, Z) < 0.1
    assert relative_rms(predict_clusters(response, -0.88).gamma.value, gamma(PHASES)) < 0.1

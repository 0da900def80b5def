"""Entrainment and the predicted tongue, against Adler's equation dψ/dt = Δ − ε sin ψ."""

import json

import numpy as np
import pytest

from analysis.errors import InputError
from analysis.signals import CircuitSettings, compare_with_tongue, find_entrainment, predict_tongue

RATE, OHMS, FREE, TAU = 16, 652, 960, 2 * np.pi
GRID = np.linspace(0, TAU, 64, endpoint=False)
VOLTS, EPSILON = 0.01, 0.1


def adler(own_hz, hertz=0.5, ratio=(1, 1), seconds=200, epsilon=EPSILON):
    """Currents and drive. Each wire obeys dφ/dt = ω − ε sin(mφ − nθ), so it locks at sin mψ = Δ/ε."""
    (m, n), time = ratio, np.arange(-FREE, seconds * RATE) / RATE
    theta, omega = TAU * hertz * time - 1, TAU * np.array(own_hz)
    phases = np.empty((len(time), len(omega)))
    phi = np.random.default_rng(1).uniform(0, TAU, len(omega))
    for row in range(len(time)):
        phases[row] = phi
        phi = phi + (omega - epsilon * (time[row] >= 0) * np.sin(m * phi - n * theta[row])) / RATE
    drive = VOLTS * np.cos(theta) * (time >= 0)
    E = 0.9 - 0.04 * np.cos(phases) - 0.015 * np.cos(2 * phases + 1)
    noise = np.random.default_rng(2).normal(0, 1e-6, E.shape)
    return (1.05 + drive[:, None] - E) / OHMS + noise, drive


def judge(currents, drive, hertz=0.5, **options):
    spans = {"free": (0, FREE), "driven": (FREE, len(drive))}
    return find_entrainment(currents, drive, RATE, hertz, CircuitSettings(0, OHMS), **spans, **options)


def detuned(*shares, hertz=0.5):
    return hertz + EPSILON / TAU * np.array(shares)


def apart(a, b, period=TAU):
    return np.abs((np.array(a) - b + period / 2) % period - period / 2).max()


def test_wires_lock_at_adlers_phase_or_slip_at_his_beat_and_a_slow_slip_is_no_lock():
    shares = np.array([-0.9, -0.4, 0, 0.6, -1.5, 2, 1.02, -1.02, 1.05, -1.05])
    found = judge(*adler(detuned(*shares)))
    assert found.wires("entrained") == (0, 1, 2, 3) and found.ratio == (1, 1)
    assert apart(found.phases[:4], np.arcsin(shares[:4])) < 0.02
    assert found.verdicts[4:6] == ("slipping",) * 2 and np.isnan(found.phases[4:]).all()
    beats = np.sign(shares[4:6]) * EPSILON * np.sqrt(shares[4:6] ** 2 - 1) / TAU
    assert np.array(found.frequencies_hz[4:6]) - 0.5 == pytest.approx(beats, rel=0.15)
    assert found.own_frequencies_hz == pytest.approx(detuned(*shares), abs=1e-4)
    assert "cannot tell" in found.verdicts[6:] and "longer" in found.reason
    assert json.loads(json.dumps(found.as_dict(), allow_nan=False))["entrained"] == 4

    compared = compare_with_tongue(found, 0.5, -2 * EPSILON / VOLTS * np.sin(GRID))
    assert compared["entrained"]["value"] == 4 and compared["agreeing"] == compared["compared"] >= 6
    assert apart(compared["phase"], found.mean_phase()) < 0.02
    assert compare_with_tongue(found, 0.5, np.sin(GRID))["agreeing"] < compared["compared"]


@pytest.mark.parametrize("ratio", [(2, 1), (1, 2), (3, 2)])
def test_a_lock_at_another_ratio_is_found_with_its_phase(ratio):
    hertz = 0.5 * ratio[0] / ratio[1]
    found = judge(*adler(detuned(0.5, 0.5, 0.5, -2), hertz, ratio), hertz)
    assert found.describe() == f"3 of 4 wires entrained {ratio[0]}:{ratio[1]}, 1 slipping"
    assert apart(found.phases[:3], np.arcsin(0.5) / ratio[0], TAU / ratio[0]) < 0.02


def test_wires_that_share_the_drives_frequency_by_chance_are_not_called_entrained():
    currents, drive = adler([0.5] * 6, epsilon=0)
    assert "entrained" not in judge(currents, drive).verdicts
    assert judge(currents, 0 * drive).describe().startswith("cannot tell. There was no drive")


def test_a_wire_that_only_follows_the_drive_is_not_entrained():
    currents, drive = adler(detuned(*np.linspace(-0.6, 0.6, 8)))
    noise = np.random.default_rng(3).normal(0, 1e-6, len(drive))
    resting = 2e-4 + drive / OHMS / 2 + noise
    currents[:, 0], currents[:, 1], currents[1500:, 2] = resting, noise, noise[1500:]
    found = judge(currents, drive, exclude=[3])
    assert found.verdicts == ("resting", "excluded", "stopped", "excluded", *["entrained"] * 4)
    assert judge(np.tile(resting, (4, 1)).T, drive).describe().startswith("no wire oscillates by itself")


def test_it_cannot_tell_from_a_short_an_interrupted_or_a_lost_drive_but_bridges_a_short_gap():
    currents, drive = adler(detuned(-0.5, 0.3, 0.7))
    assert "lasted 30 s" in judge(currents, drive[: FREE + 30 * RATE]).reason
    assert "not a steady 0.51 Hz" in judge(currents, drive, 0.51).reason
    assert "interrupted" in judge(currents, np.where(np.arange(len(drive)) // 100 == 30, 0, drive)).reason
    currents[3000:3010] = drive[3000:3010] = np.nan
    assert apart(judge(currents, drive).phases, np.arcsin([-0.5, 0.3, 0.7])) < 0.02
    currents[3000:3200] = np.nan
    assert set(judge(currents, drive).verdicts) == {"cannot tell"}


def test_a_clamped_drive_counts_as_it_was_applied():
    currents, drive = adler(detuned(-0.5, 0.3, 0.7))
    clamped = np.minimum(drive, 0)
    found = judge(currents + (clamped - drive)[:, None] / OHMS, clamped)
    assert apart(found.phases, np.arcsin([-0.5, 0.3, 0.7])) < 0.02
    assert found.drive == pytest.approx(np.minimum(VOLTS * np.cos(GRID), 0), abs=0.06 * VOLTS)


@pytest.mark.parametrize("ratio", [(1, 1), (2, 1), (1, 2), (3, 2)])
def test_gamma_is_the_mean_of_z_times_the_drive(ratio):
    def Z(x):
        return 5 + 20 * np.sin(x) + 9 * np.cos(2 * x + 1) + 4 * np.sin(3 * x - 2)

    def drive(x):
        return 0.002 + 0.01 * np.cos(x) + 0.005 * np.sin(2 * x + 0.3)

    (m, n), tongue = ratio, predict_tongue(Z(GRID), drive(GRID + 2), ratio)
    theta = np.linspace(0, m * TAU, 300, endpoint=False)
    direct = np.mean(Z(tongue.phases[:, None] + n / m * theta) * drive(theta), axis=1)
    assert tongue.gamma == pytest.approx(direct, abs=1e-9)
    assert tongue.drive_range(0.5) == pytest.approx(m / n * (0.5 + np.sort(direct)[[0, -1]] / TAU))


def test_the_tongue_of_a_sine_is_adlers_and_the_resamples_widen_it():
    Z = -2 * EPSILON / VOLTS * np.sin(GRID)
    tongue = predict_tongue(Z, VOLTS * np.sin(GRID), resampled=np.outer(np.linspace(0.8, 1.2, 41), Z))
    own = detuned(-0.5, 0.9, 1.1, 1.3)
    phases = tongue.locked_phases(0.5, own)
    assert apart(phases[:2], np.arcsin([-0.5, 0.9])) < 1e-3 and np.isnan(phases[2:]).all()
    assert tongue.count(0.5, own) == (2, 1, 3)
    with pytest.raises(InputError, match="one period"):
        predict_tongue(Z, np.sin(2 * GRID))

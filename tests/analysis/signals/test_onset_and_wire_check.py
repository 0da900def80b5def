import json

import numpy as np
import pytest

from analysis.errors import AnalysisError, InputError
from analysis.signals import check_wires, find_clusters, find_onset
from tests.analysis.signals.known_arrays import plain


def amplitudes(volts, onset=1.0032):
    """The square-root law, which saturates and then collapses far above onset."""
    above = np.maximum(volts - onset, 0)
    return 1e-4 * np.sqrt(above / (above + 0.1)) * (volts < 1.25)


def test_the_exact_law_gives_the_exact_onset():
    volts = np.linspace(0.98, 1.04, 13)
    found = find_onset(volts, np.sqrt(2 * np.maximum(volts - 1.0032, 0)))
    assert (found.potential, found.slope) == pytest.approx((1.0032, 2), abs=1e-4)
    assert found.uncertainty < 1e-5


def test_points_below_and_far_above_onset_do_not_mislead_and_the_interval_covers():
    volts = np.concatenate([np.arange(0.95, 1.05, 0.005), [1.1, 1.15, 1.2, 1.3]])
    covered = 0
    for seed in range(6):
        rng = np.random.default_rng(seed)
        noisy = np.hypot(amplitudes(volts) * rng.normal(1, 0.01, len(volts)), 2e-6 * (seed % 2))
        order = rng.permutation(len(volts))
        found = find_onset(volts[order], noisy[order])
        assert found.potential == pytest.approx(1.0032, abs=0.002)
        assert found.bracketed and found.uncertainty < 0.004
        covered += abs(found.potential - 1.0032) <= found.uncertainty
    assert covered >= 5


def test_rows_of_wires_with_dead_ones_are_accepted_and_extrapolation_is_stated():
    volts = np.linspace(1.01, 1.04, 6)
    rows = amplitudes(volts)[:, None] * [1, 1, 1, 0, np.nan]
    found = find_onset(volts, rows)
    assert found.potential == pytest.approx(1.0032, abs=0.001)
    assert "extrapolated" in found.describe()
    assert json.loads(json.dumps(found.as_dict()))["bracketed"] is False


@pytest.mark.parametrize(
    ("values", "error"),
    [
        ([0] * 5, AnalysisError),
        ([5, 4, 3, 2, 1], AnalysisError),
        ([0, 0, 0, 0, 1], AnalysisError),
        ([1], InputError),
    ],
)
def test_a_scan_without_an_onset_is_refused(values, error):
    with pytest.raises(error):
        find_onset(np.linspace(1, 1.04, 5), values)


def test_the_array_check_names_what_is_wrong_with_each_wire():
    currents = plain(np.linspace(0, 6, 12))
    currents[:, 0] = plain([0.0], frequency=0.54)[:, 0]
    currents[:, 1] = 1.7e-4 + (currents[:, 1] - 1.7e-4) / 2
    currents[:, 2] += 3e-5
    currents[:, 3] = 0
    offsets = np.where(np.arange(12) == 2, 3e-5, 0)
    checks = check_wires(find_clusters(currents, 50), offsets)
    assert [check.problems for check in checks] == [
        ("frequency is 120% of the median",),
        ("amplitude is 50% of the median",),
        ("offset is 18% of the median current",),
        ("dead: constant reading",),
        *[()] * 8,
    ]
    assert checks[2].mean == pytest.approx(1.7e-4, rel=0.005)
    assert json.loads(json.dumps(checks[3].as_dict(), allow_nan=False))["frequency_hz"] is None

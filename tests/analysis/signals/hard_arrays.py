"""Arrays with one extreme feature at a time, or several, made apart from those in `known_arrays`."""

from dataclasses import dataclass, replace

import numpy as np

from analysis.signals import TooShortError, find_clusters
from tests.analysis.signals.known_arrays import TAU, partition


def _bump(turns, width):
    return np.exp(-0.5 * (((turns + 0.5) % 1 - 0.5) / width) ** 2)


SHAPES = {
    "sine": lambda turns: np.cos(TAU * turns),
    "sawtooth": lambda turns: 2 * (turns % 1) - 1,
    "spikes": lambda turns: 2 * _bump(turns, 0.015),
    "twin peaks": lambda turns: 2 * _bump(turns, 0.06) + 1.8 * _bump(turns - 0.35, 0.06),
    "opposite twin peaks": lambda turns: 2 * _bump(turns, 0.06) + 1.7 * _bump(turns - 0.5, 0.06),
}


@dataclass(frozen=True)
class Case:
    """Drift, hum and noise are in units of the amplitude."""

    state: str = "clustered"
    sizes: tuple = (25, 20, 19)
    apart: float | None = None
    spread: float = 0.1
    free: int = 0
    switches: bool = False
    shape: str = "sine"
    gains: float = 1.0
    inverted: bool = False
    drift: float = 0.0
    hum: float = 0.0
    noise: float = 0.03
    faulty: bool = False
    frequency: float = 0.45
    rate: float = 50.0
    cycles: float = 36


def _sizes(rng, count):
    return tuple(3 + rng.multinomial(64 - 3 * count, np.full(count, 1 / count)))


# Each gives the changes to the plain case. One from each of these lists can be combined.
_ARRANGEMENTS = {
    "1 to 8 clusters": lambda rng: {"sizes": _sizes(rng, rng.integers(1, 9))},
    "60:4": lambda rng: {"sizes": (60, 4)},
    "62:2": lambda rng: {"sizes": (62, 2)},
    "0.6 rad apart": lambda rng: {"sizes": _sizes(rng, rng.integers(2, 4)), "apart": 0.6},
    "0.5 rad wide": lambda rng: {"sizes": _sizes(rng, rng.integers(1, 6)), "spread": 0.5},
    "16 or 80 wires": lambda rng: {"sizes": [(6, 5, 5), (30, 28, 22)][rng.integers(2)]},
    "evenly spread": lambda rng: {"state": "desynchronized", "sizes": (1,) * rng.choice([16, 64])},
    "independent": lambda rng: {"state": "desynchronized", "sizes": (), "free": rng.choice([16, 64])},
    "half drifting": lambda rng: {"state": "partial", "sizes": (16, 16), "free": 32},
    "slow switching": lambda rng: {"state": "switching", "sizes": (32, 32), "switches": True},
    "steady": lambda rng: {"state": "steady"},
}
_WAVEFORMS = {name: lambda rng, name=name: {"shape": name, "rate": 100.0} for name in SHAPES}
_FLAWS = {
    "gains of 0.2 to 5": lambda rng: {"gains": 5.0},
    "an inverted wire": lambda rng: {"inverted": True},
    "large drift": lambda rng: {"drift": rng.uniform(2, 10)},
    "large hum": lambda rng: {"hum": rng.uniform(1, 4), "rate": rng.choice([200.0, 250.0, 500.0])},
    "faulty wires": lambda rng: {"faulty": True},
    "10 cycles": lambda rng: {"cycles": 10},
}


def _timing(rng):
    frequency, rate = [(0.02, 10), (0.45, 10), (1, 10), (5, 1000), (20, 200), (20, 10_000)][rng.integers(6)]
    return {"frequency": frequency, "rate": rate}


def _combined(rng):
    arrangement, waveform = (rng.choice(list(kind.values()))(rng) for kind in (_ARRANGEMENTS, _WAVEFORMS))
    changes = arrangement | waveform
    for flaw in rng.choice(list(_FLAWS.values()), 3, replace=False):
        changes |= flaw(rng)
    return changes


HARDSHIPS = {
    **_ARRANGEMENTS,
    **_WAVEFORMS,
    **_FLAWS,
    "2 or 3 wires in phase": lambda rng: {"sizes": (rng.integers(2, 4),)},
    "2 or 3 free wires": lambda rng: {"state": "desynchronized", "sizes": (), "free": rng.integers(2, 4)},
    "steady under large hum": lambda rng: {"state": "steady"} | _FLAWS["large hum"](rng),
    "steady with large drift": lambda rng: {"state": "steady"} | _FLAWS["large drift"](rng),
    "0.02 to 20 Hz": _timing,
    "combined": _combined,
}


def _phases(case, turns, rng):
    """Each wire's phase in turns, and its cluster."""
    count = len(case.sizes)
    labels = np.repeat(np.arange(count), case.sizes).astype(int)
    spread = case.spread * rng.uniform(-0.5, 0.5, len(labels)) * (max(case.sizes, default=0) > 1)
    offsets = labels * (case.apart or TAU / max(count, 1))
    if case.switches:
        offsets = labels * 1.2 * np.tanh((turns - case.cycles + rng.uniform(4, 7)) / 1.5)
    detuning = rng.permutation(np.linspace(0.02, 0.1, case.free)) * (-1) ** np.arange(case.free)
    free = turns * (1 + detuning) + rng.random(case.free)
    labels[np.bincount(labels)[labels] == 1] = -1
    return np.hstack([turns + (offsets + spread) / TAU, free]), np.append(labels, np.full(case.free, -1))


def recorded(case, rng):
    """The currents, each wire's cluster, and the wires that should be excluded."""
    time = np.arange(round(case.cycles / case.frequency * case.rate))[:, None] / case.rate
    turns, labels = _phases(case, time * case.frequency, rng)
    wires = len(labels)
    signal = SHAPES[case.shape]((turns + rng.random()).astype(np.float32)) * (case.state != "steady")
    along = time / time[-1]
    slopes, bends = rng.uniform(-1, 1, (2, wires))
    signal += case.drift * (slopes * along + bends * np.sin(5 * along + rng.uniform(0, TAU)))
    signal += case.hum * np.sin(TAU * rng.choice([50.02, 59.97]) * time) * rng.uniform(0.5, 1, wires)
    signal += 4 + case.noise * rng.standard_normal(signal.shape, dtype=np.float32)
    signal *= case.gains ** rng.uniform(-1, 1, wires)
    if case.inverted:
        signal[:, 4] *= -1
    broken = []
    if case.faulty:
        dead, stuck, noisy, clipped = broken = [0, 1, 2, wires // 2]
        signal[:, dead], signal[:, noisy] = rng.normal([[0], [4]], [[0.01], [5]], (2, len(time)))
        signal[:, stuck] = 3
        signal[:, clipped] = np.minimum(
            signal[:, clipped], np.percentile(signal[-len(time) // 4 :, clipped], 70)
        )
        labels[broken] = -1
    return 5e-5 * signal, labels, broken


def mistake(hardship, seed):
    """What the detector got wrong, in state, in any wire's cluster or in the excluded wires; or None."""
    rng = np.random.default_rng([seed, *hardship.encode()])
    changes = HARDSHIPS[hardship](rng)
    case = replace(Case(), **changes)
    currents, labels, broken = recorded(case, rng)
    try:
        found = find_clusters(currents, case.rate)
    except TooShortError:
        return f"too short: {changes}"
    right = found.state == case.state and (
        case.state in ("steady", "switching")
        or (partition(found.labels) == partition(labels) and sorted(dict(found.excluded)) == broken)
    )
    if right and case.state == "clustered":
        right = abs(np.nanmedian(found.frequencies_hz) / case.frequency - 1) < 0.02
    return None if right else f"{found.describe()}, {len(found.excluded)} excluded, for {changes}"

"""Synthetic arrays whose truth is known. None of them comes from the simulated cell."""

from dataclasses import dataclass, field

import numpy as np

from analysis.signals import TooShortError, find_clusters

TAU = 2 * np.pi


def spike(phase, sharpness=8):
    return np.exp(sharpness * (np.cos(phase) - 1))


WAVEFORMS = {
    "sine": np.cos,
    "nickel": lambda phase: 2 * spike(phase + 0.4 * np.cos(phase) - 0.4, 2) - 0.6,
    "spiky": lambda phase: 2 * spike(phase, 25),
    "double": lambda phase: 2 * spike(phase) + 1.2 * spike(phase - 2.9),
    "second harmonic": lambda phase: 0.5 * np.cos(phase) + 0.8 * np.cos(2 * phase + 0.5),
    "sawtooth": lambda phase: sum(np.sin(n * phase) / n * 0.85**n for n in range(1, 12)),
    "square": lambda phase: np.tanh(4 * np.cos(phase)),
}


def plain(offsets, *, seconds=90, rate=50.0, frequency=0.45, waveform="sine", noise=1e-6, seed=0):
    """Currents in amperes with fixed phase offsets, or with offsets that are a function of time."""
    time = np.arange(round(seconds * rate))[:, None] / rate
    phase = TAU * frequency * time + (offsets(time) if callable(offsets) else np.asarray(offsets))
    return (
        1.7e-4 + 5e-5 * WAVEFORMS[waveform](phase) + np.random.default_rng(seed).normal(0, noise, phase.shape)
    )


def balanced(*sizes):
    return np.repeat(TAU * np.arange(len(sizes)) / len(sizes), sizes)


def partition(labels):
    labels = np.asarray(labels)
    return {frozenset(np.flatnonzero(labels == label).tolist()) for label in set(labels.tolist()) - {-1}}


@dataclass
class Truth:
    state: str
    labels: np.ndarray | None
    offsets: np.ndarray
    """Cycles × wires or one row, on CYCLES."""
    envelope: np.ndarray | float = 1.0
    shapes: np.ndarray | None = None
    ripple: tuple = (0.0, 0)
    """The size and harmonic of a ripple that all wires share, as through a series resistor."""
    broken: list = field(default_factory=list)


CYCLES = np.linspace(0, 40, 401)[:, None]


def _clusters(rng, sizes, centres=None, spread=None):
    count = len(sizes)
    if centres is None:
        gaps = min(0.9, TAU / count) + max(TAU - 0.9 * count, 0) * rng.dirichlet(np.ones(count))
        centres = np.cumsum(gaps)
    spread = rng.uniform(0, 0.5 if count <= 6 else 2.8 / count) if spread is None else spread
    labels = np.repeat(np.arange(count), sizes)
    return Truth(
        "clustered", labels, np.asarray(centres)[labels] + spread * rng.uniform(-0.5, 0.5, len(labels))
    )


def _sizes(rng, count, wires=64):
    return 4 + rng.multinomial(wires - 4 * count, rng.dirichlet(np.full(count, 6)))


def _with_drifters(rng, truth, count, state):
    slip = rng.choice([-1, 1], count) * rng.uniform(0.01, 0.06, count)
    drifters = rng.uniform(0, TAU, count) + TAU * slip * CYCLES
    offsets = np.hstack([truth.offsets + 0 * CYCLES, drifters])
    return Truth(state, np.append(truth.labels, np.full(count, -1)), offsets)


def _strays(rng):
    count = rng.integers(1, 6)
    return _with_drifters(
        rng, _clusters(rng, _sizes(rng, rng.integers(1, 5), 64 - count)), count, "clustered"
    )


def _partial(rng):
    count = rng.integers(10, 40)
    return _with_drifters(rng, _clusters(rng, _sizes(rng, rng.integers(1, 3), 64 - count)), count, "partial")


def _free(rng, wires, spread):
    offsets = rng.uniform(0, TAU, wires) + TAU * rng.normal(0, spread, wires) * CYCLES
    return Truth("desynchronized", np.full(wires, -1), offsets)


def _splay(rng):
    wires = rng.choice([3, 8, 12, 16, 24, 64])
    return Truth("desynchronized", np.full(wires, -1), TAU * np.arange(wires) / wires)


def _mixed_waveforms(rng):
    truth = _clusters(rng, _sizes(rng, 3), centres=[0, 2.1, 4.2])
    truth.shapes = rng.choice(["sine", "nickel", "spiky", "double", "second harmonic"], 3)[truth.labels]
    return truth


def _rippled(rng):
    count = rng.integers(2, 7)
    truth = _clusters(rng, _sizes(rng, count))
    truth.ripple = (rng.uniform(0.5, 2), count)
    truth.shapes = np.full(64, "nickel")
    return truth


def _faulty(rng):
    truth = _clusters(rng, [25, 20, 19])
    truth.broken = rng.choice(64, 5, replace=False).tolist()
    truth.labels[truth.broken] = -1
    return truth


def _swapping_lead(rng):
    truth = _clusters(rng, [32, 32], centres=[0, 0])
    lead = 0.9 * np.tanh((CYCLES - rng.uniform(16, 34)) / 2)
    return Truth("switching", None, truth.offsets + lead * truth.labels)


def _trading_members(rng):
    truth = _clusters(rng, [24, 16, 24], centres=[0, 0, np.pi])
    move = np.pi / 2 * (1 + np.tanh((CYCLES - rng.uniform(16, 34)) / 2))
    return Truth("switching", None, truth.offsets + move * (truth.labels == 1))


def _steady(rng, envelope):
    return Truth("steady", np.full(64, -1), rng.normal(0, 0.2, 64), envelope)


FAMILIES = {
    "1 to 6 clusters": lambda rng: _clusters(rng, _sizes(rng, rng.integers(1, 7))),
    "7 to 10 clusters": lambda rng: _clusters(rng, _sizes(rng, rng.integers(7, 11))),
    "60:4 and 62:2": lambda rng: _clusters(rng, [[60, 4], [62, 2]][rng.integers(2)]),
    "0.9 rad apart, 0.5 rad wide": lambda rng: _clusters(rng, _sizes(rng, 2), [0, 0.9], 0.5),
    "12 wires in 1 to 3 clusters": lambda rng: _clusters(rng, _sizes(rng, rng.integers(1, 4), 12)),
    "a waveform for each cluster": _mixed_waveforms,
    "shared ripple at a harmonic": _rippled,
    "1 to 5 strays": _strays,
    "5 faulty wires": _faulty,
    "partial": _partial,
    "switching the lead": _swapping_lead,
    "switching members": _trading_members,
    "evenly spread": _splay,
    "64 free, 1.4 % spread": lambda rng: _free(rng, 64, 0.014),
    "12 free, 1.4 % spread": lambda rng: _free(rng, 12, 0.014),
    "64 free, 0.1 % spread": lambda rng: _free(rng, 64, 0.001),
    "64 random fixed phases": lambda rng: _free(rng, 64, 0),
    "steady": lambda rng: _steady(rng, 0.0),
    "decayed transient": lambda rng: _steady(rng, np.exp(-CYCLES / rng.uniform(1, 8))),
}


def measured(truth, rng):
    """(currents, rate) as an imperfect rig would record them."""
    frequency = 0.45 if rng.random() < 0.5 else 10 ** rng.uniform(-1.5, 0.7)
    rate = frequency * rng.uniform(30, 120)
    cycles = np.arange(int(40 * rate / frequency)) * frequency / rate
    offsets = truth.offsets + 0 * CYCLES
    wires = offsets.shape[1]
    jitter = np.cumsum(rng.normal(0, TAU * 0.004 * 0.1**0.5, CYCLES.shape), axis=0)

    def sampled(slow):
        return np.column_stack([np.interp(cycles, CYCLES[:, 0], column) for column in slow.T])

    phase = TAU * cycles[:, None] + sampled(offsets + jitter) + rng.uniform(0, TAU)
    shapes = np.full(wires, rng.choice(list(WAVEFORMS))) if truth.shapes is None else truth.shapes
    signal = np.empty_like(phase)
    for shape in set(shapes):
        signal[:, shapes == shape] = WAVEFORMS[shape](phase[:, shapes == shape])
    signal += truth.ripple[0] * np.cos(truth.ripple[1] * (TAU * cycles[:, None] + sampled(jitter)))
    signal *= sampled(truth.envelope + 0 * CYCLES)
    drift = np.cumsum(rng.normal(0, 0.004, offsets.shape), axis=0) + rng.normal(0, 0.01, wires) * CYCLES
    signal += 3.4 + rng.uniform(0, 1) * sampled(drift)
    hum = TAU * (rng.choice([50, 60]) + rng.uniform(-0.02, 0.02)) * cycles[:, None] / frequency
    if rate > 10:
        signal += rng.uniform(0, 0.2) * np.sin(hum + rng.uniform(0, 1, wires))
    signal = signal * rng.uniform(0.5, 1.5, wires) + rng.normal(0, 0.3, wires)
    signal += rng.normal(0, rng.uniform(0.005, 0.1), signal.shape)
    if truth.broken:
        dead, constant, missing, noisy, clipped = truth.broken
        signal[:, dead], signal[:, noisy] = rng.normal(0, 0.02, len(cycles)), rng.normal(3, 3, len(cycles))
        signal[:, constant], signal[:, missing] = 2.0, np.nan
        late = signal[-len(cycles) // 4 :, clipped]
        signal[:, clipped] = np.minimum(signal[:, clipped], late.min() + 0.7 * np.ptp(late))
    return (signal * 10 ** rng.uniform(-9, 3)).astype(np.float32), rate


def mistake(family, seed):
    """What the detector got wrong, in state, in any wire's cluster or in the excluded wires; or None."""
    rng = np.random.default_rng([seed, *family.encode()])
    truth = FAMILIES[family](rng)
    try:
        found = find_clusters(*measured(truth, rng))
    except TooShortError:
        return "state: too short"
    if found.state != truth.state:
        return f"state: {found.describe()}"
    if truth.labels is not None and partition(found.labels) != partition(truth.labels):
        return f"membership: {found.describe()}"
    if truth.state != "steady" and {wire for wire, _ in found.excluded} != set(truth.broken):
        return f"excluded: {found.excluded}"
    return None

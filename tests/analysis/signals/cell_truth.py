"""What a simulated cell is really doing, from its own state. This shares no code with the detector."""

from dataclasses import dataclass

import numpy as np

from simulators import Circuit
from simulators.nickel import NickelCell
from simulators.nickel.variation import ammeter_gains

RATE_HZ, TOTAL_OHMS = 100, 652
_STATE_EVERY = 4


@dataclass(frozen=True)
class Truth:
    leading: int
    """The n of the largest order parameter."""
    order: float
    settled: bool
    """That Rn leads, and is over 0.5, in each third of the window."""
    kept: frozenset
    """Wires that stay within 0.3 rad of one of the n places."""
    slipped: frozenset
    """Wires that move by more than the distance from one place to the next, less 0.3 rad."""


def held(calibration, potential, coupling, seed, *, seconds=600, kept=150, wires=64):
    """The last `kept` seconds: the currents as the ammeters read them, and the true E at 25 Hz."""
    parallel = TOTAL_OHMS / (1 + coupling)
    circuit = Circuit(True, potential, parallel, coupling * parallel / wires)
    cell = NickelCell(wires, seed=seed, calibration=calibration)
    cell.advance(circuit, round((seconds - kept) * RATE_HZ), RATE_HZ)
    currents, potentials = [], []
    for _ in range(round(kept * RATE_HZ / _STATE_EVERY)):
        currents.append(cell.advance(circuit, _STATE_EVERY, RATE_HZ))
        potentials.append(cell.state[:, 0])
    read = np.vstack(currents) * ammeter_gains(calibration, wires, seed)
    return read + np.random.default_rng(seed).normal(0, 1e-6, read.shape), np.array(potentials)


def _falls(E):
    """When E passes downwards through the middle of its range, having been in its top quarter."""
    low, high = np.percentile(E, [2, 98])
    middle, armed, times = (low + high) / 2, False, []
    for index, (before, after) in enumerate(zip(E[:-1].tolist(), E[1:].tolist(), strict=True)):
        armed = armed or before > high - (high - low) / 4
        if armed and before >= middle > after:
            times.append(index + (before - middle) / (before - after))
            armed = False
    return np.array(times)


def truth(potentials, cycles=30):
    """Of the last cycles. A wire's phase grows by 2π from one fall of its E to the next."""
    falls = [_falls(E) for E in potentials.T]
    period = np.median([np.diff(own).mean() for own in falls])
    end = min(own[-1] for own in falls)
    time = np.linspace(end - (cycles - 1) * period, end, 300)
    phase = np.array([np.interp(time, own, 2 * np.pi * np.arange(len(own))) for own in falls])
    means = np.array([np.exp(1j * n * phase).mean(axis=0) for n in range(1, 9)])
    n = int(np.abs(means).mean(axis=1).argmax()) + 1
    thirds = np.abs(means).reshape(8, 3, -1).mean(axis=2)
    in_frame = phase - np.unwrap(np.angle(means[n - 1])) / n
    by_cycle = in_frame.reshape(len(phase), 30, -1).mean(axis=2)
    place = 2 * np.pi / n * np.rint(by_cycle[:, :1] * n / (2 * np.pi))
    return Truth(
        leading=n,
        order=float(thirds[n - 1].mean()),
        settled=bool((thirds.argmax(axis=0) == n - 1).all() and thirds[n - 1].min() > 0.5),
        kept=frozenset(np.flatnonzero(np.abs(by_cycle - place).max(axis=1) < 0.3).tolist()),
        slipped=frozenset(np.flatnonzero(np.ptp(by_cycle, axis=1) > 2 * np.pi / n - 0.3).tolist()),
    )


def agrees(found, true):
    """A settled state must get its count. An unsettled one must not get a confident count that is wrong."""
    has_count = found.state in ("clustered", "partial") and found.n_clusters == true.leading
    if true.settled:
        return has_count
    unsure = bool(found.doubt) or found.state in ("switching", "desynchronized")
    return unsure or (has_count and found.state == "partial")

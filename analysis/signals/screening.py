"""Which wires can be trusted, and whether the array oscillates at all.

- A wire oscillates if it repeats (see `period`), and its amplitude is over 3 % of that of the others.
  Crosstalk gives an open channel about that much.
- The array oscillates if a fifth of the wires that carry current do, or if one wire's amplitude is over 5 %
  of the mean current. So one wire that picks up a disturbance is no oscillation.
- Below the Hopf point, noise keeps a stable focus ringing. The array is only ringing in three cases:
  the amplitude is still falling, and has fallen twentyfold, or fourfold to under 1 % of the mean;
  it is under 1 % of the mean and varies by a quarter; or it varies as much as that of noise does.
  A fall alone is not enough, because an array that breaks into clusters also loses most of its amplitude.
- A wire is clipped if 0.5 % of its samples are at a known limit, or 1 % are in a flat top with corners.
  A rounded or quantised top differs from that, because it has many samples just below it.
- A wire is inverted if its mean current has the size of the others, but the opposite sign.
"""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from analysis.signals.phase import Oscillations
from analysis.signals.sampling import Array, Mask

BY_REQUEST = "excluded by request"
NO_DATA = "no data"
MISSING = "missing values"
CONSTANT = "dead: constant reading"
NO_CURRENT = "dead: no current"
SILENT = "dead: no oscillation"
LATE = "late: it began to oscillate within the window"
NOISY = "noisy: no regular oscillation"
CLIPPED = "clipped"

_FAINT = 0.03
"""Of the typical wire: about what crosstalk gives an open channel."""
_OUTLIER_RATIO = 4


def clipped_wires(rows: Array, levels: Array | None) -> Mask:
    """Wires of samples × wires that reach their known (low, high) levels or are cut off flat."""
    high, low = np.fmax.reduce(rows), np.fmin.reduce(rows)
    clipped = _cut_flat(high - rows, high - low) | _cut_flat(rows - low, high - low)
    if levels is not None:
        span = np.ptp(levels, axis=1)
        margin = np.where(np.isfinite(span), 1e-4 * span, 0)
        beyond = (rows <= levels.min(axis=1) + margin) | (rows >= levels.max(axis=1) - margin)
        clipped |= beyond.mean(axis=0) > 0.005
    return clipped


def _cut_flat(depth: Array, span: Array) -> Mask:
    """A rounded or quantised extreme has many samples just short of it too. A cut has a corner instead."""
    flat = depth <= 2e-6 * span
    held = (flat[2:] & flat[1:-1] & flat[:-2]).sum(axis=0)
    step = np.min(depth, axis=0, where=depth > 2e-6 * span, initial=np.inf)
    close = (depth <= np.maximum(0.004 * span, 1.5 * step)).sum(axis=0) - flat.sum(axis=0)
    grazing = (depth <= 1e-4 * span).sum(axis=0) - flat.sum(axis=0)
    return (span > 0) & (held > 0.01 * len(depth)) & (held > 3 * close) & (held > 40 * grazing)


def outlier_weights(rows: Array) -> Array:
    """1 for each wire of samples × wires; but for the few that swing far more than all others, less.

    Multiplied by its weight, such a wire swings as the others do. A loose input reads like that.
    """
    size = max(len(rows) // 100, 1)
    smoothed = rows[len(rows) % size :].reshape(-1, size, rows.shape[1]).mean(axis=1)
    swings = np.ma.masked_invalid(smoothed).std(axis=0).filled(0)
    weights = np.ones(len(swings), np.float32)
    if len(swings) >= 4 and (usual := np.sort(swings)[-1 - max(len(swings) // 16, 1)]) > 0:
        outliers = swings > _OUTLIER_RATIO * usual
        weights[outliers] = usual / swings[outliers]
    return weights


def without_current(means: Array, spreads: Array) -> Mask:
    """Wires that read next to nothing while the others carry a current well above their noise."""
    known = np.isfinite(means)
    if not known.any():
        return known
    typical = np.percentile(np.abs(means[known]), 80)
    return (np.abs(means) < _FAINT * typical) & (typical > 10 * np.median(spreads[known]))


def inverted_wires(means: Array, amplitudes: Array) -> Mask:
    """The few wires whose current mirrors that of the rest, as when a meter's leads are swapped."""
    levels = means / np.maximum(amplitudes, 1e-100)
    typical = np.median(levels) if levels.size else 0
    if abs(typical) < 1:
        return np.zeros(len(levels), dtype=bool)
    alike = np.abs(np.log2(np.maximum(np.abs(levels / typical), 1e-9))) < 1
    mirrored = alike & (levels * typical < 0)
    # Where the offsets are arbitrary, a sign means nothing.
    return mirrored & (mirrored.mean() <= 0.2) & (alike.mean() >= 0.8)


def silent_wires(waves: Oscillations, means: Array) -> NDArray[np.object_]:
    """For each wire that has no phase throughout the window, the reason. For the others, ""."""
    early, _, late, end = _envelope_stages(waves.envelope)
    first_swing, _, _, last_swing = _envelope_stages(waves.swing)
    alive = waves.repeats & (waves.amplitude > 1e-5 * np.abs(means))
    reasons = np.full(len(means), SILENT, dtype=object)
    fading = end <= 0.05 * np.maximum(early, late)
    if 2 * np.sum(alive & fading) > alive.sum():
        alive &= ~fading
    if not alive.any():
        return reasons
    # Most wires may be at rest, and only ripple with the few that oscillate.
    alive &= waves.amplitude > _FAINT * np.quantile(waves.amplitude[alive], 0.9, method="lower")
    growth = np.log(np.maximum(last_swing, 1e-300) / np.maximum(first_swing, 1e-300))
    growth -= np.median(growth[alive])
    # Under a shared ripple the fundamental alone may vanish, so the whole swing must change too.
    stopped = (growth < -np.log(6)) & (end < 0.1 * np.maximum(early, late))
    started = (growth > np.log(6)) & (early < 0.1 * end)
    reasons[alive & ~stopped] = ""
    reasons[alive & started] = LATE
    reasons[~waves.repeats & (waves.amplitude > 0.3 * np.median(waves.amplitude[alive]))] = NOISY
    return reasons


def _envelope_stages(envelope: Array) -> list[Array]:
    """The typical envelope in each third of the window, and in its last tenth."""
    thinned = envelope[:, np.linspace(0, envelope.shape[1] - 1, 63).astype(int)]
    stages = [thinned[:, :21], thinned[:, 21:42], thinned[:, 42:], thinned[:, -7:]]
    return [np.sort(stage, axis=1)[:, stage.shape[1] // 2] for stage in stages]


def stopped_wires(currents: Array, amplitudes: Array, period: float) -> Mask:
    """The wires whose current, of wires × points, hardly moves beside the others', now or all along."""
    lately = currents[:, -round(2 * period) :].std(axis=1)
    return (amplitudes < _FAINT * np.median(amplitudes)) | (lately < _FAINT * np.median(lately))


def array_oscillates(waves: Oscillations, means: Array, silent: Mask, idle: Mask) -> bool:
    """A few wires that move faintly may have picked up a disturbance. One that swings fully has not."""
    if silent.all():
        return False
    enough = np.sum(~silent) >= np.sum(~idle) / 5
    level = np.median(np.abs(means[~idle]))
    strong = np.any(~silent & (waves.amplitude > 0.05 * level)) and level > np.median(waves.amplitude)
    return bool(enough or strong) and _sustained(waves, means)


def _sustained(waves: Oscillations, means: Array) -> bool:
    """False for a ringing that dies away, and for a stable focus that noise keeps ringing faintly."""
    envelope = waves.envelope[waves.repeats]
    early, middle, late, end = (float(np.median(stage)) for stage in _envelope_stages(envelope))
    last_third = envelope[:, -envelope.shape[1] // 3 :]
    raggedness = np.median(last_third.std(axis=1) / last_third.mean(axis=1))
    faint = 0.01 * np.median(np.abs(means))
    # An array that breaks up into clusters also loses most of its swing, but what remains is not faint.
    faded = end < min(early / 4, max(faint, early / 20))
    if faded and (raggedness > 0.25 or end < 0.9 * late < 0.7 * middle):
        return False
    # The envelope of noise varies by 0.52 of its mean. What repeated was then hum, or is over.
    if raggedness > 0.4 and late < np.median(waves.amplitude[waves.repeats]) / 4:
        return False
    if np.median(waves.amplitude[waves.repeats]) >= faint:
        return True
    relative = envelope / np.maximum(np.mean(envelope, axis=0), 1e-300) if len(envelope) > 3 else envelope
    return bool(np.median(relative.std(axis=1) / relative.mean(axis=1)) <= 0.25)

"""Four wires in two clusters, and ways to write them as other programs do."""

import numpy as np
from nptdms import ChannelObject, TdmsWriter

RATE = 10
TIMES = np.arange(400) / RATE
EPOCH = np.datetime64("2025-03-04T10:15:00", "us")


def wave(times, wire, noise=1e-3):
    """In mA. Wires 0 and 1 are in antiphase with wires 2 and 3."""
    phase = np.pi * (np.asarray(times) + wire // 2 % 2)
    scatter = np.random.default_rng(wire).normal(0, noise, phase.shape)
    return 0.25 + 0.01 * wire + 0.08 * np.sin(phase) + 0.03 * np.sin(2 * phase) + scatter


WIRES = [wave(TIMES, wire) for wire in range(4)]
NAMED = {f"I{n} (mA)": values for n, values in enumerate(WIRES, 1)}
NOISE = np.random.default_rng(9).normal(0, 1e-3, len(TIMES))


def table(columns, separator=",", names=True):
    """`columns` maps names to values, or lists such pairs. Columns may differ in length."""
    pairs = list(columns.items() if isinstance(columns, dict) else columns)
    cells = [[v if isinstance(v, str) else f"{v:.10g}" for v in values] for _, values in pairs]
    rows = [[own[row] if row < len(own) else "" for own in cells] for row in range(max(map(len, cells)))]
    header = [[name for name, _ in pairs]] if names else []
    return "".join(separator.join(row) + "\n" for row in header + rows)


def channel(group, name, values, start_s=0.0, step=1 / RATE, **others):
    start = EPOCH + np.timedelta64(round(start_s * 1e6), "us")
    properties = {"wf_increment": step, "wf_start_time": start, "unit_string": "mA", **others}
    return ChannelObject(group, name, np.array(values), properties)


def write_tdms(path, *segments):
    with TdmsWriter(path) as writer:
        for objects in segments:
            writer.write_segment(objects)
    return path


def said(recording):
    return " ".join(recording.assumptions)


def assert_holds(recording, wires=WIRES, rate=RATE, within=1e-6):
    assert recording.rate_hz == rate
    np.testing.assert_allclose(1e3 * recording.currents(), np.transpose(wires), rtol=0, atol=within)

import math

import numpy as np
import pytest

import labctl
from labctl.recordings.overview import total_current
from labctl.recordings.overview.excerpts import excerpts_of
from labctl.recordings.overview.progress import Overview
from labctl.stream import Event

STEPS = "000000011111", "000001111222"


def finished(recording, start=0, stop=math.inf):
    return Overview(recording).advance(recording, start, stop, lambda: True)


def test_the_overview_has_the_settings_notes_orders_and_members_that_were_put_in(record):
    with labctl.read(record("a.h5", *STEPS, events=[Event(500, "note", {"text": "stirred"})])) as recording:
        picture = finished(recording)
    course = picture.course
    assert picture.landmarks.changes[:, :3].tolist() == [[0, 1, -0.5], [80, 1.1, -0.5]]
    assert picture.landmarks.notes == [(20, "note", "stirred")] and picture.share_done == 1
    for step, seconds, first_order in zip(STEPS, (60, 140), (2 / 12, math.sqrt(3) / 12), strict=True):
        column = course.labels[:, round(course.labels.shape[1] * seconds / 160)]
        assert "".join(str(column[course.wires.index(wire)]) for wire in range(12)) == step
        orders = course.order_parameters[list(course.times).index(seconds)]
        assert orders[0] == pytest.approx(first_order, abs=0.01) and orders[len(set(step)) - 1] > 0.99


@pytest.mark.parametrize("most_read_afresh", [0, 10**9])
def test_the_total_current_keeps_its_extremes_at_any_zoom(record, monkeypatch, most_read_afresh):
    monkeypatch.setattr(total_current, "_DIRECT_VALUES", most_read_afresh)
    monkeypatch.setattr(total_current, "_TILE_VALUES", 2000)
    with labctl.read(record("a.h5", *STEPS)) as recording:
        for start, stop in ((0, 160), (90, 100)):
            total = recording.currents(25 * start, 25 * stop).sum(axis=1)
            current = finished(recording, start, stop).current
            assert (current.low.min(), current.high.max()) == (total.min(), total.max())
            assert start <= current.times[0] < current.times[-1] <= stop


def test_an_overview_that_is_interrupted_ends_the_same(record):
    with labctl.read(record("a.h5", *STEPS)) as recording:
        overview, pictures = Overview(recording), []
        while picture := overview.advance(recording, 0, math.inf, lambda: False):
            pictures.append(picture)
        np.testing.assert_array_equal(pictures[-1].course.labels, finished(recording).course.labels)
    assert len(pictures) > 10 and pictures[0].share_done < 0.1


def test_a_long_part_is_shown_in_excerpts_at_their_own_times(record):
    with labctl.read(record("a.h5", *STEPS * 5)) as recording:
        excerpts, currents = excerpts_of(recording, 0, recording.samples), recording.currents()
    shown = np.isfinite(excerpts.currents[:, 0])
    assert not excerpts.is_whole and excerpts.times[-1] == (len(currents) - 1) / 25
    samples = np.round(25 * excerpts.times[shown]).astype(int)
    np.testing.assert_array_equal(excerpts.currents[shown], currents[samples])

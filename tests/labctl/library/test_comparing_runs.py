import json

import pytest

import labctl


def compared(first, second, **steps):
    with labctl.read(first) as one, labctl.read(second) as other:
        return labctl.compare(one, other, **steps)


@pytest.mark.parametrize(
    ("before", "after", "changed"),
    [
        ("000000011111", "111111100000", []),
        ("000000011111", "000001111111", [5, 6]),  # The larger cluster becomes the smaller.
        ("000000011111", "000022211111", [4, 5, 6]),
        ("000001111222", "000000000111", [5, 6, 7, 8]),
    ],
)
def test_only_the_wires_that_moved_have_changed(record, before, after, changed):
    assert compared(record("a.h5", before), record("b.h5", after)).changed == changed


def test_two_steps_of_one_run_are_compared_from_the_terminal(record, cli):
    path = record("a.h5", "000000011111", "100000011111", "000000000000")
    steps = ("--first-step", 1, "--second-step", 2)
    assert "1 of 12 wires changed cluster: 1." in cli("compare", path, path, *steps).out
    assert json.loads(cli("compare", path, path, *steps, "--json").out)["changed"] == [0]
    refused = cli("compare", path, path, "--first-step", 4)
    assert refused.status == 2 and "no step 4" in refused.err


def test_a_wire_that_is_left_out_has_not_changed(record):
    first, second = record("a.h5", "000000011111"), record("b.h5", "100000011111")
    labctl.add_notes(second, exclude=[0])
    found = compared(first, second)
    assert found.changed == [] and "left out: 1." in found.description


def test_other_arrays_are_not_compared(record):
    found = compared(record("a.h5", "000000011111"), record("b.h5", "00001111"))
    assert found.changed is None and "12 wires and the other 8" in found.description

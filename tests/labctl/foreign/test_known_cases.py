"""The synthetic files in cases/. Most hold four wires at 10 Hz, with wires 1 and 2 against 3 and 4."""

import json
from pathlib import Path

import numpy as np
import pytest

from labctl.recordings.foreign.adjacency import read_adjacency

CASES = Path(__file__).with_name("cases")


@pytest.mark.parametrize(
    ("command", "remark"),
    [
        ("start_times_differ.tdms", "(I3, I4) up to 1 s after"),
        ("x_columns_start_apart.lvm", "(I3, I4) up to 1 s after"),
        ("x_restarts_no_header.lvm --rate 10 --unit mA", "column 1, rising evenly"),
        ("total_Itot.csv", "column 6 (Itot)"),
        ("raw_and_scaled.dat --unit mA", "(v0, v1, v2, v3), the same numbers"),
        ("last_and_average.csv", "Channel 4 Ave.), named as another version"),
        ("one_vector_shorter.mat", "'I3' (399 × 1)"),
        ("cell_array_beside_potential.mat --unit mA", "(E), named as a potential"),
        ("3d_array_beside_potential.mat --unit mA --grid 2x2", "Not read: 'E'"),
        ("minus_9999.csv", "-9999 are taken as marks for missing values: 4"),
        ("origin_name_unit_comment.dat", "Time: column 1"),
        ("voltage_names_plus_untitled.lvm --unit 1mA/V", "(Untitled), constant"),
        ("wires_in_volts_total_in_mA.csv --unit 1mA/V", "column 6 (I)"),
        ("wires_in_volts_total_in_mA.csv", "column 6 (I)"),
        ("matlab_datenum.mat --unit mA", "days, as in MATLAB"),
        ("excel_minutes_only.csv --rate 10", "Wires: columns 2-5"),
        ("volts_and_millivolts.csv", "brought to one scale"),
        ("long_group_names.tdms --table 1", "Decimated Data_Level1"),
        ("group_for_each_board.tdms --table Dev1,Dev2", "side by side"),
        ("group_for_each_board.tdms", "side by side"),
        ("zeros_after_last_segment.tdms", "2,048 bytes hold no samples"),
        ("x_restarts_one_header.lvm", "8 blocks"),
        ("rate_in_group_property.tdms --unit 1mA/V", "10 Hz, comes from the header"),
        ("milliseconds_after_colon.csv", "10 Hz, comes from the time column"),
        ("workbook.xlsx", "Wires: columns 2-5"),
        ("workbook.xls", "not 'Notes'"),
    ],
)
def test_two_clusters_are_found_and_the_reading_is_explained(analyze, command, remark):
    name, *options = command.split()
    found = analyze(CASES / name, *options)
    assert (found["rate_hz"], found["state"], found["labels"]) in [
        (10, "clustered", labels) for labels in ([0, 0, 1, 1], [1, 1, 0, 0])
    ]
    assert found["frequencies_hz"] == pytest.approx([0.5] * 4, rel=0.01)
    assert remark in " ".join(found["assumptions"])


@pytest.mark.parametrize(
    ("name", "rate", "first_milliamps", "left_out"),
    [
        ("control_column.mpt", 10, [0.2503], "control/V"),
        ("time_and_step_time.mpt", 10, [0.2503], "step time"),
        ("gamry_chronoamperometry.DTA", 10, [0.2503], "IERange"),
        ("origin_name_unit_comment.dat", 10, [0.2503, 0.2608, 0.2703, 0.2787], ""),
        ("rate_with_thousands.txt", 1000, [0.2503, 0.2608, 0.2703, 0.2787], ""),
        ("unit_in_each_row.csv", 10, [0.2503, 0.2703], "Unit"),
    ],
)
def test_currents_come_in_their_own_unit(opened, name, rate, first_milliamps, left_out):
    recording = opened(CASES / name, need_unit=True)
    milliamps = 1e3 * recording.currents()
    assert (recording.rate_hz, recording.samples) == (rate, 400)
    np.testing.assert_allclose(milliamps[0], first_milliamps, atol=1e-4)
    assert milliamps.min() > 0.1 and milliamps.max() < 0.4
    assert left_out in " ".join(recording.assumptions).partition("Not taken")[2]


def test_millivolts_are_scaled_like_the_volts_beside_them(opened):
    first = opened(CASES / "volts_and_millivolts.csv").currents()[0]
    np.testing.assert_allclose(1e3 * first, [0.2503, 0.2608, 0.2703, 0.2787], atol=1e-4)


def test_variable_2_comes_before_variable_10(analyze):
    found = analyze(CASES / "twelve_vectors_v73.mat")
    assert found["wires"] == [f"I{n}" for n in range(1, 13)]
    assert found["labels"] in ([0] * 6 + [1] * 6, [1] * 6 + [0] * 6)


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("3d_array_beside_potential.mat", "--grid 2x2"),
        ("increment_changes.tdms", "from 10 to 20 Hz after 200 samples"),
        ("excel_minutes_only.csv", "--rate"),
        ("one_row_per_wire.csv", "a row for each wire and moment"),
        ("long_group_names.tdms", "Wire currents - Decimated Data_Level1'"),
    ],
)
def test_what_cannot_be_told_is_refused_with_the_reason(cli, name, message):
    done = cli("analyze", CASES / name)
    assert done.status == 2
    assert message in " ".join(done.err.split())


@pytest.mark.parametrize("path", sorted(CASES.glob("adjacency_*")), ids=lambda path: path.name)
def test_each_matrix_is_the_ring_of_four(path):
    matrix, _ = read_adjacency(path, 4 if "border" in path.name else None)
    np.testing.assert_array_equal(matrix, [np.roll([0, 0.5, 0, 0.25], row) for row in range(4)])


def test_a_border_of_numbers_is_asked_about_by_the_command(cli):
    command = ["theory", "ensemble", "brusselator", "-p", "B=3", "--starts", 1, "--time", 20, "--workers", 1]
    command += ["--adjacency", CASES / "adjacency_numbered_border.csv", "--json"]
    assert "--oscillators 4" in " ".join(cli(*command).err.split())
    done = cli(*command, "--oscillators", 4)
    assert json.loads(done.out)["oscillators"] == 4
    assert "taken as labels" in done.err

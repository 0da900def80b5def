import h5py
import numpy as np
import pytest
from scipy.io import savemat
from scipy.sparse import csc_array

from labctl import OptionNeeded
from labctl.errors import InputError
from labctl.recordings import read

AMPS = np.random.default_rng(0).normal(size=(300, 4)).astype(np.float32)
TIMES = np.arange(300) / 200


def save_hdf5_mat(path, variables):
    """As MATLAB's `save -v7.3` does: HDF5 behind 512 bytes of header, with every array transposed."""

    def save(group, name, value):
        kind = "double"
        if isinstance(value, str):
            value, kind = np.array([list(map(ord, value))], np.uint16), "char"
        elif np.asarray(value).dtype == object:
            references = file.require_group("#refs#")
            cells = [save(references, str(len(references)), cell).ref for cell in value.ravel()]
            value, kind = np.array(cells, h5py.ref_dtype).reshape(value.shape), "cell"
        dataset = group.create_dataset(name, data=np.atleast_2d(value).T)
        dataset.attrs["MATLAB_class"] = np.bytes_(kind)
        return dataset

    with h5py.File(path, "w", userblock_size=512) as file:
        for name, value in variables.items():
            save(file, name, value)
    with path.open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM")


SAVERS = {
    "a.npz": lambda path, variables: np.savez_compressed(path, **variables),
    "v5.mat": savemat,
    "v7.mat": lambda path, variables: savemat(path, variables, do_compression=True),
    "struct.mat": lambda path, variables: savemat(path, {"run": variables}),
    "v73.mat": save_hdf5_mat,
}
LAYOUTS = {
    "matrix and rate": {"data": AMPS, "fs": 200, "unit": "A"},
    "matrix and step": {"I_A": AMPS, "dt": 0.005, "notes": "three wires"},
    "wires in rows, and time": {"currents_A": AMPS.T, "t_ms": TIMES * 1000, "map": np.eye(40)},
    "time in the matrix": {"data": np.column_stack([TIMES, AMPS]), "units": "A"},
    "a vector for each wire": {"time": TIMES, **{f"I{n}_A": AMPS[:, n] for n in range(4)}},
}


@pytest.mark.parametrize("layout", LAYOUTS)
@pytest.mark.parametrize("name", SAVERS)
def test_currents_time_and_unit_are_found_among_the_variables(tmp_path, name, layout):
    SAVERS[name](tmp_path / name, LAYOUTS[layout])
    with read(tmp_path / name, need_unit=True) as recording:
        assert recording.rate_hz == 200
        np.testing.assert_array_equal(recording.currents(), AMPS)


@pytest.mark.parametrize(
    "array",
    [AMPS, AMPS.T, np.asfortranarray(AMPS), AMPS.astype(">f8"), np.rec.fromarrays(AMPS.T, names="a,b,c,d")],
    ids=["plain", "transposed", "fortran", "big-endian", "named"],
)
def test_an_npy_file_in_any_order(tmp_path, array):
    np.save(tmp_path / "a.npy", array)
    with read(tmp_path / "a.npy", rate=200, unit="A") as recording:
        np.testing.assert_array_equal(recording.currents(), AMPS)


def test_an_array_that_could_lie_either_way_is_asked_about(tmp_path):
    np.save(tmp_path / "a.npy", AMPS[:4])
    with pytest.raises(OptionNeeded, match="--wires-in"):
        read(tmp_path / "a.npy", rate=200)
    with read(tmp_path / "a.npy", rate=200, unit="A", wires_in="rows") as recording:
        np.testing.assert_array_equal(recording.currents(), AMPS[:4].T)


def test_several_matrices_are_asked_about(tmp_path):
    np.savez(tmp_path / "a.npz", before=AMPS, after=-AMPS, rate=200)
    with pytest.raises(OptionNeeded, match="--table"):
        read(tmp_path / "a.npz")
    with read(tmp_path / "a.npz", table="after", unit="A") as recording:
        np.testing.assert_array_equal(recording.currents(), -AMPS)


class Touch:
    def __init__(self, path):
        self.path = path

    def __reduce__(self):
        return self.path.touch, ()


def test_nothing_is_unpickled(tmp_path):
    objects = np.array([Touch(tmp_path / "ran")])
    np.save(tmp_path / "a.npy", objects)
    with pytest.raises(InputError, match="pickled"):
        read(tmp_path / "a.npy", rate=1)
    np.savez(tmp_path / "a.npz", settings=objects, currents=AMPS)
    with read(tmp_path / "a.npz", rate=1) as recording:
        assert recording.channels == 4
    assert not (tmp_path / "ran").exists()


@pytest.mark.parametrize("shape", [(4,), (4, 1), (2, 2)], ids=str)
@pytest.mark.parametrize("name", ["v5.mat", "struct.mat", "v73.mat"])
def test_a_cell_array_has_a_wire_in_each_cell(opened, tmp_path, name, shape):
    cells = np.empty(4, object)
    cells[:] = list(AMPS.T)
    SAVERS[name](tmp_path / name, {"I": cells.reshape(shape), "t": TIMES, "E": 1 + AMPS[:, 0] ** 2})
    np.testing.assert_array_equal(opened(tmp_path / name, unit="A").currents(), AMPS)


@pytest.mark.parametrize("time_axis", [0, 2])
@pytest.mark.parametrize("name", SAVERS)
def test_an_array_of_three_dimensions_fills_the_grid_row_by_row(opened, tmp_path, name, time_axis):
    amps = np.random.default_rng(1).normal(size=(300, 2, 3)).astype(np.float32)
    SAVERS[name](tmp_path / name, {"I": np.moveaxis(amps, 0, time_axis), "fs": 200, "E": AMPS[:, 0]})
    with pytest.raises(OptionNeeded, match="--grid 2x3"):
        opened(tmp_path / name)
    np.testing.assert_array_equal(
        opened(tmp_path / name, grid="2x3", unit="A").currents(), amps.reshape(-1, 6)
    )


@pytest.mark.parametrize(
    ("value", "kind"),
    [
        (AMPS * 1j, "complex numbers"),
        (csc_array(AMPS), "a sparse matrix"),
        (AMPS.reshape(75, 2, 2, 4), "75 × 2 × 2 × 4"),
        (np.rec.fromarrays(AMPS.T, names="a,b,c,d"), "a structure array of 300"),
    ],
    ids=["complex", "sparse", "four dimensions", "a structure for each sample"],
)
def test_a_lone_vector_is_not_taken_for_the_wire_beside_what_cannot_be_read(opened, tmp_path, value, kind):
    savemat(tmp_path / "a.mat", {"data": value, "E": AMPS[:, 0], "fs": 200})
    with pytest.raises(OptionNeeded, match=f"'data' .*{kind}.*--table E"):
        opened(tmp_path / "a.mat")
    assert kind in " ".join(opened(tmp_path / "a.mat", table="E").assumptions)


@pytest.mark.parametrize("name", SAVERS)
def test_vectors_are_sorted_by_number_and_whatever_is_passed_over_is_named(opened, tmp_path, name):
    wires = {f"I{n}_A": AMPS[:, place] for place, n in [(3, 10), (0, 1), (2, 3), (1, 2)]}
    others = {"E": np.arange(3000.0) % 7, "gains": np.ones(4), "I11_A": AMPS[:99, 0], "dI": AMPS[1:, 0]}
    SAVERS[name](tmp_path / name, {"t": TIMES, **wires, **others})
    recording = opened(tmp_path / name)
    np.testing.assert_array_equal(recording.currents(), AMPS)
    assert all(f"{other}' (" in " ".join(recording.assumptions) for other in others)


def test_a_matrix_does_not_hide_a_vector_for_each_wire(opened, tmp_path):
    np.savez(tmp_path / "a.npz", monitors=AMPS[:, :2], fs=200, **{f"I{n}_A": AMPS[:, n] for n in range(4)})
    with pytest.raises(OptionNeeded, match="--table") as raised:
        opened(tmp_path / "a.npz")
    np.testing.assert_array_equal(opened(tmp_path / "a.npz", table=raised.value.choices[1]).currents(), AMPS)


def test_structures_with_different_rates_are_asked_about(opened, tmp_path):
    savemat(tmp_path / "a.mat", {f"ch{n}": {"I": AMPS[:, n], "fs": 100 * (n + 1)} for n in range(2)})
    with pytest.raises(OptionNeeded, match="different rates"):
        opened(tmp_path / "a.mat")

import h5py
import numpy as np
import pytest
from scipy.io import savemat

from labctl.errors import InputError
from labctl.recordings import read
from labctl.recordings.foreign import OptionNeeded

AMPS = np.random.default_rng(0).normal(size=(300, 4)).astype(np.float32)
TIMES = np.arange(300) / 200


def save_hdf5_mat(path, variables):
    """As MATLAB's `save -v7.3` does: HDF5 behind 512 bytes of header, with every array transposed."""
    with h5py.File(path, "w", userblock_size=512) as file:
        for name, value in variables.items():
            text = isinstance(value, str)
            array = np.array([list(map(ord, value))], np.uint16) if text else np.atleast_2d(value)
            file.create_dataset(name, data=array.T).attrs["MATLAB_class"] = np.bytes_(
                "char" if text else "double"
            )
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

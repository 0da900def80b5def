"""Any table reads back as written, in every form; any damage gives our own error; limits are kept."""

import gzip
import io
import struct
import tracemalloc
import zipfile

import h5py
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from nptdms import ChannelObject, TdmsWriter
from scipy.io import savemat

from labctl.errors import InputError
from labctl.recordings import read
from labctl.recordings.export import export


def text(amps, rate, separator=",", decimal=".", end="\n"):
    rows = [["time (s)", *(f"I{n}_A" for n in range(amps.shape[1]))]]
    rows += [[f"{x:.12e}".replace(".", decimal) for x in (n / rate, *row)] for n, row in enumerate(amps)]
    return "".join(separator.join(row) + end for row in rows)


def lvm(amps, rate):
    def each(value):
        return f"\t{value}" * amps.shape[1]

    heading = (
        f"LabVIEW Measurement\n***End_of_Header***\nY_Unit_Label{each('Amps')}\nDelta_X{each(1 / rate)}\n"
    )
    rows = "".join("".join(f"\t{x:.9E}" for x in row) + "\n" for row in amps)
    return f"{heading}***End_of_Header***\nX_Value{each('I')}\tComment\n{rows}".encode()


def written(write):
    def to_bytes(amps, rate):
        write(file := io.BytesIO(), amps, rate)
        return file.getvalue()

    return to_bytes


def zipped(file, amps, rate):
    with zipfile.ZipFile(file, "w") as archive:
        archive.writestr(zipfile.ZipInfo("a.csv"), text(amps, rate), zipfile.ZIP_DEFLATED)


def tdms(file, amps, rate):
    properties = {"wf_increment": 1 / rate, "unit_string": "A"}
    with TdmsWriter(file) as writer:
        for part in np.array_split(amps, 2):
            writer.write_segment(
                [ChannelObject("g", f"c{n}", wire.copy(), properties) for n, wire in enumerate(part.T)]
            )


def hdf5_mat(file, amps, rate):
    with h5py.File(file, "w", userblock_size=512) as mat:
        mat["I_A"], mat["fs"] = amps.T, [[rate]]
    file.seek(0)
    file.write(b"MATLAB 7.3".ljust(124) + b"\0\2IM")


def npy(file, amps, rate):
    names = ["t_s", *(f"I{n}_A" for n in range(amps.shape[1]))]
    np.save(file, np.rec.fromarrays([np.arange(len(amps)) / rate, *amps.T], names=names))


FORMS = {
    "csv": lambda amps, rate: text(amps, rate).encode(),
    "european.csv": lambda amps, rate: text(amps, rate, ";", ",", "\r\n").encode("cp1252"),
    "tsv": lambda amps, rate: text(amps, rate, "\t").encode("utf-16"),
    "txt": lambda amps, rate: text(amps, rate, "  ", ",", "\r").encode("utf-8-sig"),
    "csv.gz": lambda amps, rate: gzip.compress(text(amps, rate).encode(), mtime=0),
    "zip": written(zipped),
    "lvm": lvm,
    "tdms": written(tdms),
    "npy": written(npy),
    "npz": written(lambda file, amps, rate: np.savez(file, I_A=amps, fs=rate)),
    "mat": written(lambda file, amps, rate: savemat(file, {"run": {"I_A": amps, "fs": rate}})),
    "v7.mat": written(lambda file, amps, rate: savemat(file, {"I_A": amps, "fs": rate}, do_compression=True)),
    "v73.mat": written(hdf5_mat),
}
SAMPLE = np.random.default_rng(0).normal(size=(12, 3)).astype(np.float32)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("tables")


@settings(max_examples=12)
@given(
    amps=arrays(
        np.float32, st.tuples(st.integers(6, 24), st.integers(1, 5)), elements=st.floats(-10, 10, width=32)
    ),
    rate=st.sampled_from([0.5, 30.0, 200.0, 1024.0, 50000.0]),
)
def test_a_written_table_reads_back_the_same_in_each_form(folder, amps, rate):
    for ending, form in FORMS.items():
        (path := folder / f"table.{ending}").write_bytes(form(amps, rate))
        with read(path, need_unit=True) as recording:
            assert recording.rate_hz == rate, ending
            np.testing.assert_array_equal(recording.currents(), amps, ending)


def damaged(whole, random):
    data = bytearray(whole)
    for _ in range(random.integers(1, 4)):
        at = random.integers(len(data) + 1)
        match random.integers(5):
            case 0:
                del data[at:]
            case 1:
                del data[at : at + random.integers(1, 20)]
            case 2:
                data[at : at + 4] = b"\xff\xff\xff\x7f"
            case 3:
                data[at:at] = random.choice(list(b'\n\t,;"#-e9:. '), 2).astype(np.uint8).tobytes()
            case _:
                data[at : at + 1] = random.bytes(1)
    return data


def intact(folder, ending):
    if not ending.startswith("exported"):
        return FORMS[ending](SAMPLE, 200)
    (folder / "source.csv").write_text(text(SAMPLE, 200), "ascii")
    with read(folder / "source.csv") as recording:
        return export(recording, folder / ending).read_bytes()


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("ending", [*FORMS, "exported.csv", "exported.npz", "exported.mat"])
def test_a_damaged_file_is_read_or_gives_our_own_error(tmp_path, ending):
    whole, path, random = intact(tmp_path, ending), tmp_path / f"damaged.{ending}", np.random.default_rng(5)
    refused = 0
    for _ in range(30):
        path.write_bytes(damaged(whole, random))
        try:
            with read(path) as recording:
                assert not np.isinf(recording.currents(0, 1000)).any()
        except InputError as error:
            assert path.name in str(error)
            refused += 1
    assert refused


def npy_claiming(shape):
    np.lib.format.write_array_header_1_0(
        file := io.BytesIO(), {"descr": "<f8", "fortran_order": False, "shape": shape}
    )
    return file.getvalue() + bytes(80)


def zip_claiming(size):
    data = bytearray(FORMS["zip"](SAMPLE, 200))
    struct.pack_into("<I", data, data.rindex(b"PK\1\2") + 24, size)
    return data


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (lambda: (b"1.5," * 5000 + b"1\n") * 3, "5,001 columns, and the limit is 4,096"),
        (lambda: b"1" * 6_000_000, "longer than the limit of 4,194,304"),
        (lambda: b"\n" * 2_000_000, "no table in its first"),
        (lambda: gzip.compress(b"0\n" * 2**20) * 1000, "200 times the packed size"),
        (lambda: zip_claiming(2**31), "200 times the packed size"),
        (lambda: npy_claiming((10**12, 64)), "too short for the 64,000,000,000,000 numbers"),
        (lambda: gzip.compress(gzip.compress(gzip.compress(b"1\n"))), "within archives"),
        (lambda: b"", "empty"),
        (lambda: bytes(range(256)) * 9, "not a text table"),
    ],
    ids=["columns", "line", "heading", "gzip", "zip", "npy", "nesting", "empty", "binary"],
)
def test_what_is_beyond_a_limit_is_refused_with_the_figure(tmp_path, content, message):
    (tmp_path / "big.dat").write_bytes(content())
    with pytest.raises(InputError, match=message):
        read(tmp_path / "big.dat", rate=1)


def test_memory_does_not_grow_with_the_file(tmp_path):
    def peak(rows):
        np.save(tmp_path / "a.npy", np.ones((rows, 64), np.float32))
        tracemalloc.start()
        try:
            with read(tmp_path / "a.npy", rate=200, unit="A") as recording:
                export(recording, tmp_path / "a.npz", overwrite=True)
            return tracemalloc.get_traced_memory()[1]
        finally:
            tracemalloc.stop()

    assert peak(120_000) < 1.2 * peak(30_000)

import gzip
import io

import numpy as np
import pytest
from openpyxl import Workbook
from scipy.io import savemat
from scipy.sparse import csc_array

from labctl.errors import InputError
from labctl.recordings.foreign.adjacency import read_adjacency

LINKS = np.array([[0, 0.5, 0, -0.25], [0, 0, 0, 0], [1, 0.125, 0, 0], [0, 0, 2, 0]])


@pytest.fixture
def matrix_in(tmp_path):
    def read(contents, size=None):
        (tmp_path / "links").write_bytes(contents.encode() if isinstance(contents, str) else contents)
        return read_adjacency(tmp_path / "links", size)[0]

    return read


def text(separator=",", zero="0", top=None, side=None):
    rows = [[f"{value:g}" if value else zero for value in row] for row in LINKS]
    rows = [[label, *row] for label, row in zip(side, rows, strict=True)] if side else rows
    return "".join(separator.join(row) + "\n" for row in ([top] if top else []) + rows)


def written(write):
    write(file := io.BytesIO())
    return file.getvalue()


def sheet(file):
    book = Workbook()
    for row in [[None, *"abcd"], *([name, *row] for name, row in zip("abcd", LINKS.tolist(), strict=True))]:
        book.active.append([cell or None for cell in row])
    book.save(file)


FORMS = {
    "commas": text(),
    "spaces": text("   "),
    "semicolons and decimal commas": text(";").replace(".", ","),
    "spaces and decimal commas": text(" ").replace(".", ","),
    "UTF-16 with tabs": text("\t").replace("\n", "\r\n").encode("utf-16"),
    "pasted": text(" ").replace("-", "–").replace(" ", "\u00a0"),
    "blank for zero": text(zero=""),
    "blank for zero, with tabs": text("\t", ""),
    "dash for zero": text(zero="-"),
    "title and comments": "Ring of four\n# weights\n\n" + text() + "\n",
    "trailing separators": text().replace("\n", ",\n"),
    "no last line end": text().rstrip(),
    "names": text(top=["from/to", *"ABCD"], side="ABCD"),
    "numbers from 1": text(";", top=["", *"1234"], side="1234"),
    "names above": text(top=list("ABCD")),
    "numbers above": text(top=list("0123")),
    "names beside": text(side=["w1", "w2", "w3", "w4"]),
    "R": text(" ", top=[f'"V{n}"' for n in "1234"], side=[f'"{n}"' for n in "1234"]),
    "printed by NumPy": str(LINKS),
    "a Python list": str(LINKS.tolist()).replace("], ", "],\n"),
    "gzip": gzip.compress(text().encode()),
    "npy": written(lambda file: np.save(file, np.asfortranarray(LINKS))),
    "mat": written(lambda file: savemat(file, {"A": LINKS, "N": 4, "omega": np.ones(4)})),
    "xlsx": written(sheet),
}


@pytest.mark.parametrize("form", FORMS)
def test_a_matrix_reads_the_same_in_each_form(matrix_in, form):
    np.testing.assert_array_equal(matrix_in(FORMS[form]), LINKS)


@pytest.mark.parametrize("size", [1, 2, 3])
@pytest.mark.parametrize("separator", [",", " ", ";"])
def test_every_small_matrix_of_zeros_and_ones_is_read_as_written(matrix_in, size, separator):
    for bits in range(0, 2 ** (size * size), 1 if size < 3 else 7):
        links = np.array(list(f"{bits:0{size * size}b}")).reshape(size, size)
        np.testing.assert_array_equal(matrix_in("\n".join(map(separator.join, links))), links.astype(float))


def test_true_and_false_are_links(matrix_in):
    np.testing.assert_array_equal(matrix_in(written(lambda file: np.save(file, LINKS > 0))), LINKS > 0)


def test_weights_that_count_like_labels_are_kept_on_request(matrix_in):
    distances = abs(np.arange(5) - np.arange(5)[:, None])
    contents = "\n".join(" ".join(map(str, row)) for row in distances)
    with pytest.raises(InputError, match="weights, --oscillators 5"):
        matrix_in(contents)
    np.testing.assert_array_equal(matrix_in(contents, 5), distances)


@pytest.mark.parametrize(
    ("contents", "message"),
    [
        ("0,,\n1,0,\n1,1,0\n", "One half of it is empty"),
        ("0\n1 0\n1 1 0\n", "from 1 to 3 cells"),
        ("0 1 0\n1 0\n0 1 0\n", "2 or 3 cells"),
        ("source,target,weight\n0,1,1\n1,2,1\n2,0,1\n", "list of links"),
        ("0 1\n1 2\n2 3\n3 0\n", "rows of 2 numbers"),
        ("0,1,0\n1,0,x\n0,1,0\n", "Row 2, column 3 of the matrix reads 'x'"),
        ("0,1,0\n1,0,nan\n0,1,0\n", "reads 'nan'"),
        (text(top=["", *"ABCD"], side="BACD"), "different orders"),
        (written(lambda file: np.save(file, np.ones((2, 3)))), "no square array"),
        (written(lambda file: savemat(file, {"A": csc_array(LINKS), "N": 4})), "a sparse matrix"),
        ("# nothing\n", "no numbers"),
    ],
    ids=lambda value: value[:20] if isinstance(value, str) else "npy",
)
def test_what_is_no_square_matrix_is_refused_with_the_cause(matrix_in, contents, message):
    with pytest.raises(InputError, match=f"Cannot read a matrix from .*{message}"):
        matrix_in(contents)

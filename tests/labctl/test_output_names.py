"""Names that Windows takes for something else, and files that another program holds."""

import errno
import os
from pathlib import Path

import numpy as np
import pytest

from labctl import InputError
from labctl.paths import check_windows_names
from labctl.reports import batch

windows = pytest.mark.skipif(os.name != "nt", reason="other systems allow these names")


@pytest.mark.parametrize(
    "name",
    [
        "run 12:30.h5",
        "K=-0.88?.h5",
        'a"b',
        "a|b",
        "a*",
        "<a>",
        "NUL",
        "con.h5",
        "COM3.tar.gz",
        "end.",
        "end ",
    ],
)
def test_a_name_that_windows_would_misread_is_refused_wherever_it_stands(name):
    for names in ((name,), ("runs", name, "run.h5")):
        with pytest.raises(InputError, match="On Windows"):
            check_windows_names(names)


def test_ordinary_names_pass():
    check_windows_names(
        ("..", "Jürgen's données (2)", "console.h5", "COM10", "1.05 V, K=-0.88.h5", ".hidden")
    )


@windows
@pytest.mark.parametrize(
    "arguments",
    [
        ["run", "hold", "--out", "run 12:30.h5"],
        ["analyze", "none.h5", "--csv", "12:30.csv"],
        ["analyze", "none.h5", "--report", "12:30.png"],
        ["export", "none.h5", "--out", "12:30.csv"],
        ["check", "--new", "lab:2.toml"],
        ["commission", "lab:2.toml"],
        ["support", "--out", "12:30.zip"],
        ["reproduce", "--quick", "--out", "figures 12:30"],
    ],
)
def test_on_windows_no_command_writes_a_hidden_stream(cli, tmp_path, monkeypatch, arguments):
    monkeypatch.chdir(tmp_path)
    result = cli(*arguments)
    assert result.status == 2 and "cannot hold ':'" in result.err and not list(tmp_path.iterdir())


@pytest.fixture
def in_excel(monkeypatch):
    """Holds a file as Excel does: others may read it, but not write."""
    handles, held, open_file = [], [], Path.open

    def refusing(path, mode="r", *arguments, **options):
        if path in held and not mode.startswith("r"):
            raise PermissionError(errno.EACCES, "Permission denied", str(path))
        return open_file(path, mode, *arguments, **options)

    def hold(path):
        if os.name == "nt":
            import _winapi

            share_read = 1
            handles.append(
                _winapi.CreateFile(
                    str(path), _winapi.GENERIC_READ, share_read, 0, _winapi.OPEN_EXISTING, 0, 0
                )
            )
        else:
            held.append(path)
            monkeypatch.setattr(Path, "open", refusing)

    yield hold
    for handle in handles:
        __import__("_winapi").CloseHandle(handle)


@pytest.fixture
def wires(tmp_path):
    np.savetxt(tmp_path / "wires.txt", np.sin(np.arange(3000)[:, None] / 15 + [0, 3]))
    return [tmp_path / "wires.txt", "--rate", 50, "--unit", "mA"]


@pytest.mark.parametrize(
    ("command", "options", "name"),
    [
        ("analyze", ["--csv"], "old.csv"),
        ("analyze", ["--report"], "old.pdf"),
        ("export", ["--overwrite", "--out"], "old.csv"),
    ],
)
def test_a_file_that_is_open_elsewhere_is_named_before_any_work(
    cli, tmp_path, in_excel, command, options, name
):
    (tmp_path / name).touch()
    in_excel(tmp_path / name)
    result = cli(command, tmp_path / "not even read.h5", *options, tmp_path / name)
    assert result.status == 2 and name in result.err and "Excel" in result.err and "Errno" not in result.err


def test_a_table_opened_during_the_analysis_is_saved_under_another_name(
    cli, tmp_path, wires, in_excel, monkeypatch
):
    table, examine = tmp_path / "table.csv", batch.examine
    table.touch()
    monkeypatch.setattr(batch, "examine", lambda *a, **k: in_excel(table) or examine(*a, **k))
    result = cli("analyze", *wires, "--csv", table)
    assert result.status == 0 and "table_2.csv" in result.out and "Excel" in result.err
    assert "wires.txt" in (tmp_path / "table_2.csv").read_text(encoding="utf-8")

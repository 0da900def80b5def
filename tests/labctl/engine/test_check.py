"""`labctl check`, against simulators that stand in for a real bench."""

import pytest

from drivers.discovery import Listing


@pytest.fixture
def real(served, monkeypatch):
    """A bench file that does not admit to being simulated. This computer's own devices are left alone."""
    monkeypatch.setattr("drivers.discovery.discover", lambda **_: [Listing("serial", {"COM3": "a port"})])
    served.file.write_text(served.file.read_text().replace("simulated = true", ""))
    return served


def negative_coupling(cli, real):
    return cli("run", "hold", "-p", "duration=0.1", "--bench", real.file, "--out", real.out, "--no-report")


def test_the_operator_is_walked_through_the_test_that_unlocks_negative_coupling(cli, real, monkeypatch):
    refused = negative_coupling(cli, real)
    assert refused.status == 2 and "dummy-cell test" in refused.err and not real.out.exists()
    monkeypatch.setattr("builtins.input", lambda prompt: real.rig.inject("dummy-cell") or "")
    result = cli("check", "--bench", real.file)
    assert (
        result.status == 0 and "COM3" in result.out and "8.00 µA" in result.out and "10.00 µA" in result.out
    )
    assert not real.rig.cell_on and real.rig.compensation_ohms == 0
    real.rig.clear_faults()
    assert negative_coupling(cli, real).status == 0


@pytest.mark.parametrize("factor", [-1, 0.9, 10])
def test_compensation_of_the_wrong_sign_or_scale_fails(cli, real, factor):
    real.rig.inject("dummy-cell")
    real.rig.inject("wrong-compensation", factor=factor)
    result = cli("check", "--bench", real.file)
    assert result.status == 1 and "FAILED" in result.out and "test failed" in result.err
    assert not real.rig.cell_on and negative_coupling(cli, real).status == 2


def test_without_an_operator_the_real_cell_is_never_switched_on(cli, real):
    result = cli("check", "--bench", real.file)
    assert result.status == 0 and "Not run" in result.out and negative_coupling(cli, real).status == 2


def test_one_bad_instrument_does_not_hide_the_others(cli, real):
    real.file.write_text(real.file.read_text().replace("Dev1/", "Dev9/"))
    result = cli("check", "--bench", real.file)
    assert result.status == 1 and "DAQ" in result.err
    assert "Dev9" in result.out and result.out.count("  ok ") == 3


def test_a_new_bench_file_never_replaces_an_old_one(cli, tmp_path):
    assert cli("check", "--new", tmp_path / "lab.toml").status == 0
    assert cli("run", "hold", "--bench", tmp_path / "lab.toml", "--rehearse", "--dry-run").status == 0
    assert cli("check", "--new", tmp_path / "lab.toml").status == 2

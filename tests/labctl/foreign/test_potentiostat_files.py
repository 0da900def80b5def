import numpy as np
import pytest

from labctl.errors import InputError
from tests.labctl.foreign.two_clusters import NOISE, TIMES, WIRES, assert_holds, said, table

GAMRY = (
    "EXPLAIN\nTAG\tCV\nNOTES\tNOTES\t2\t&Notes...\n\t1\t2\n\tnickel\nSCANRATE\tQUANT\t50\t&Scan Rate (mV/s)\n"
)


def gamry_table(name, rows, current="Im\tIERange", unit="A\t#"):
    cells = [[""] * 400, range(400), TIMES, 1 + NOISE, WIRES[0] / 1e3, 9 + TIMES // 20, ["....i..."] * 400]
    body = table([("", own[rows]) for own in cells], "\t", names=False)
    return f"{name}\tTABLE\n\tPt\tT\tVf\t{current}\tOver\n\t#\ts\tV vs. Ref.\t{unit}\tbits\n{body}"


@pytest.mark.parametrize("decimal", [".", ","])
def test_a_gamry_file_gives_its_curves_and_names_its_other_tables(opened, decimal):
    rest = gamry_table("OCVCURVE", slice(40), "Vm\tAch", "V\tV")
    curves = gamry_table("CURVE1", slice(150)) + gamry_table("CURVE2", slice(150, 400))
    text = f"{GAMRY}{rest}EOC\tQUANT\t0.28\tOpen Circuit (V)\n{curves}EXPERIMENTABORTED\tTOGGLE\tT\tAborted\n"
    text = text.replace("0.", f"0{decimal}") if decimal == "." else text.translate({46: ","})
    recording = opened(text.replace("\n", "\r\n"), need_unit=True)
    assert_holds(recording, WIRES[:1])
    assert "not 'OCVCURVE'" in said(recording)
    assert opened(text, table="CURVE2").samples == 250


def test_a_gamry_file_that_is_cut_off_gives_its_whole_rows(opened):
    assert_holds(opened((GAMRY + gamry_table("CURVE", slice(400)))[:-20]), [WIRES[0][:399]])


@pytest.mark.parametrize(
    ("name", "samples", "rate", "first"),
    [("chronoa", 10, 1 / 30, -2.34197e-8), ("ocvcurve", 11, 1 / 0.3, 6.55358e-7)],
)
def test_real_gamry_files(opened, shared_data, name, samples, rate, first):
    recording = opened(shared_data / "gamry" / f"{name}_data.dta", need_unit=True)
    assert (recording.samples, recording.header.wires) == (samples, ("Im",))
    assert (recording.rate_hz, recording.currents()[0, 0]) == pytest.approx((rate, first), rel=1e-5)


def ec_lab(columns):
    settings = "".join(
        f"Ns{n}\t0\t1\ndt (s)              5.0000\nunit dI             µA\n" for n in range(40)
    )
    names, _, rows = table(columns, "\t").partition("\n")
    return f"EC-Lab ASCII FILE\nNb header lines : 124    \n\n{settings}{names}\t\n{rows}"


@pytest.mark.parametrize("rows", [12, 400])
@pytest.mark.parametrize("decimal", [".", ","])
@pytest.mark.parametrize("control", ["control/V", "control/mA", "control/V/mA"])
@pytest.mark.parametrize("current", ["I/mA", "<I>/mA"])
def test_an_ec_lab_file_gives_the_current_that_was_measured(opened, current, control, decimal, rows):
    columns = {
        "mode": [2] * 400,
        "ox/red": [1] * 400,
        "control changes": [1] * 400,
        "time/s": 120 + TIMES,
        control: 1.05 + 0.01 * np.sin(TIMES),
        "Ewe/V": 1.05 + NOISE,
        current: WIRES[0],
        "dq/mA.h": WIRES[0] / 36000,
        "(Q-Qo)/mA.h": np.cumsum(WIRES[0]) / 36000,
        "Capacitance charge/µF": [0] * 400,
        "P/W": WIRES[0] * 1.05e-3,
    }
    text = ec_lab({name: values[:rows] for name, values in columns.items()}).replace(".", decimal)
    assert_holds(opened(text.encode("cp1252"), need_unit=True), [WIRES[0][:rows]])


@pytest.mark.parametrize(
    ("contents", "message"),
    [
        (GAMRY + gamry_table("ZCURVE", slice(9)), "impedance spectrum"),
        (ec_lab({"freq/Hz": TIMES, "-Im(Z)/Ohm": TIMES, "time/s": TIMES}), "impedance spectrum"),
        (GAMRY, "no table"),
        (GAMRY + gamry_table("OCVCURVE", slice(9)), "'OCVCURVE'.*--table"),
        (ec_lab({"time/s": TIMES})[:200], "header is damaged or cut off"),
        (b"BIO-LOGIC MODULAR FILE\x1a" + bytes(99), r"export it as text \(.mpt\)"),
    ],
    ids=["Gamry spectrum", "EC-Lab spectrum", "no table", "no curve", "cut off", "mpr"],
)
def test_what_is_no_recording_is_named(opened, contents, message):
    with pytest.raises(InputError, match=message):
        opened(contents)

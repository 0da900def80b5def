import numpy as np
import pytest
from nptdms import ChannelObject, TdmsFile, TdmsWriter

from labctl import OptionNeeded
from labctl.errors import InputError
from labctl.recordings import read


def lvm(tmp_path, starts, x_columns="No", relative=False, steps=None):
    """Segments of ten rows at 10 Hz. The first wire counts the rows, in mA, and the second does so in µA."""
    text = f"LabVIEW Measurement\t\nSeparator\tTab\nX_Columns\t{x_columns}\n***End_of_Header***\t\n"
    between = "\t\t" if x_columns == "Multi" else "\t"
    for segment, (start, step) in enumerate(zip(starts, steps or [0.1] * len(starts), strict=True)):
        x0, stamp = (start, 0) if relative else (0, start)
        fields = {
            "Samples": 10,
            "Date": "2024/03/05",
            "Time": f"10:00:{stamp:07.4f}",
            "X0": x0,
            "Delta_X": step,
        }
        text += "\t\nChannels\t2\n" + "".join(f"{key}\t{v}{between}{v}\t\n" for key, v in fields.items())
        text += f"Y_Unit_Label\tmA{between}uA\t\n***End_of_Header***\t\n"
        text += "X_Value\tleft\t" + "X_Value\t" * (x_columns == "Multi") + "right\tComment\n"
        for row in range(10):
            x, value = "" if x_columns == "No" else f"{x0 + row * step:.6f}", f"{10 * segment + row:.6f}"
            text += (
                "\t".join([x, value, *[x] * (x_columns == "Multi"), value, *["a remark"] * (row == 0)]) + "\n"
            )
    (tmp_path / "run.lvm").write_text(text, "ascii")
    return tmp_path / "run.lvm"


@pytest.mark.parametrize("relative", [False, True])
@pytest.mark.parametrize("x_columns", ["No", "One", "Multi"])
def test_labview_segments_are_joined_with_a_gap_for_a_pause(tmp_path, x_columns, relative):
    with read(lvm(tmp_path, [0, 1, 5, 6], x_columns, relative), need_unit=True) as recording:
        assert (recording.rate_hz, recording.header.wires) == (10, ("left", "right"))
        assert [(gap.start, gap.stop) for gap in recording.gaps] == [(20, 50)]
        currents = np.delete(recording.currents(), range(20, 50), axis=0)
    np.testing.assert_allclose(currents, np.outer(np.arange(40), [1e-3, 1e-6]), rtol=1e-6)


def test_labview_segments_at_different_rates_are_refused(tmp_path):
    with pytest.raises(InputError, match="Segment 2 changes the rate"):
        read(lvm(tmp_path, [0, 1], steps=[0.1, 0.2]))


def write_tdms(path, groups, segments=1):
    with TdmsWriter(path) as writer:
        for part in range(segments):
            writer.write_segment(
                [
                    ChannelObject(
                        group,
                        name,
                        np.array_split(values, segments)[part],
                        {"wf_increment": step, "unit_string": "mA"},
                    )
                    for group, channels in groups.items()
                    for name, (values, step) in channels.items()
                ]
            )
    return path


def test_tdms_groups_and_rates_are_asked_about(tmp_path):
    ramp = np.arange(30.0)
    groups = {
        "cell": {"a": (ramp, 0.01), "b": (-ramp, 0.01), "slow": (ramp[:3], 0.1)},
        "room": {"c": (ramp, 0.5)},
    }
    path = write_tdms(tmp_path / "run.tdms", groups, segments=3)
    with pytest.raises(OptionNeeded, match=r"'cell', 'room'.*--table"):
        read(path)
    with pytest.raises(OptionNeeded, match=r"different rates.*--columns"):
        read(path, table="cell")
    with read(path, table="cell", columns="slow") as recording:
        assert (recording.rate_hz, recording.samples) == (10, 3)


def test_a_long_tdms_file_that_is_cut_off_gives_what_it_holds(tmp_path):
    values = np.random.default_rng(0).normal(size=(2, 300_000)).astype(np.float32)
    path = write_tdms(tmp_path / "run.tdms", {"cell": {"a": (values[0], 0.001), "b": (values[1], 0.001)}}, 10)
    path.write_bytes(path.read_bytes()[:-400])
    values[1, -100:] = np.nan
    with read(path) as recording:
        np.testing.assert_allclose(recording.currents(), values.T * 1e-3, rtol=1e-6)
        assert "cut off" in recording.assumptions[0]


@pytest.mark.parametrize(
    ("name", "shape", "rate", "first", "remark"),
    [
        ("lvm/short.lvm", (10, 2), 25600, [0.914018, 1.204792], "Newtons"),
        ("lvm/with_empty_fields.lvm", (7, 3), 1000, [-0.011923, 7.254639, -0.011923], "empty"),
        (
            "lvm/long_single_header_multi_ch.lvm",
            (16384, 3),
            1 / 0.000977,
            [0.05253, 0.234571, 0.24444],
            "m/s^2",
        ),
        ("lvm/with_comments.lvm", (12, 3), 1 / 0.879519, [1.833787, 5.479238, 0], "uneven"),
    ],
)
def test_real_labview_files(shared_data, name, shape, rate, first, remark):
    with read(shared_data / name) as recording:
        assert (recording.samples, recording.channels) == shape
        assert recording.rate_hz == pytest.approx(rate, rel=5e-3)
        np.testing.assert_allclose(recording.currents()[0] * 1e3, first, rtol=1e-6)
        assert remark in " ".join(recording.assumptions)


@pytest.mark.parametrize(("name", "rate"), [("raw1.tdms", 50000), ("big_endian.tdms", 1000)])
def test_real_tdms_files(shared_data, name, rate):
    expected = [channel[:] for channel in TdmsFile.read(shared_data / "tdms" / name).groups()[0].channels()]
    with read(shared_data / "tdms" / name, unit="1A/V") as recording:
        assert recording.rate_hz == rate
        np.testing.assert_allclose(recording.currents().T, expected, rtol=1e-6, atol=1e-30)


def test_the_real_nickel_recording(shared_data):
    (path,) = (shared_data / "nickel").glob("*.zip")
    with read(path, rate=200, unit="mA") as recording:
        assert (recording.samples, recording.channels, recording.gaps) == (100_101, 12, ())
        np.testing.assert_allclose(
            recording.currents(0, 1)[0, [0, -1]], [0.193824e-3, 0.283211e-3], rtol=1e-6
        )

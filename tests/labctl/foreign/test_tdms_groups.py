import struct

import pytest
from nptdms import ChannelObject, GroupObject, RootObject

from labctl.errors import OptionNeeded
from tests.labctl.foreign.two_clusters import NOISE, WIRES, assert_holds, channel, said, write_tdms


@pytest.mark.parametrize("table", ["Dev1,Dev2", "dev1, dev2", "1,2", "all"])
def test_groups_with_the_same_channel_names_are_read_together_on_request(opened, tmp_path, table):
    path = write_tdms(
        tmp_path / "a.tdms", [channel(f"Dev{n // 2 + 1}", f"ai{n % 2}", WIRES[n]) for n in range(4)]
    )
    with pytest.raises(OptionNeeded, match="--table all"):
        opened(path)
    recording = opened(path, table=table)
    assert_holds(recording)
    assert recording.header.wires == ("Dev1/ai0", "Dev1/ai1", "Dev2/ai0", "Dev2/ai1")


def test_groups_that_were_recorded_one_after_another_are_not_joined(opened, tmp_path):
    path = write_tdms(
        tmp_path / "a.tdms", [channel(f"run, {n}", f"I{n}", WIRES[n], 60 * n) for n in range(2)]
    )
    with pytest.raises(OptionNeeded, match="several groups"):
        opened(path)
    with pytest.raises(OptionNeeded, match="not all recorded together"):
        opened(path, table="all")
    assert "not read: 'run, 0'" in said(opened(path, table="run, 1"))


def test_slow_and_wordy_channels_beside_the_wires_are_named(opened, tmp_path):
    others = [
        channel("g", "bath", 21 + NOISE[:40], step=1.5, unit_string="°C"),
        ChannelObject("g", "log", ["on"]),
    ]
    recording = opened(
        write_tdms(tmp_path / "a.tdms", [channel("g", f"I{n}", WIRES[n]) for n in range(4)] + others)
    )
    assert_holds(recording)
    assert "(bath)" in said(recording) and "'log'" in said(recording)


@pytest.mark.parametrize(
    "owner",
    [
        GroupObject("g", {"Sampling Rate (Hz)": 10}),
        GroupObject("g", {"wf_increment": 0.1}),
        RootObject({"SampleRate": "10 Hz", "Operator": "A"}),
        RootObject({"dt_ms": 100.0}),
    ],
    ids=lambda owner: next(iter(owner.properties)),
)
def test_the_rate_may_be_a_property_of_the_group_or_the_file(opened, tmp_path, owner):
    channels = [ChannelObject("g", f"I{n}", WIRES[n], {"Unit": "mA"}) for n in range(4)]
    assert_holds(opened(write_tdms(tmp_path / "a.tdms", [owner, *channels]), need_unit=True))


@pytest.mark.parametrize("end", [bytes(5), bytes(3_000_000), b"rubbish" * 9], ids=["few", "many", "rubbish"])
@pytest.mark.parametrize("finished", [True, False])
def test_what_follows_the_last_segment_adds_no_samples(opened, tmp_path, end, finished):
    halves = [[channel("g", f"I{n}", WIRES[n][at : at + 200]) for n in range(4)] for at in (0, 200)]
    data = bytearray(write_tdms(tmp_path / "a.tdms", *halves).read_bytes())
    if not finished and not any(end):  # LabVIEW fills in a segment's length when it is complete.
        struct.pack_into("<q", data, data.rindex(b"TDSm") + 12, -1)
    recording = opened(bytes(data) + end)
    assert_holds(recording)
    assert "cut off" in said(recording) or "damaged after" in said(recording)

import math
import socket

import nidaqmx.utils
import pytest
from nidaqmx import errors
from nidaqmx.error_codes import DAQmxErrors

from drivers.daq import Daq, Input, expand_channels, list_devices
from drivers.daq.failures import translated
from drivers.errors import BoardOverflow, DaqLost, DaqOverrun, InstrumentError, SettingError


@pytest.mark.parametrize("text", ["Dev1/ai0", "Dev1/ai0:7, Dev2/ai16:23", "cDAQ1Mod2/ai3:0", "Dev1/ai8:ai11"])
def test_channel_lists_expand_as_nidaqmx_expands_them(text):
    assert expand_channels(text) == nidaqmx.utils.unflatten_channel_string(text.replace(":ai", ":"))


@pytest.mark.parametrize("text", ["", "ai0", "Dev1/ao0", "Dev1/ai0:", "Dev1/ai0,", "Dev1/ai0-7"])
def test_a_malformed_channel_list_shows_the_right_form(text):
    with pytest.raises(SettingError, match="Write them like Dev1/ai0"):
        expand_channels(text)


@pytest.mark.parametrize(
    ("channels", "changes", "message"),
    [
        ([], {}, "no inputs"),
        (["Dev1/ai0:3"], {}, "not a single input"),
        (["Dev1/ai0", "dev1/ai0"], {}, "more than once"),
        (["Dev1/ai0"], {"terminal": "default"}, "differential, rse, nrse"),
        (["Dev1/ai0"], {"rate_hz": math.nan}, "positive rate"),
        (["Dev1/ai0"], {"server": "127.0.0.1"}, "not the address of a DAQ server"),
    ],
)
def test_a_bad_request_is_refused_before_connecting(channels, changes, message):
    with pytest.raises(SettingError, match=message):
        Daq([Input(name, 1e-3) for name in channels], **{"rate_hz": 100, "terminal": "rse", **changes})


@pytest.mark.parametrize(
    ("codes", "kind"),
    [
        ([DAQmxErrors.SAMPLES_NO_LONGER_AVAILABLE], DaqOverrun),
        ([DAQmxErrors.INPUT_FIFO_OVERFLOW, DAQmxErrors.INPUT_FIFO_OVERFLOW_2], BoardOverflow),
        ([-88705, -201003, -200324, -88709, -88710, -200045, -50405], DaqLost),
        (
            [-200220, -200170, -200077, -200081, -200332, DAQmxErrors.DEVS_WITHOUT_SYNC_STRATEGIES],
            SettingError,
        ),
        ([-50103, -200088, -200089, -200479, -200284, -1], InstrumentError),
    ],
)
def test_each_error_code_becomes_the_error_that_says_what_to_do(codes, kind):
    for code in map(int, codes):
        with pytest.raises(InstrumentError, match=str(code)) as raised, translated(None):
            raise errors.DaqError("Some words\nover two lines.", code)
        assert type(raised.value) is kind
        assert "\n" not in str(raised.value)


@pytest.mark.parametrize(
    ("failure", "remedy"),
    [(errors.DaqNotFoundError, "installdriver"), (errors.DaqNotSupportedError, "Use Windows or Linux")],
)
def test_a_computer_without_the_ni_driver_is_told_what_to_do(monkeypatch, failure, remedy):
    def select_interpreter(*arguments):
        raise failure("")

    monkeypatch.setattr(nidaqmx.utils, "_select_interpreter", select_interpreter)
    with pytest.raises(InstrumentError, match=remedy):
        Daq([Input("Dev1/ai0", 1e-3)], rate_hz=100, terminal="rse")


def test_a_server_that_hangs_does_not_hang_its_caller(monkeypatch):
    monkeypatch.setattr("drivers.daq.server._GRACE_SECONDS", 0.02)
    with socket.create_server(("127.0.0.1", 0)) as mute, pytest.raises(DaqLost, match="Deadline Exceeded"):
        list_devices(f"127.0.0.1:{mute.getsockname()[1]}")

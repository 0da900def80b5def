import socket
from contextlib import ExitStack
from dataclasses import replace

import grpc
import nidaqmx
import numpy as np
import pytest
import pyvisa
from nidaqmx.constants import AcquisitionType, TerminalConfiguration
from nidaqmx.stream_readers import AnalogMultiChannelReader

from simulators import Rig, default_wiring


class ResistorCell:
    """Every electrode is 1 kΩ, so that each current has a closed form."""

    def __init__(self, wires):
        self.wires = wires

    def advance(self, circuit, samples, rate_hz):
        ohms = np.full(self.wires, circuit.parallel_ohms + 1000.0)
        ohms[list(circuit.shorted_wires)] = circuit.parallel_ohms
        ohms[list(circuit.open_wires)] = np.inf
        node = circuit.potential / (1 + circuit.series_ohms * np.sum(1 / ohms))
        return np.tile(circuit.connected * node / ohms, (samples, 1))


class TapeCell:
    """Plays given rows, or else a ramp of 1 µA a sample, which shows which samples were read."""

    def __init__(self, wires, rows=None):
        self.wires, self.rows, self.position = wires, rows, 0

    def advance(self, circuit, samples, rate_hz):
        index = np.arange(self.position, self.position + samples)
        self.position += samples
        return np.outer(index * 1e-6, np.ones(self.wires)) if self.rows is None else self.rows[index]


class Line:
    """A bare socket, since pyserial sleeps when it closes one."""

    def __init__(self, address):
        host, port = address.removeprefix("socket://").split(":")
        self.socket = socket.create_connection((host, int(port)), timeout=20)

    def send(self, line):
        self.socket.sendall(line.encode() + b"\r")

    def read(self, ends="*?>"):
        reply = ""
        while not reply.endswith(tuple(ends)):
            byte = self.socket.recv(1)
            if not byte:
                raise ConnectionResetError
            reply += byte.decode("latin-1")
        return reply

    def __call__(self, line, ends="*?>"):
        self.send(line)
        return self.read(ends)


class Acquisition:
    def __init__(self, task):
        self.task = task

    def read(self, samples, timeout=20.0):
        """Samples × channels, short after a timeout."""
        channels = self.task.number_of_channels
        volts = np.empty((channels, samples))
        try:
            AnalogMultiChannelReader(self.task.in_stream).read_many_sample(volts, samples, timeout)
        except nidaqmx.DaqReadError as error:
            if error.error_code != -200284:
                raise
            samples = error.samps_per_chan_read
        return volts.ravel()[: channels * samples].reshape(channels, samples).T

    @property
    def acquired(self):
        return self.task.in_stream.total_samp_per_chan_acquired


class Lab:
    """Makes rigs and raw clients of them, and closes them all."""

    def __init__(self, stack):
        self.stack = stack

    def rig(self, wires=4, *, tape=False, rows=None, wiring=None, **options):
        cell = TapeCell(wires, rows) if tape or rows is not None else ResistorCell(wires)
        wiring = wiring or {}
        wiring = replace(default_wiring(wires, ideal_daq=wiring.get("ideal_daq", False)), **wiring)
        return self.stack.enter_context(Rig(cell, wiring, **options))

    def fixed_rig(self, wires=4, *, wiring=None, **options):
        """With R_p = 1 kΩ and no ammeter noise."""
        fixed = {"ladder_base_ohms": 1000.0, "ladder_sections": (), "ammeter_noise": 0.0}
        return self.rig(wires, wiring=fixed | (wiring or {}), **options)

    def line(self, address):
        line = Line(address)
        self.stack.callback(line.socket.close)
        return line

    def gpib(self, rig, address="GPIB0::14::INSTR"):
        manager = pyvisa.ResourceManager(rig.visa_library())
        self.stack.callback(manager.close)
        return manager.open_resource(address, write_termination="", timeout=20_000)

    def session(self, rig, options=()):
        channel = grpc.insecure_channel(rig.daq_address, [("grpc.enable_http_proxy", 0), *options])
        return nidaqmx.GrpcSessionOptions(self.stack.enter_context(channel), "")

    def task(self, rig, channels=None, *, rate=1000, terminal="DIFF", volts=10.0, session=None):
        task = nidaqmx.Task(grpc_options=session or self.session(rig))
        task.ai_channels.add_ai_voltage_chan(
            channels or ",".join(rig.wiring.outputs),
            terminal_config=TerminalConfiguration[terminal],
            min_val=-volts,
            max_val=volts,
        )
        task.timing.cfg_samp_clk_timing(rate, sample_mode=AcquisitionType.CONTINUOUS)
        return task

    def acquire(self, rig, channels=None, **settings):
        task = self.task(rig, channels, **settings)
        task.start()
        return Acquisition(task)


@pytest.fixture
def lab():
    with ExitStack() as stack:
        yield Lab(stack)


@pytest.fixture
def daq_code():
    """The NI-DAQmx error code with which a call fails."""

    def code_of(call, *arguments, **keywords):
        with pytest.raises(nidaqmx.DaqError) as failure:
            call(*arguments, **keywords)
        return failure.value.error_code

    return code_of

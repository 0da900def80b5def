"""Continuous, hardware-clocked analog input and output through NI-DAQmx."""

from drivers.daq.acquisition import Daq
from drivers.daq.channels import Input, Output, Terminal, expand_channels
from drivers.daq.devices import Device, list_devices
from drivers.daq.output import AnalogOutput

__all__ = ["AnalogOutput", "Daq", "Device", "Input", "Output", "Terminal", "expand_channels", "list_devices"]

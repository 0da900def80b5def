"""Continuous, hardware-clocked analog input through NI-DAQmx."""

from drivers.daq.acquisition import Daq
from drivers.daq.channels import Input, Terminal, expand_channels
from drivers.daq.devices import Device, list_devices

__all__ = ["Daq", "Device", "Input", "Terminal", "expand_channels", "list_devices"]

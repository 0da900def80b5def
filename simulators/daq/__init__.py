"""NI-DAQmx analog input, served over gRPC to an unpatched `nidaqmx`."""

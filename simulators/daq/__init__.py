"""NI-DAQmx analog input and output, served over gRPC to an unchanged `nidaqmx`.

The inputs have differential pairs, terminal modes, ranges, rate limits and coercion, a convert clock with
its skew and ghosts, a finite buffer, noise, quantisation, clipping and short reads. The boards can be listed
and reserved, only some can share a task, and failures give NI's error codes. An output is written on demand
or on the inputs' clock. It has ranges, quantisation, underflow, a finite buffer that repeats unless that is
forbidden, and a last voltage that stays.

These choices are not confirmed:

- The timebases, the choice of range, clipping exactly at its ends, and the error code of each failure.
- A ghost of the previous input fades with a time constant of the source's resistance times 1 nF.
- With wires read `nrse` or across R_p, AI SENSE is on their common node, which is as far from ground as
  I MONITOR is.
- An input that is converted late in its scan is extrapolated from its last samples.
- An output voltage acts on the cell from the input sample before its own, as a command does. `lag` is a pure
  delay of whole samples.
- An underflow comes at the first clock edge that has no sample, and asking for the count of generated samples
  reports it.
"""

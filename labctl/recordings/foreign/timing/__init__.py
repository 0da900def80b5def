"""From a file's times to one even sample rate, with time starting at 0. What is missing becomes NaN.

- Times that are rounded, or jitter by less than 0.45 of a step, give even samples at the fitted rate.
- Times cut to seconds or minutes give the rate from the rows where they change. It is an error if they
  change less than twice, or unevenly.
- A jump in time, or a pause between LabVIEW or TDMS segments, is a gap of that length.
- With uneven times, each row goes to the nearest multiple of the median step. Samples with no row are gaps.
- Time that goes back is an error, but clock times may pass midnight.
- Wires that start at different times, by their own time columns or headers, are aligned over the time that
  all of them cover. If they are over a tenth of a sample out of step, values are interpolated.
- Wires with different rates, or with times that drift apart, are an error.
- A rate that changes is an error. With a time column, `--rate` chooses one of the rates. A slow start alone
  becomes gaps.
"""

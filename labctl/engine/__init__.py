"""The run engine: it carries out a protocol, records it, and leaves the cell off however it ends.

docs/architecture.md has a diagram of its threads and processes.

    planning, job   What to run, checked before any instrument is touched
    dry_run         The same protocol against no instrument
    earlier_run     What an unfinished run had done; `resuming` skips those steps
    run             The supervisor: connects, starts the protocol, switches off, saves
    controls        What each call of `Bench` does to the instruments
    clocks          How time passes: on real instruments, or in a simulation
    acquisition     The DAQ's reads, as blocks of samples
    output_control  Starting, pausing and stopping the analog output
    output_feed     Keeping its buffer filled, with `output_stretch`, `alignment` and `promptness`
    output_sources  The values of a waveform or a feedback law; `users_calls` guards a protocol's own
    checks          The questions put to the instruments once a second
    run_stream      Where all samples and events go: to the recorder, and to viewers
    present_state   The clusters since the settings last changed
    stopping        Why the run ends
"""

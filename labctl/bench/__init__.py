"""A bench: the file that describes it, and its instruments, real or simulated, put together."""

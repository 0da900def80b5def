"""A run as seen from a terminal or a notebook: progress, prompts and Ctrl-C."""

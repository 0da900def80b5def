"""The `labctl` command. Each module holds a command, and imports what is heavy only when it runs."""

from labctl.cli.app import main

__all__ = ["main"]

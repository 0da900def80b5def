"""The run engine: it carries out a protocol, records it, and leaves the cell off however it ends."""

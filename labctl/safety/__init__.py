"""What keeps the cell from being left on: interlocks, the bench's lock and the watchdog."""

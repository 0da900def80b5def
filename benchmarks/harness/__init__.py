"""What the rows share: timing, measuring a whole process, and judging the figures."""

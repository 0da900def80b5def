"""What a run found: its tables and charts, its whole course, any part of it, and its report."""

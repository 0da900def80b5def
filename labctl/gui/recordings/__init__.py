"""Opening, replaying and exporting recordings."""

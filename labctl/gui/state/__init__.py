"""What is always in view: the readings, the CELL OFF button, alarms and messages."""

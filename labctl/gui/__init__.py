"""The operator's window. Only this package imports Qt."""

"""Choosing, editing and testing the bench."""

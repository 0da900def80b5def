"""A run of any length, or any part of it, reduced to what a screen can show.

Nothing here reads a whole file at once. `TotalCurrent` and `Membership` fill in piece by piece, coarsely at
first, so a viewer has a picture at once and a better one later. All of it grows with a run that is going.
"""

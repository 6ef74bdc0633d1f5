"""Angles for a product formula, fitted to exact evolution on patches of the lattice.

In: a `Timetable` and the initial state. Out: a factor for each term's angle in each half step, and
a note of what the fit achieved. Read `angles` first, then `features` and `patches`.
"""

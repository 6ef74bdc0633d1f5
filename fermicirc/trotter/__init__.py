"""Product formulas: which fermionic terms, in which order, with what error.

In: a `Model`. Out: its `Terms`, and a `Timetable` that repeats them. Read `terms` first, then
`schedule`. `bounds` bounds the error, using `commutators` and `norms`.
"""

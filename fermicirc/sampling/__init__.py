"""Shots from a backend, and what they say.

In: a `Compiled` run. Out: a record on disk, and `Samples` with errors. Read `runs` first.
"""

"""The second stage of an experiment: from measured circuits to counts.

In: circuits and their record. Out: the record with its `Execution` and counts. Read `executor`
first. A new way to execute is a subclass of `Executor` in its own file, and a line in `choice`.
"""

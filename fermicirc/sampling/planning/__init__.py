"""The first stage of an experiment: from an evolution to the measured circuits.

In: a `Compiled` evolution and what to measure. Out: circuits, and for the record a `Description`
and each circuit's `Setting`. Read `readout` first.
"""

"""Many circuits side by side: comparisons, sweeps and the paper's tables.

In: models and settings. Out: a `Comparison` or a `Sweep`. Read `comparison` first.
"""

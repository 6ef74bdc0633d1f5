"""Many circuits side by side: comparisons of encodings, sweeps and the paper's tables.

These take models and settings, and give a `Comparison` or a `Sweep`. Read `comparison` first.
"""

"""Terms to gates, as few as can be found.

In: a `Problem`, and maybe a device. Out: the cheapest `Plan`. Read `planner` first; `fitting` is
its twin for devices.
"""

"""Running the emitted gates on this machine.

In: a `Compiled` run. Out: a `Simulation`, beside the exact answer. Read `simulate` first.
"""

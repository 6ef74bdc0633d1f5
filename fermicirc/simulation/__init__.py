"""Running the emitted gates on this machine.

In: a `Compiled` run. Out: a `Simulation`, beside the exact answer. Read `simulate` first.
Aer runs the qubits; `reading` turns the gates into rotations of the modes, which `sectors`, `free`
and `pauli_noise` run instead.
"""

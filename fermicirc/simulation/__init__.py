"""Running the emitted gates on this machine.

In: a `Compiled` run. Out: a `Simulation` beside the exact answer, or the counts of noisy shots.
Read `simulate` first. It asks `choice` for one of the `engines`, which all follow the protocol in
`engine`, and `costs` holds the estimates of time and memory behind that choice.

`statevector`, and `mps` without TeNPy, run every qubit on Aer, through `aer`. The others, and the
noisy sampler in `pauli_noise`, first rewrite the gates as `rotations` of the fermionic modes.
"""

"""Exact time evolution and ground energies, against which the circuits are checked.

It takes models, an initial state and times, and returns states and energies. It is a deliberate
twin of the simulators. It works with ladder operators alone, has its own basis states and its own
Gaussian states, and shares no algebra with the encodings, so that a wrong sign there cannot be
repeated here. Do not merge the two.

Read `exact` first, which evolves a vector on one of the `sectors`. `free` does the same for
quadratic models of any size. Both turn an operator into one of the matrix-free `actions`, and hand
that to `propagation`. `searches` says where a ground state is looked for, `ground` finds its
energy and `ground_states` the state. `connectivity` finds the basis states that an initial state is
connected to.
"""

"""The parts of `pauli_noise`, which samples a noisy circuit one trajectory a shot.

A Pauli error E can be moved past a rotation, since exp(-iθP)·E = E·exp(±iθP) with the upper sign
where they anticommute. So the errors of a shot only reverse some angles and flip some results.

In: a measured circuit. Out: its bits, shot by shot. Read `pauli_channels` first, which draws those
signs, and then `vector_trajectories`, which follows them.
"""

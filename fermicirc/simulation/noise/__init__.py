"""The parts of `pauli_noise`: errors as sign flips, and trajectories that follow those signs.

In: a measured circuit. Out: its bits, shot by shot. Read `channels` first, then `vectors`.
"""

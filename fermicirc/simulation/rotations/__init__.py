"""Reading the emitted gates as rotations of the fermionic modes.

Each gate is either a Clifford gate or a rotation exp(-iθP) about a Pauli string P. With C the
product of the Clifford gates before it, exp(-iθP)·C = C·exp(-iθ C†PC), so a circuit is a list of
rotations on its input and then one Clifford. The encoding turns each axis C†PC into a product of
Majorana operators. What remains can be simulated on the modes, at a cost that depends on no
encoding and no device.

For example, h(0), h(1), cx(0, 1), rz(2θ) on qubit 1, cx(0, 1), h(0), h(1) is exp(-iθX₀X₁). Under
Jordan-Wigner that is half of a hop between modes 0 and 1, and exp(-iθY₀Y₁) is the other half.

In: a circuit. Out: rotations about `Pauli` strings. Read `clifford_frame` first, then `mode_map`
and `mode_circuit`. The manual's page "Reading gates as fermionic rotations" has a drawing.
"""

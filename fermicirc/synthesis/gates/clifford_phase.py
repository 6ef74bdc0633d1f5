"""The global phase of a list of Clifford ops that is the identity up to that phase.

It is the amplitude ⟨0|C|0⟩. The state ψ is followed by its stabilizers, which lose the phase, and
by one basis state x with the phase of ψ(x) ≠ 0. A quarter turn gives ψ' = (ψ - i·Pψ)/√2. If a
stabilizer S flips the same bits as P, then Pψ = PSψ and PS is diagonal, which gives (Pψ)(x). If
none does, (Pψ)(x) = 0.
"""

from collections.abc import Iterable

from fermicirc.encodings.paulis import X, Y, Z
from fermicirc.synthesis.gates.ops import Op

# (x, z, k) stands for i^k·X^x·Z^z, with a bit of x and of z for each qubit.
_Pauli = tuple[int, int, int]


def phase_of_identity(ops: Iterable[Op], width: int) -> int:
    """Return the k for which the Clifford `ops` are exp(i·k·π/4) times the identity."""
    stabilizers, bits, eighths = [(0, 1 << qubit, 0) for qubit in range(width)], 0, 0
    for a, p, b, q, turns, _ in ops:
        axis = _product(_letter(a, p), _letter(b, q))
        axis = (*axis[:2], axis[2] + 2 * (turns < 0))
        for _ in range(abs(turns)):
            if (diagonal := _without_flips(axis, stabilizers)) is not None:
                power = _power_on(diagonal, bits)
                eighths += (-1, 0, 1, 2 * _power_on(axis, bits) - 2)[power]
                # The two parts cancel at x, and add up at the state that P takes it to.
                bits ^= axis[0] * (power == 3)
            turned = (*axis[:2], axis[2] + 3)
            stabilizers = [_product(turned, s) if _clash(axis, s) else s for s in stabilizers]
    return eighths % 8


def _letter(qubit: int, letter: int) -> _Pauli:
    bit = 1 << qubit if qubit >= 0 else 0
    return bit * (letter in (X, Y)), bit * (letter in (Z, Y)), int(letter == Y)


def _product(first: _Pauli, second: _Pauli) -> _Pauli:
    turns = first[2] + second[2] + 2 * (first[1] & second[0]).bit_count()
    return first[0] ^ second[0], first[1] ^ second[1], turns % 4


def _clash(first: _Pauli, second: _Pauli) -> int:
    return ((first[0] & second[1]) ^ (first[1] & second[0])).bit_count() % 2


def _power_on(pauli: _Pauli, bits: int) -> int:
    """Return the power of i by which the Pauli multiplies the basis state that it acts on."""
    return (pauli[2] + 2 * (pauli[1] & bits).bit_count()) % 4


def _without_flips(pauli: _Pauli, stabilizers: list[_Pauli]) -> _Pauli | None:
    """Return the Pauli times stabilizers that make it diagonal, or None if none do."""
    pivots: dict[int, _Pauli] = {}
    for row in (*stabilizers, pauli):
        while row[0] and (top := row[0].bit_length()) in pivots:
            row = _product(row, pivots[top])
        if row[0]:
            pivots[top] = row
    return None if row[0] else row

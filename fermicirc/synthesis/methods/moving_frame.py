"""Circuits for dense Hamiltonians, such as molecules, in one Clifford frame that keeps moving.

`layered` undoes its Clifford gates after every few terms. Here they stay, and all the strings that
are still to come are followed through them. The next term is the one whose strings are now the
shortest. Each entangler shortens one of its strings, and is chosen to shorten other short strings
too. Only at the end is the frame undone, by a new circuit of fewer than n² gates for n qubits. The
idea is that of Schmitz et al. (arXiv:2103.08602), with each fermionic term kept whole, so that the
circuit conserves what the Hamiltonian does.
"""

from collections.abc import Iterator, Sequence

import numpy as np

from fermicirc.encodings.paulis import PRODUCT_PHASE, X, Z
from fermicirc.support.arrays import Array
from fermicirc.synthesis.gates.clifford_phase import phase_of_identity
from fermicirc.synthesis.gates.ops import CLIFFORD, REF, Op, cost_of, phase
from fermicirc.synthesis.gates.tracker import AXES, shortening
from fermicirc.synthesis.methods.problem import Block, Problem
from fermicirc.synthesis.methods.traversal import Traversal

_MOST_QUBITS = 64
# Following a string costs time at every gate, so longer lists are cut into parts of this size.
_STRINGS_A_PART = 8000
# An entangler is judged by the strings of so many of the shortest terms. Each counts for the
# decay times the one before, and the first for one of these shares of the current term.
_TERMS_AHEAD, _DECAY, _SHARES = 24, 0.8, (0.5, 0.25, 0.1)
# With more strings than this, only the first share is tried.
_FEW_STRINGS = 2000
# The letters that the entangler AXES[g] takes off a string with the letters p and q, by p, q and g.
_GAINS = np.array([[[shortening(p, q, *g) for g in AXES] for q in range(4)] for p in range(4)])
_SIGNS = 2 - np.array(PRODUCT_PHASE)


def moving_frame_traversals(problem: Problem) -> Iterator[Traversal]:
    """Yield one traversal, if there are few qubits and terms on more than two modes."""
    terms, width = problem.terms, problem.code.num_qubits
    is_dense = any(len(term.modes) > 2 for term in terms.items)
    if not is_dense or width > _MOST_QUBITS or terms.fixed.any():
        return
    order = sorted(range(len(terms.items)), key=lambda index: terms.items[index].flips)
    parts = np.array_split(order, -(-len(terms.fixed) // _STRINGS_A_PART))
    tried = [
        problem.traversal(_block(problem, part.tolist(), ahead) for part in parts)
        for ahead in _SHARES[: None if len(terms.fixed) <= _FEW_STRINGS else 1]
    ]
    yield min(tried, key=lambda found: cost_of(found.ops).rank(problem.objective))


def _block(problem: Problem, indices: Sequence[int], ahead: float) -> Block:
    """Return these terms in the order that is found for them, with their gates."""
    rotations = [problem.terms.items[index].rotations for index in indices]
    refs, sizes = np.concatenate(rotations), np.array([len(own) for own in rotations])
    strings, width = problem.paulis[refs], problem.code.num_qubits
    frame = _Frame(strings.letters.toarray(), strings.signs)
    owners = np.repeat(range(len(sizes)), sizes)
    starts, order, is_left = np.cumsum([0, *sizes]), [], np.ones(len(sizes), dtype=bool)
    for _ in indices:
        lengths = frame.lengths[: len(refs)]
        costs = np.add.reduceat(lengths, starts[:-1]) / sizes
        left = np.flatnonzero(is_left)
        nearest = left[np.argsort(costs[left], kind="stable")[:_TERMS_AHEAD]]
        weights = np.zeros(len(sizes))
        weights[nearest] = ahead * _DECAY ** np.arange(len(nearest))
        weights[chosen := nearest[0]], is_left[chosen] = 1, False
        weights, own = weights[owners], list(range(starts[chosen], starts[chosen + 1]))
        while own:
            row = min(own, key=frame.lengths.__getitem__)
            if frame.lengths[row] > 1:
                frame.shorten(row, weights)
            else:
                frame.rotate(row, int(refs[row]))
                weights[row] = 0
                own.remove(row)
        order.append(indices[chosen])
    frame.undo()
    cliffords = (op for op in frame.ops if op[REF] == CLIFFORD)
    return order, [*frame.ops, phase(phase_of_identity(cliffords, width))]


class _Frame:
    """Signed strings as they are after the `ops` so far, followed by X and Z of each qubit.

    `letters` has a row for each qubit and a column for each string.
    """

    def __init__(self, letters: Array, signs: Array) -> None:
        self.width, self.ops = letters.shape[1], list[Op]()
        units = np.eye(self.width, dtype=np.int64)
        self.letters = np.hstack([letters.T, X * units, Z * units]).astype(np.uint8)
        self.signs = np.r_[signs, np.ones(2 * self.width)].astype(np.int8)
        self.lengths = np.count_nonzero(self.letters, axis=0)

    def rotate(self, row: int, ref: int) -> None:
        """Rotate about a string that has at most one letter."""
        qubit = int(self.letters[:, row].argmax()) if self.lengths[row] else -1
        self.ops.append((qubit, int(self.letters[qubit, row]), -1, 0, int(self.signs[row]), ref))

    def shorten(self, row: int, weights: Array) -> None:
        """Take a letter off a string, by the entangler that most shortens those with weights."""
        qubits, rows = np.flatnonzero(self.letters[:, row]), np.flatnonzero(weights)
        has = (self.letters[qubits][:, None, rows] == np.arange(4)[:, None]).reshape(-1, len(rows))
        # Whole numbers add up exactly, so that the choice is the same on every machine.
        together = ((has * (2**16 * weights[rows]).round()) @ has.T).reshape(len(qubits), 4, -1, 4)
        gains, own = np.tensordot(together, _GAINS, ((1, 3), (0, 1))), self.letters[qubits, row]
        is_allowed = (_GAINS[own[:, None], own] > 0) & (qubits[:, None] < qubits)[:, :, None]
        best = np.where(is_allowed, gains, -np.inf).argmax()
        first, second, gate = np.unravel_index(best, gains.shape)
        self.apply(int(qubits[first]), AXES[gate][0], int(qubits[second]), AXES[gate][1])

    def apply(self, a: int, sigma: int, b: int = -1, tau: int = 0) -> None:
        """Apply a quarter turn about these letters, which takes a clashing string P to -i·Q·P."""
        self.ops.append((a, sigma, b, tau, 1, CLIFFORD))
        ends = [(self.letters[qubit], letter) for qubit, letter in ((a, sigma), (b, tau)) if letter]
        clashes = [(line != 0) & (line != letter) for line, letter in ends]
        rows = np.flatnonzero(np.logical_xor.reduce(clashes))
        for (line, letter), clash in zip(ends, clashes, strict=True):
            old = line[rows]
            self.signs[rows] *= np.where(clash[rows], _SIGNS[letter, old], 1)
            line[rows] = old ^ letter
            self.lengths[rows] += (old != letter).astype(int) - (old != 0)

    def undo(self) -> None:
        """Bring X and Z of each qubit back to themselves, the cheapest qubit first."""
        first = self.letters.shape[1] - 2 * self.width
        pairs = {qubit: (first + qubit, first + self.width + qubit) for qubit in range(self.width)}
        while pairs:
            qubit = min(pairs, key=lambda k: (self.letters[:, pairs[k]].any(axis=1).sum(), k))
            for row, letter in zip(pairs.pop(qubit), (X, Z), strict=True):
                self._bring_home(row, qubit, letter)

    def _bring_home(self, row: int, qubit: int, letter: int) -> None:
        """Make a string +letter on its qubit alone. Once X is home, every gate commutes with it."""
        line = self.letters[:, row]
        if not line[qubit]:
            other = int(line.argmax())
            self.apply(qubit, X, other, X if line[other] != X else Z)
        for other in np.flatnonzero(line).tolist():
            if other != qubit:
                self.apply(qubit, X if line[qubit] != X else Z, other, int(line[other]))
        if line[qubit] != letter:
            self.apply(qubit, int(line[qubit]) ^ letter)
        for _ in range(2 * int(self.signs[row] < 0)):
            self.apply(qubit, letter ^ X ^ Z)

"""The gates of a swap schedule, written while following each mode's qubit and position."""

from collections.abc import Collection, Container, Iterable, Mapping, Sequence

import numpy as np

from fermicirc.encodings.layout import Layout
from fermicirc.encodings.paulis import X, Y, Z
from fermicirc.support.arrays import Array, unpadded
from fermicirc.synthesis.gates.greedy import Row, Synthesizer
from fermicirc.synthesis.gates.ops import CLIFFORD, Op, controlled, phase, turn
from fermicirc.synthesis.methods.problem import Problem
from fermicirc.synthesis.methods.swap_network.reordering import (
    AdjacentHops,
    plan_reordering,
    reordering_ops,
)
from fermicirc.synthesis.methods.swap_network.running_parities import Pair, ParityNetwork
from fermicirc.synthesis.methods.swap_network.schedules import PairGate, SwapLayer

# A gate, and the mode on which its first entangler must have X, if that matters.
_Hop = tuple[PairGate, int | None]


class NetworkWriter:
    """Collects the `ops` of a swap network, and its `terms` in the order that they are applied.

    A layer's hops are held back until the next bare swaps are planned, since some gates of those
    may be applied inside them. `flush` writes them out.

    Attributes:
        qubit: The qubit that holds each mode.
        place: The position of each mode in the Jordan-Wigner order.
    """

    def __init__(
        self,
        problem: Problem,
        synthesizer: Synthesizer,
        pairs: Mapping[Pair, list[int]],
        order: Array,
        *,
        may_sum: bool = True,
    ) -> None:
        self.problem, self.synthesizer, self.pairs, self.order = problem, synthesizer, pairs, order
        self.may_sum = may_sum and problem.objective == "count"
        # The gates that sums of parities have saved.
        self.saved = 0
        self.generators = unpadded(problem.terms.generators)
        self.qubit: list[int] = np.argsort(order).tolist()
        self.place = self.qubit.copy()
        self.terms: list[int] = []
        self.ops: list[Op] = []
        self._waiting: list[_Hop] = []

    def layout(self) -> Layout:
        """Return where the modes now are."""
        return Layout(np.array(self.qubit)[np.argsort(self.place)], self.order[self.place])

    def diagonal_ops(self, indices: list[int]) -> list[Op]:
        """Return the gates of those diagonal terms, on the qubits that now hold their modes."""
        rows = [self._row(r) for r in self.problem.terms.rotations_of(indices)]
        return self.synthesizer.pieces(rows, commuting=True)

    def apply_diagonal(self, indices: list[int]) -> None:
        """Apply terms that move no particle."""
        if indices:
            self.flush()
            self.terms += indices
            self.ops += self.diagonal_ops(indices)

    def run(self, layer: SwapLayer) -> None:
        """Apply the bare swaps of a layer, and then its hops."""
        modes = {mode for bare in layer.bare_swaps for mode in bare[:2]}
        if modes and self.may_sum:
            # Partners are part of the line, so that a sum can reach them.
            before = self._in_order(modes)
            self._swap(layer.bare_swaps)
            cost = self._reorder(before, self._in_order(modes), layer.gates, None)
            self.saved += len(layer.bare_swaps) - cost
        else:
            self.flush()
            for left, right, _, _ in layer.bare_swaps:
                self.ops += controlled(self.qubit[left], self.qubit[right], Z)
            self._swap(layer.bare_swaps)
            self._waiting = [(gate, None) for gate in layer.gates]
        self._swap(layer.gates)

    def detour(self, regrouped: Sequence[int], layers: Sequence[SwapLayer]) -> None:
        """Take the line to a new order, and run these layers from there."""
        before = self._in_order(regrouped)
        self.place = np.argsort(regrouped).tolist()
        self._swap(layers[0].bare_swaps)
        hopping = {mode for layer in layers for gate in layer.gates for mode in gate[:2]}
        busy = hopping if self.problem.order > 1 else None
        self._reorder(before, self._in_order(regrouped), layers[0].gates, busy)
        self._swap(layers[0].gates)
        for layer in layers[1:]:
            self.run(layer)

    def flush(self) -> None:
        """Write out the hops that were held back."""
        for gate, on_x in self._waiting:
            self._write_gate(gate, on_x)
        self._waiting = []

    def _reorder(
        self,
        before: Sequence[int],
        after: Sequence[int],
        gates: Sequence[PairGate],
        busy: Collection[int] | None,
    ) -> int:
        """Write a reordering, hold back the `gates` that follow it, and return its gate count."""
        last, coming = self._waiting, [(gate, None) for gate in gates]
        adjacent = AdjacentHops(
            (dict(self._sums_in(last)), dict(self._sums_in(coming))),
            set(self._sums_in(last, merging=True)),
            busy,
        )
        networks = plan_reordering(before, after, adjacent, self.problem.objective)
        self._waiting = _adapted_hops(last, networks, 0, adjacent.mergeable)
        self.flush()
        self.ops += reordering_ops(networks, self.qubit)
        self._waiting = _adapted_hops(coming, networks, 1, ())
        return sum(2 * len(network.sums) + len(network.pairs) for network in networks)

    def _sums_in(self, hops: Iterable[_Hop], *, merging: bool = False) -> Iterable[Pair]:
        """Yield each CX, as (control, target), that a hop can hold inside it, or merge with."""
        if not merging and self.problem.objective != "count":
            return
        terms = self.problem.terms
        for gate, on_x in hops:
            low, high = sorted(gate[:2])
            rotations = terms.rotations_of(self.pairs[low, high])
            timed = [self.generators[r] for r in rotations if not terms.fixed[r]]
            # Only XX and YY are opened by an entangler of X and Y.
            if any((first ^ second) & 1 == 0 for first, second in timed):
                continue
            # A complex hop ends with a phase shift on its lower mode, which only a control passes.
            is_real = len(timed) == len(rotations)
            if on_x != low and (is_real or merging):
                yield low, high
            if on_x != high and is_real and not (merging and on_x is None):
                yield high, low

    def _in_order(self, modes: Iterable[int]) -> list[int]:
        return sorted(modes, key=self.place.__getitem__)

    def _swap(self, gates: Iterable[PairGate]) -> None:
        for left, right, _, swap in gates:
            self.place[left] += swap
            self.place[right] -= swap

    def _row(self, rotation: int, left: int = -1) -> Row:
        """Return a rotation about parities, or about a Majorana of `left` and one beside it."""
        row = self.generators[rotation]
        if not row or row[0] >> 1 == row[1] >> 1:
            # The monomial is the product of i·cd = -Z over its modes.
            return {self.qubit[m >> 1]: Z for m in row}, (-1) ** (len(row) // 2), rotation
        near, far = row if row[0] >> 1 == left else row[::-1]
        word = {self.qubit[left]: X if near & 1 else Y, self.qubit[far >> 1]: Y if far & 1 else X}
        return word, (-1 if near & 1 else 1) * (1 if near == row[0] else -1), rotation

    def _write_gate(self, gate: PairGate, on_x: int | None) -> None:
        """Write the terms of two neighbours, and their fermionic swap if they have one.

        Up to phase shifts, that swap is a hop by the angle π/2, so it shares the hop's two
        entanglers.
        """
        left, right = gate.left, gate.right
        items = self.problem.terms.items
        indices = self.pairs[min(left, right), max(left, right)] if gate.interact else []
        indices = sorted(indices, key=lambda index: bool(items[index].flips))
        self.terms += indices
        rotations = self.problem.terms.rotations_of(indices)
        # A complex hop's closing phase shift waits until after the swap, which can then fuse.
        closing = [rotations.pop()] if rotations and self.problem.terms.fixed[rotations[-1]] else []
        rows = [self._row(rotation, left) for rotation in rotations]
        a, b = self.qubit[left], self.qubit[right]
        opening = [] if on_x is None else [(a, Y, b, X) if on_x == right else (b, Y, a, X)]
        after: list[Op] = []
        if gate.swap:
            if rows and len(set(rows[-1][0].values())) == 2:
                rows += [({a: X, b: Y}, 1, CLIFFORD), ({a: Y, b: X}, -1, CLIFFORD)]
                after = [turn(a, Z, 2), phase(-2)]
            else:
                rows += [({a: X, b: X}, 1, CLIFFORD), ({a: Y, b: Y}, 1, CLIFFORD)]
                after = [turn(a, Z, 1), turn(b, Z, 1), phase(-2)]
            self.qubit[left], self.qubit[right] = b, a
        self.ops += self.synthesizer.block(rows, opening) + after
        for rotation in closing:
            self.ops += self.synthesizer.block([self._row(rotation)])


def _adapted_hops(
    hops: Iterable[_Hop], networks: Sequence[ParityNetwork], side: int, mergeable: Container[Pair]
) -> list[_Hop]:
    """Return the hops before (side 0) or after (side 1) a reordering, in the form that it needs."""
    toggled_swaps = {mover for network in networks for mover in network.toggled_swaps[side]}
    needs = {(mover, pair[1]) for p in networks for pair, mover in p.inside_hops[side].items()}
    needs.update(pair for network in networks for pair in network.sums if pair in mergeable)
    result = []
    for (left, right, interact, swap), on_x in hops:
        if left in toggled_swaps or right in toggled_swaps:
            left, right, swap = (right, left, not swap) if side else (left, right, not swap)
        if on_x is None:
            on_x = right if (left, right) in needs else left if (right, left) in needs else None
        result.append((PairGate(left, right, interact, swap), on_x))
    return result

"""Recovering the part of the evolution that is made of Clifford gates.

A rotation by a multiple of π/4, as U·dt = π gives, looks like any change of basis and goes into the
Clifford frame. At the end of a step the frame then does more than move the modes between qubits.
Here that action is written as a product of quarter turns exp(-iπ/4·P) on the modes. As in Gaussian
elimination, each turn puts one more operator back: first the occupations, and then their phases.
"""

from fermicirc.simulation.rotations.mode_map import LeakageError, ModeMap
from fermicirc.simulation.rotations.paulis import Pauli, conjugated, majoranas, monomial, set_bits


def clifford_rotations(before: ModeMap, after: ModeMap) -> list[Pauli]:
    """Return the axes of quarter turns on the modes that equal the Clifford gates between two maps.

    They are hops and phases wherever those will do, so that they conserve what the gates did.
    """
    if before.images == after.images:
        return []
    frame = _FrameDecomposition(before, after)
    if not frame.is_restored():
        frame.restore_occupations()
        frame.restore_phases()
        if not frame.is_restored():
            raise LeakageError("its Clifford gates do not bring the modes back to their places")
    return frame.axes


class _FrameDecomposition:
    """Adds quarter turns to `axes` until each operator, pulled back through the gates, is itself
    again.
    """

    def __init__(self, before: ModeMap, after: ModeMap) -> None:
        self._before, self._after = before, after
        self.axes: list[Pauli] = []

    def is_restored(self) -> bool:
        return all(self._excess(pauli) == Pauli() for pauli in self._before.generators)

    def restore_occupations(self) -> None:
        """Add the turns that take the parity of each mode back to itself."""
        parities = [Pauli(z=1 << mode) for mode in range(self._before.num_modes)]
        for mode, parity in enumerate(parities):
            if self._excess(parity) == Pauli():
                continue
            image = self._image(parity)
            if image.anticommutes(parity):
                self._move(image, parity)
                continue
            other = majoranas(image)[:1]
            if other == [2 * mode] or not other:
                later = range(mode + 1, len(parities))
                other = [2 * k for k in later if self._excess(parities[k]) != Pauli()][:1]
            between = monomial(sorted([*other, 2 * mode + 1]))
            self._move(image, between)
            self._move(between, parity)

    def restore_phases(self) -> None:
        """Add the diagonal turns. With the occupations restored, a hop is off by Z letters only."""
        roots, done = list[int](), 0
        for mode in range(self._before.num_modes):
            flips = (monomial([root, 2 * mode]) for root in [-1, *roots])
            flip = next((one for one in flips if self._after.on_input(one) is not None), None)
            if flip is None:
                roots.append(2 * mode)
                continue
            own = 1 << mode
            self.axes += [
                Pauli(z=own | 1 << k) for k in set_bits(self._left(flip, done).z & ~flip.x)
            ]
            self.axes += [Pauli(z=1 << k) for k in set_bits(self._left(flip, done).z)]
            self.axes += [Pauli(z=own)] * self._left(flip, done).power
            done |= own

    def _left(self, flip: Pauli, done: int) -> Pauli:
        """Return the `_excess` of `flip`, written without the modes in the mask `done`."""
        excess = self._excess(flip)
        for constant in self._before.constants:
            if excess.z & constant.z & done:
                excess = excess.times(constant)
        return excess

    def _move(self, source: Pauli, target: Pauli) -> None:
        if not source.anticommutes(target):
            raise LeakageError("its Clifford gates mix the modes as no hop or pairing does")
        self.axes.append(source.times(target).phased(3))

    def _excess(self, pauli: Pauli) -> Pauli:
        """Return the factor by which a string still differs from its image."""
        return self._before.shortest(pauli.adjoint().times(self._image(pauli)))

    def _image(self, pauli: Pauli) -> Pauli:
        (image,) = self._before.preimages([self._after.on_input(pauli) or Pauli()])
        for axis in self.axes:
            image = conjugated(image, axis)
        return self._before.shortest(image)

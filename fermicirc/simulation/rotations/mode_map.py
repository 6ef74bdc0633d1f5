"""Translating between Pauli strings on a circuit's input and products of Majorana operators.

An encoding gives the image of a few products of Majoranas that generate all the others. To
translate a string, Gaussian elimination over GF(2) writes it as a product of those images and of
stabilizers. The same product of the generators, with the stabilizers as 1, is its meaning on the
modes. A string that is no such product leaves the codespace.
"""

from collections.abc import Iterable, Sequence
from functools import cached_property, lru_cache

from fermicirc.encodings.code import Code
from fermicirc.encodings.layout import Layout, Register
from fermicirc.encodings.stabilizer_group import strings
from fermicirc.simulation.rotations.clifford_frame import GateReader
from fermicirc.simulation.rotations.paulis import Pauli, majoranas, monomial
from fermicirc.support.binary import EchelonForm
from fermicirc.support.checks import NotApplicableError
from fermicirc.support.safe_stim import stim


class LeakageError(NotApplicableError):
    """The gates take the state out of the space on which it is simulated."""


class ModeMap:
    """The translation when `register` holds the modes after the gates that `reader` has read.

    Attributes:
        generators: Products of Majoranas that generate every operator of the encoding.
        images: The same operators as strings on the circuit's input.
        stabilizers: The stabilizers on the input, with a Z for each idle qubit.
        constants: The strings on the modes that the encoding fixes to +1. They are the signed
            parities of the connected parts of its graph.
    """

    def __init__(self, reader: GateReader, register: Register) -> None:
        self.num_modes, self.width = register.code.model.num_modes, register.width
        self.generators, images, checks = _operators(register.code, register.layout, register.width)
        self.images, self.stabilizers = reader.on_input(images), reader.on_input(checks)
        # Only a string of Z with the sign + is 1 on |0...0⟩.
        if any(pauli.x or pauli.power for pauli in self.stabilizers):
            raise LeakageError("its Clifford gates leave the codespace")
        self.constants = []
        for piece in register.code.fixed_parity_sets:
            parity = Pauli(z=sum(1 << mode for mode in piece.tolist()))
            self.constants.append(parity.phased((self.on_input(parity) or Pauli()).power))
        self._known: dict[Pauli, Pauli | None] = {}

    def on_modes(self, pauli: Pauli) -> Pauli | None:
        """Return the shortest string on the modes that acts as `pauli`, or None if none does."""
        if pauli not in self._known:
            found = self._to_modes.image(pauli)
            self._known[pauli] = None if found is None else self.shortest(found)
        return self._known[pauli]

    def initial_stabilizers(self) -> list[Pauli]:
        """Return strings on the modes that define the state which the Clifford gates alone make."""
        return [*self.preimages(Pauli(z=1 << wire) for wire in range(self.width)), *self.constants]

    def on_input(self, pauli: Pauli) -> Pauli | None:
        """Return the image of a string on the modes, or None if the encoding has none."""
        return self._to_input.image(pauli)

    def shortest(self, pauli: Pauli) -> Pauli:
        """Return the string with the fewest Majoranas that equals `pauli` up to `constants`."""
        for constant in self.constants:
            if (pauli.x | pauli.z) & constant.z:
                pauli = min(pauli, pauli.times(constant), key=lambda w: len(majoranas(w)))
        return pauli

    def preimages(self, paulis: Iterable[Pauli]) -> list[Pauli]:
        """Return `on_modes` of each string, or raise `LeakageError` if one has no such meaning."""
        found = [self.on_modes(pauli) for pauli in paulis]
        if None in found:
            raise LeakageError("it has a gate that leaves the codespace")
        return [pauli for pauli in found if pauli is not None]

    @cached_property
    def _to_modes(self) -> "_Homomorphism":
        ones = [Pauli()] * len(self.stabilizers)
        return _Homomorphism(
            [*self.stabilizers, *self.images], [*ones, *self.generators], self.width
        )

    @cached_property
    def _to_input(self) -> "_Homomorphism":
        return _Homomorphism(self.generators, self.images, self.num_modes)


@lru_cache(2)
def _operators(
    code: Code, layout: Layout, width: int
) -> tuple[list[Pauli], list[stim.PauliString], list[stim.PauliString]]:
    """Return the generators on the modes, their images on the qubits, and the stabilizers."""
    register, rows = Register(code, layout, width), code.images.generators()
    checks = register.with_idle_wires(register.stabilizers)
    return [monomial(row) for row in rows.tolist()], strings(register.images(rows)), strings(checks)


class _Homomorphism:
    """The map that takes each of `sources` to its target, and products to products."""

    def __init__(self, sources: Sequence[Pauli], targets: Sequence[Pauli], width: int) -> None:
        self._width = width
        self._form = EchelonForm[tuple[Pauli, Pauli]](
            lambda one, row: (one[0].times(row[0]), one[1].times(row[1]))
        )
        for source, target in zip(sources, targets, strict=True):
            self._form.add(source.bits(width), (source, target))

    def image(self, pauli: Pauli) -> Pauli | None:
        """Return the image of a string, or None if it is no product of the sources."""
        left, (phase, used) = self._form.reduced(pauli.bits(self._width), (pauli, Pauli()))
        return None if left else used.adjoint().phased(phase.power)

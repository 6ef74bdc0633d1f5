"""Between strings on a circuit's input and products of Majoranas, with their signs."""

from collections.abc import Iterable, Sequence
from functools import cached_property

from fermicirc.encodings.layout import Register
from fermicirc.simulation.reading.gates import Reader
from fermicirc.simulation.reading.paulis import Pauli, majoranas, monomial, product
from fermicirc.support.checks import NotApplicableError


class StrayError(NotApplicableError):
    """The gates take the state out of the space on which it is simulated."""


class Dictionary:
    """What strings mean, given that `register` holds the modes after the gates read so far.

    `generators` are on the modes and `images` on the input. `constants` are the strings on the
    modes that the encoding fixes to +1: the parities of its connected pieces, with their signs.
    """

    def __init__(self, reader: Reader, register: Register) -> None:
        rows = register.code.images.generators()
        self.num_modes, self.width = register.code.model.num_modes, register.width
        self.generators = [monomial(row) for row in rows.tolist()]
        self.images = reader.on_input(register.images(rows))
        self.stabilizers = reader.on_input(register.with_idle_wires(register.stabilizers))
        # Only a string of Z with the sign + is 1 on |0...0⟩.
        if any(pauli.x or pauli.power for pauli in self.stabilizers):
            raise StrayError("the circuit's Clifford gates leave the codespace")
        self.constants = []
        for piece in register.code.fixed_parity_sets:
            parity = Pauli(z=sum(1 << mode for mode in piece.tolist()))
            value = product(reader.on_input(register.parities[piece]))
            self.constants.append(parity.turned(value.power))
        self._known: dict[Pauli, Pauli | None] = {}

    def on_modes(self, pauli: Pauli) -> Pauli | None:
        """The shortest string that acts as this one does, or None if it leaves the codespace."""
        if pauli not in self._known:
            found = self._to_modes.image(pauli)
            self._known[pauli] = None if found is None else self.shortest(found)
        return self._known[pauli]

    def on_input(self, pauli: Pauli) -> Pauli | None:
        """The image of a string on the modes, or None if the encoding has none."""
        return self._to_input.image(pauli)

    def shortest(self, pauli: Pauli) -> Pauli:
        """Of the strings on the modes that differ by `constants`, one with the fewest Majoranas."""
        for constant in self.constants:
            if (pauli.x | pauli.z) & constant.z:
                pauli = min(pauli, pauli.times(constant), key=lambda w: len(majoranas(w)))
        return pauli

    def preimages(self, paulis: Iterable[Pauli]) -> list[Pauli]:
        """`on_modes` for strings that must all keep the codespace."""
        found = [self.on_modes(pauli) for pauli in paulis]
        if None in found:
            raise StrayError("the circuit has a gate that leaves the codespace")
        return [pauli for pauli in found if pauli is not None]

    @cached_property
    def _to_modes(self) -> "_Homomorphism":
        ones = [Pauli()] * len(self.stabilizers)
        return _Homomorphism([*self.stabilizers, *self.images], [*ones, *self.generators])

    @cached_property
    def _to_input(self) -> "_Homomorphism":
        return _Homomorphism(self.generators, self.images)


class _Homomorphism:
    """The map that takes each of `sources` to its target, and products to products."""

    def __init__(self, sources: Sequence[Pauli], targets: Sequence[Pauli]) -> None:
        self._rows: dict[int, tuple[Pauli, Pauli]] = {}
        for pair in zip(sources, targets, strict=True):
            source, target = self._reduced(*pair)
            if lead := _lead(source):
                self._rows[lead] = source, target

    def image(self, pauli: Pauli) -> Pauli | None:
        left, used = self._reduced(pauli, Pauli())
        return None if _lead(left) else used.adjoint().turned(left.power)

    def _reduced(self, source: Pauli, target: Pauli) -> tuple[Pauli, Pauli]:
        while row := self._rows.get(_lead(source)):
            source, target = source.times(row[0]), target.times(row[1])
        return source, target


def _lead(pauli: Pauli) -> int:
    return pauli.x.bit_length() or -pauli.z.bit_length()

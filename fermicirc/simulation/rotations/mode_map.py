"""Between strings on a circuit's input and products of Majoranas, with their signs."""

from collections.abc import Iterable, Sequence
from functools import cached_property, lru_cache

from fermicirc.encodings.code import Code
from fermicirc.encodings.layout import Layout, Register
from fermicirc.encodings.stabilizer_group import strings
from fermicirc.simulation.rotations.clifford_frame import Reader
from fermicirc.simulation.rotations.paulis import Pauli, majoranas, monomial
from fermicirc.support.checks import NotApplicableError
from fermicirc.support.safe_stim import stim


class StrayError(NotApplicableError):
    """The gates take the state out of the space on which it is simulated."""


class Dictionary:
    """What strings mean, given that `register` holds the modes after the gates read so far.

    `generators` are on the modes and `images` on the input. `constants` are the strings on the
    modes that the encoding fixes to +1: the parities of its connected pieces, with their signs.
    """

    def __init__(self, reader: Reader, register: Register) -> None:
        self.num_modes, self.width = register.code.model.num_modes, register.width
        self.generators, images, checks = _operators(register.code, register.layout, register.width)
        self.images, self.stabilizers = reader.on_input(images), reader.on_input(checks)
        # Only a string of Z with the sign + is 1 on |0...0⟩.
        if any(pauli.x or pauli.power for pauli in self.stabilizers):
            raise StrayError("its Clifford gates leave the codespace")
        self.constants = []
        for piece in register.code.fixed_parity_sets:
            parity = Pauli(z=sum(1 << mode for mode in piece.tolist()))
            self.constants.append(parity.turned((self.on_input(parity) or Pauli()).power))
        self._known: dict[Pauli, Pauli | None] = {}

    def on_modes(self, pauli: Pauli) -> Pauli | None:
        """The shortest string that acts as this one does, or None if it leaves the codespace."""
        if pauli not in self._known:
            found = self._to_modes.image(pauli)
            self._known[pauli] = None if found is None else self.shortest(found)
        return self._known[pauli]

    def initial_stabilizers(self) -> list[Pauli]:
        """Strings on the modes that define the state which the Clifford gates alone make."""
        return [*self.preimages(Pauli(z=1 << wire) for wire in range(self.width)), *self.constants]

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
            raise StrayError("it has a gate that leaves the codespace")
        return [pauli for pauli in found if pauli is not None]

    @cached_property
    def _to_modes(self) -> "_Homomorphism":
        ones = [Pauli()] * len(self.stabilizers)
        return _Homomorphism([*self.stabilizers, *self.images], [*ones, *self.generators])

    @cached_property
    def _to_input(self) -> "_Homomorphism":
        return _Homomorphism(self.generators, self.images)


@lru_cache(2)
def _operators(
    code: Code, layout: Layout, width: int
) -> tuple[list[Pauli], list[stim.PauliString], list[stim.PauliString]]:
    """The generators on the modes and on the wires, and the stabilizers."""
    register, rows = Register(code, layout, width), code.images.generators()
    checks = register.with_idle_wires(register.stabilizers)
    return [monomial(row) for row in rows.tolist()], strings(register.images(rows)), strings(checks)


class _Homomorphism:
    """The map that takes each of `sources` to its target, and products to products."""

    def __init__(self, sources: Sequence[Pauli], targets: Sequence[Pauli]) -> None:
        self._rows: dict[int, tuple[Pauli, Pauli]] = {}
        for pair in zip(sources, targets, strict=True):
            source, target = self._reduced(*pair)
            if lead := source.lead:
                self._rows[lead] = source, target

    def image(self, pauli: Pauli) -> Pauli | None:
        left, used = self._reduced(pauli, Pauli())
        return None if left.lead else used.adjoint().turned(left.power)

    def _reduced(self, source: Pauli, target: Pauli) -> tuple[Pauli, Pauli]:
        while row := self._rows.get(source.lead):
            source, target = source.times(row[0]), target.times(row[1])
        return source, target

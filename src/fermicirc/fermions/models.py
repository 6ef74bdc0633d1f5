"""A model: a Hamiltonian, with the sites and spins that its modes stand for."""

from collections.abc import Callable
from dataclasses import KW_ONLY, dataclass, field, replace

from fermicirc.fermions.lattices import Lattice, require_sites, sublattices
from fermicirc.fermions.operators import FermionOperator, require_operator
from fermicirc.support.checks import finite, whole
from fermicirc.support.faces import record_of

NO_FILLING = "The input gives no filling, so the default state is half filled."
LATTICE_FOUND = "The lattice was taken from the terms"


@dataclass(frozen=True)
class Drive:
    """The part of a Hamiltonian that is scaled by profile(elapsed time / total time)."""

    operator: FermionOperator
    profile: Callable[[float], float]

    def strength(self, fraction: float) -> float:
        """The checked value of the profile."""
        return finite(f"the ramp's profile at {fraction:g}", self.profile(fraction))


@dataclass(frozen=True, eq=False)
class Model:
    """A Hamiltonian on `num_sites` sites. Mode = site for spin up, num_sites + site for down.

    Args:
        hamiltonian: A Hermitian operator.
        num_sites: The number of sites or spatial orbitals.
        spinful: Whether a site has two modes and not one.
        lattice: The bonds and geometry, which guide the encodings.
        initial: The state used when none is given.
        name: The label in reports.
        notes: What was assumed about the input that it was read from. Every result repeats them.
        source_spins: "interleaved" if it was made from a Qiskit Nature operator in that layout,
            in which that library's observables are then read.
    """

    hamiltonian: FermionOperator
    num_sites: int
    _: KW_ONLY
    spinful: bool = True
    lattice: Lattice | None = None
    initial: str | None = None
    name: str = "model"
    __record__: Drive | None = field(default=None, repr=False)
    notes: tuple[str, ...] = ()
    source_spins: str | None = field(default=None, compare=False, repr=False)

    def __post_init__(self) -> None:
        require_sites(whole("num_sites", self.num_sites))
        require_operator(self.hamiltonian, self.num_modes)
        if self.lattice and self.lattice.num_sites != self.num_sites:
            raise ValueError(
                f"the lattice has {self.lattice.num_sites} sites, but num_sites is {self.num_sites}"
            )

    @property
    def num_modes(self) -> int:
        """Sites times spins."""
        return self.num_sites * (2 if self.spinful else 1)


def with_lattice(model: Model, lattice: Lattice) -> Model:
    """`model` on a lattice that the user gave, in place of any that was found for it."""
    if lattice.num_sites != model.num_sites:
        raise ValueError(
            f"the lattice ({lattice}) has {lattice.num_sites} sites and the model has "
            f"{model.num_sites} {'spinful' if model.spinful else 'spinless'} ones; check the "
            "lattice and the spins"
        )
    notes = tuple(note for note in model.notes if not note.startswith(LATTICE_FOUND))
    placed = replace(model, lattice=lattice, notes=notes)
    return half_filled(placed) if any(map(_is_on_filling, notes)) else placed


def half_filled(model: Model) -> Model:
    """`model` with a note that its input gave no filling, which names the default state."""
    state = "'neel'"
    if sublattices(model.lattice) is None:
        first, second = ("spin up", "spin down") if model.spinful else ("full", "empty")
        state = f"'alternating', with the even sites {first} and the odd ones {second}"
    notes = (note for note in model.notes if not _is_on_filling(note))
    return replace(model, notes=(*notes, f"{NO_FILLING[:-1]}: {state}."))


def _is_on_filling(note: str) -> bool:
    return note.startswith(NO_FILLING[:-1])


def drive_of(model: Model) -> Drive | None:
    """The part that changes in time, if the model is a ramp."""
    return record_of(model)


def hamiltonian_at(model: Model, fraction: float) -> FermionOperator:
    """The Hamiltonian after that fraction of the evolution's time."""
    if (drive := drive_of(model)) is None:
        return model.hamiltonian
    return model.hamiltonian + drive.strength(fraction) * drive.operator


def parts_of(model: Model) -> list[FermionOperator]:
    """The fixed part of the Hamiltonian, then the driven part if there is one."""
    drive = drive_of(model)
    return [model.hamiltonian, *([drive.operator] if drive else [])]


def ramp(start: Model, end: Model, *, profile: Callable[[float], float] = float) -> Model:
    """H(s) = H_start + profile(s)·(H_end - H_start), for s = elapsed time / total time.

    Args:
        start: The model at s = 0, whose lattice and initial state are kept.
        end: A model with the same sites and spins.
        profile: A real function of s, linear by default.

    Returns:
        A model whose `hamiltonian` is H_start, with the notes of both ends.
    """
    if (start.num_sites, start.spinful) != (end.num_sites, end.spinful):
        raise ValueError("a ramp needs two models with the same sites and spins")
    if drive_of(start) or drive_of(end):
        raise ValueError("a ramp runs between two fixed models; one of these is a ramp already")
    drive = Drive(end.hamiltonian - start.hamiltonian, profile)
    name, notes = f"ramp from {start.name} to {end.name}", dict.fromkeys(start.notes + end.notes)
    return replace(start, name=name, __record__=drive, notes=tuple(notes))

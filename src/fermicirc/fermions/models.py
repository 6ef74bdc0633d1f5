"""A model: a Hamiltonian, with the sites and spins that its modes stand for."""

from collections.abc import Callable
from dataclasses import KW_ONLY, dataclass, field, replace

from fermicirc.fermions.lattices import Lattice, require_sites
from fermicirc.fermions.operators import FermionOperator, require_operator
from fermicirc.support.checks import finite, whole
from fermicirc.support.faces import record_of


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

    `initial` is the state used when none is given; `name` labels reports. `notes` say what was
    assumed about the input that it was read from, and every result repeats them.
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

    The default profile is linear. The result's `hamiltonian` is H_start.
    """
    if (start.num_sites, start.spinful) != (end.num_sites, end.spinful):
        raise ValueError("a ramp needs two models with the same sites and spins")
    if drive_of(start) or drive_of(end):
        raise ValueError("a ramp runs between two fixed models; one of these is a ramp already")
    drive = Drive(end.hamiltonian - start.hamiltonian, profile)
    return replace(start, name=f"ramp from {start.name} to {end.name}", __record__=drive)

"""A model: a Hamiltonian, with the sites and spins that its modes stand for."""

from collections.abc import Callable, Sequence
from dataclasses import KW_ONLY, dataclass, field, replace

import numpy as np

from fermicirc.fermions.lattices import Lattice, require_sites, sublattices, tiling_of
from fermicirc.fermions.operators import FermionOperator, require_operator
from fermicirc.fermions.recognition import hops_of, lattice_under, mismatch
from fermicirc.support.arrays import Array
from fermicirc.support.checks import whole
from fermicirc.support.faces import record_of
from fermicirc.support.tables import counted

_NO_FILLING = "The input gives no filling"
NO_FILLING = f"{_NO_FILLING}, so the default state is half filled."
_FOUND = "The lattice was taken from the hops"
_SPELLED_SITES = 40


@dataclass(frozen=True)
class Drive:
    """The part of a Hamiltonian that changes in time, Σ_k f_k(s)·operators[k].

    Here s is the elapsed time over the total time. `profile` takes an array of s, and returns a row
    of the f_k for each. `source` is the user's function from a time to a model, if there is one.
    """

    operators: tuple[FermionOperator, ...]
    profile: Callable[[Array], Array]
    source: "Callable[[float], Model] | None" = None


@dataclass(frozen=True, eq=False)
class Model:
    """A fermionic Hamiltonian, with the sites and spins that its modes stand for.

    Site i has mode i for spin up and mode num_sites + i for spin down. A spinless site has only
    mode i.

    Args:
        hamiltonian: A Hermitian operator.
        num_sites: The number of sites or spatial orbitals.
        spinful: Whether a site has two modes and not one.
        lattice: The bonds and geometry, which guide the encodings.
        initial: The state used when none is given.
        name: The label in reports.
        notes: What was assumed about the input that it was read from. Every result repeats them.
        source_spins: "interleaved" if it was made from a Qiskit Nature operator in that layout.
            That library's observables are then read as interleaved too.
        from_interleaved: Whether its source numbered the modes as 2·site + spin. An initial circuit
            that does not state its own layout then gets a warning.
        excludes_doublons: Whether no site may be doubly occupied, as in the t-J model.

    Raises:
        ValueError: If the Hamiltonian or the lattice does not fit `num_sites`.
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
    from_interleaved: bool = field(default=False, compare=False, repr=False)
    excludes_doublons: bool = field(default=False, compare=False, repr=False)

    def __post_init__(self) -> None:
        require_sites(whole("num_sites", self.num_sites))
        require_operator(self.hamiltonian, self.num_modes)
        if self.lattice and self.lattice.num_sites != self.num_sites:
            raise ValueError(
                f"the lattice has {self.lattice.num_sites} sites, but num_sites is {self.num_sites}"
            )

    @property
    def num_modes(self) -> int:
        """The number of fermionic modes: one for each site and spin."""
        return self.num_sites * (2 if self.spinful else 1)


def with_lattice(model: Model, lattice: Lattice) -> Model:
    """Return `model` on the user's lattice, with a note if its hops are not on those bonds."""
    if lattice.num_sites != model.num_sites:
        raise ValueError(
            f"the lattice ({lattice}) has {lattice.num_sites} sites and the model has "
            f"{model.num_sites} {'spinful' if model.spinful else 'spinless'} ones; check the "
            "lattice and the spins"
        )
    notes = []
    if hops := hops_of(model.hamiltonian, model.num_sites, model.spinful):
        found = lattice_under(hops, model.num_sites)
        idle, beyond = mismatch(hops, lattice)
        if idle or (beyond and len(found.edges) != len(lattice.edges)):
            notes.append(
                f"{'Warning: the' if idle and beyond else 'The'} lattice given ({lattice}) is not "
                f"that of the hops ({found}): it has {counted(idle, 'bond')} without a hop, and "
                f"leaves out {counted(beyond, 'hop')}."
            )
    return _moved_to(model, lattice, notes)


def with_found_lattice(model: Model) -> Model:
    """Return `model` on the lattice that its hops form, with a note. A molecule is unchanged."""
    hops = hops_of(model.hamiltonian, model.num_sites, model.spinful)
    if hops is None:
        return model
    found = lattice_under(hops, model.num_sites)
    found = replace(found, site_names=model.lattice.site_names if model.lattice else None)
    beyond = len(hops.pairs) - len(found.edges)
    rest = f", with {counted(beyond, 'hop')} between further neighbours" if beyond else ""
    return _moved_to(model, found, [f"{_FOUND}: {found}{rest}."])


def has_found_lattice(model: Model) -> bool:
    """Return whether the model's lattice was inferred from its hops, and not given."""
    return bool(_notes_starting(model, _FOUND))


def _moved_to(model: Model, lattice: Lattice | None, notes: list[str]) -> Model:
    """Move `model` to another lattice, and rewrite the notes that depended on the last one."""
    kept = [note for note in model.notes if not note.startswith(_FOUND)]
    moved = replace(model, lattice=lattice, notes=(*kept, *notes))
    return half_filled(moved) if _notes_starting(model, _NO_FILLING) else moved


def _notes_starting(model: Model, start: str) -> list[str]:
    return [note for note in model.notes if note.startswith(start)]


def half_filled(model: Model) -> Model:
    """Return `model` with a note that its input gave no filling, which names the default state."""
    count, colours = model.num_sites, sublattices(model.lattice)
    odd = [site % 2 for site in range(count)] if colours is None else colours.tolist()
    state = "'alternating'" if colours is None else "'neel'"
    pattern = "".join(("ud" if model.spinful else "10")[side] for side in odd[:_SPELLED_SITES])
    state += f" ({pattern}{'...' if count > _SPELLED_SITES else ''})"
    if model.spinful or abs(2 * sum(odd) - count) <= 1:
        state = f"half filled: {state}"
    notes = (note for note in model.notes if not note.startswith(_NO_FILLING))
    return replace(model, notes=(*notes, f"{_NO_FILLING}, so the default state is {state}."))


def no_lattice(model: Model) -> str:
    """Return the end of the error message for a model that needs a lattice and has none."""
    return f"this model ({model.name}) has none; give one as lattice= or with --lattice"


def drive_of(model: Model) -> Drive | None:
    """Return the part of the Hamiltonian that changes in time, or None if there is none."""
    return record_of(model)


def hamiltonian_at(model: Model, fraction: float) -> FermionOperator:
    """Return the Hamiltonian after that fraction of the evolution's time."""
    if (drive := drive_of(model)) is None:
        return model.hamiltonian
    strengths = drive.profile(np.array([fraction], dtype=float))[0].tolist()
    return sum(
        (f * one for f, one in zip(strengths, drive.operators, strict=True)), model.hamiltonian
    )


def parts_of(model: Model) -> list[FermionOperator]:
    """Return the fixed part of the Hamiltonian, then each part that is driven."""
    drive = drive_of(model)
    return [model.hamiltonian, *(drive.operators if drive else ())]


def with_parts(model: Model, parts: Sequence[FermionOperator], sites: int) -> Model:
    """Return a model on so many `sites`, whose `parts` change in time as those of `model` do."""
    drive = drive_of(model)
    own = drive and Drive(tuple(parts[1:]), drive.profile)
    return Model(parts[0], sites, spinful=model.spinful, __record__=own)


def ramp_start(start: Model, end: Model) -> Model:
    """Return `start` with the lattice and the notes that a ramp from it to `end` should have."""
    # An imported start may lack hops that the ramp turns on, and so show only part of the lattice.
    is_inferred = _notes_starting(start, _FOUND if start.lattice else _NO_FILLING)
    bonds = [len(one.lattice.edges) if one.lattice else 0 for one in (start, end)]
    if is_inferred and not tiling_of(start.lattice) and bonds[1] > bonds[0]:
        start = _moved_to(start, end.lattice, _notes_starting(end, _FOUND))
    later = (n for n in end.notes if "default state" not in n and not n.startswith(_FOUND))
    return replace(start, notes=tuple(dict.fromkeys([*start.notes, *later])))

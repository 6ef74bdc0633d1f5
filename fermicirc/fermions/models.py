"""A model: a Hamiltonian, with the sites and spins that its modes stand for."""

from collections.abc import Callable, Sequence
from dataclasses import KW_ONLY, dataclass, field, replace

import numpy as np

from fermicirc.fermions.lattices import Lattice, atoms_of, require_sites, sublattices, tiling_of
from fermicirc.fermions.operators import FermionOperator, require_operator
from fermicirc.fermions.recognition import hops_of, lattice_under, mismatch
from fermicirc.support.arrays import Array
from fermicirc.support.checks import whole
from fermicirc.support.faces import record_of
from fermicirc.support.tables import counted

_SPELLED_SITES = 40


@dataclass(frozen=True)
class Drive:
    """The part of a Hamiltonian that changes in time, Σ_k f_k(s)·operators[k].

    Here s is the elapsed time over the total time. `profile` takes an array of s, and returns a row
    of the f_k for each. `source` is the user's function from a time to a model, if there is one.
    `start` is the fixed Hamiltonian that the changes were worked out from.
    """

    operators: tuple[FermionOperator, ...]
    profile: Callable[[Array], Array]
    source: "Callable[[float], Model] | None" = None
    start: FermionOperator | None = None


@dataclass(frozen=True)
class ChosenState:
    """A default state that we chose for a model, and that its user did not fix.

    Attributes:
        pattern: The model's `initial`, or None for the usual state of its lattice.
        note: The model's note on it.
        lattice: The lattice that it was chosen on.
        is_sz_given: Whether the input gave the electrons of each spin, and not only their total.
    """

    pattern: str | None
    note: str
    lattice: Lattice | None
    is_sz_given: bool = False


@dataclass(frozen=True)
class NotedLattice:
    """A model's `lattice` with the `note` on it, and whether it `is_found` from the hops."""

    lattice: Lattice
    note: str
    is_found: bool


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
        from_interleaved: Whether its source numbered the modes as 2·site + spin. An initial state
            that is given by mode or by qubit must then say which layout it has.
        excludes_doublons: Whether no site may be doubly occupied, as in the t-J model.
        chosen_state: Set by the readers of models, where the input left the state open.
        noted_lattice: Set by the readers of models, where a note speaks of the lattice.

    Raises:
        ValueError: If the Hamiltonian or the lattice does not fit `num_sites`, or if
            `dataclasses.replace` gives another Hamiltonian to a model that changes in time.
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
    chosen_state: ChosenState | None = field(default=None, compare=False, repr=False)
    noted_lattice: NotedLattice | None = field(default=None, compare=False, repr=False)

    def __post_init__(self) -> None:
        require_sites(whole("num_sites", self.num_sites))
        require_operator(self.hamiltonian, self.num_modes)
        if self.lattice and self.lattice.num_sites != self.num_sites:
            raise ValueError(
                f"the lattice has {self.lattice.num_sites} sites, but num_sites is {self.num_sites}"
            )
        if self.excludes_doublons and not self.spinful:
            raise ValueError(
                "a spinless site is never doubly occupied; set excludes_doublons=False"
            )
        if drive := drive_of(self):
            if drive.start is not None and drive.start is not self.hamiltonian:
                raise ValueError(
                    "this model changes in time, so a new hamiltonian could mean its start or all "
                    "of it; make a new ramp or driven model, or a fixed Model(hamiltonian, sites)"
                )
            for operator in drive.operators:
                require_operator(operator, self.num_modes)
        self._forget_what_was_replaced()

    def _forget_what_was_replaced(self) -> None:
        """Drop what was recorded of a lattice or a state that `dataclasses.replace` took away."""
        noted, chosen = self.noted_lattice, self.chosen_state
        if noted and not _has_same_bonds(noted.lattice, self.lattice):
            self._record("noted_lattice", None)
        # Not equality: a user who spells out the pattern that we chose has made it their own.
        if chosen and chosen.pattern is not self.initial:
            self._record("chosen_state", None)
        elif chosen and chosen.pattern is None and chosen.lattice is not self.lattice:
            self._record("chosen_state", _without_filling(self))

    def _record(self, name: str, fact: ChosenState | NotedLattice | None) -> None:
        """Put another `fact` into the field `name`, and its note in place of the last one's."""
        object.__setattr__(self, "notes", _notes_with(self, getattr(self, name), fact))
        object.__setattr__(self, name, fact)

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
    if hops := hops_of(model.hamiltonian, model.num_sites, model.spinful):
        found = lattice_under(hops, model.num_sites)
        idle, beyond = mismatch(hops, lattice)
        if idle or (beyond and len(found.edges) != len(lattice.edges)):
            note = (
                f"{'Warning: the' if idle and beyond else 'The'} lattice given ({lattice}) is not "
                f"that of the hops ({found}): it has {counted(idle, 'bond')} without a hop, and "
                f"leaves out {counted(beyond, 'hop')}."
            )
            return _moved_to(model, lattice, NotedLattice(lattice, note, is_found=False))
    return _moved_to(model, lattice, None)


def with_found_lattice(model: Model) -> Model:
    """Return `model` on the lattice that its hops form, with a note. A molecule is unchanged."""
    hops = hops_of(model.hamiltonian, model.num_sites, model.spinful)
    if hops is None:
        return model
    found = lattice_under(hops, model.num_sites)
    found = replace(found, site_names=model.lattice.site_names if model.lattice else None)
    beyond = len(hops.pairs) - len(found.edges)
    rest = f", with {counted(beyond, 'hop')} between further neighbours" if beyond else ""
    note = f"The lattice was taken from the hops: {found}{rest}."
    return _moved_to(model, found, NotedLattice(found, note, is_found=True))


def has_found_lattice(model: Model) -> bool:
    """Return whether the model's lattice was inferred from its hops, and not given."""
    return bool(model.noted_lattice and model.noted_lattice.is_found)


def _moved_to(model: Model, lattice: Lattice | None, noted: NotedLattice | None) -> Model:
    notes = _notes_with(model, model.noted_lattice, noted)
    return replace(model, lattice=lattice, noted_lattice=noted, notes=notes)


def _has_same_bonds(first: Lattice, second: Lattice | None) -> bool:
    if second is None or tiling_of(first) != tiling_of(second):
        return False
    return first is second or np.array_equal(first.edges, second.edges)


def _notes_with(
    model: Model, old: ChosenState | NotedLattice | None, new: ChosenState | NotedLattice | None
) -> tuple[str, ...]:
    """Return the model's notes without that of the `old` fact, and with that of the `new`."""
    kept = tuple(note for note in model.notes if old is None or note != old.note)
    return kept if new is None else (*kept, new.note)


def notes_beside_state(model: Model) -> list[str]:
    """Return the model's notes, without the one on a default state that we chose."""
    return list(_notes_with(model, model.chosen_state, None))


def with_chosen_pattern(model: Model, pattern: str, note: str, *, is_sz_given: bool) -> Model:
    """Return `model` with a default state that we chose for the electrons that its input gave.

    Unlike a user's own `initial`, it does not confine the search for a ground state.
    """
    return _with_chosen(model, ChosenState(pattern, note, model.lattice, is_sz_given))


def half_filled(model: Model) -> Model:
    """Return `model` with a note that its input gave no filling, which names the default state."""
    return _with_chosen(model, _without_filling(model))


def _with_chosen(model: Model, chosen: ChosenState) -> Model:
    notes = _notes_with(model, model.chosen_state, chosen)
    return replace(model, initial=chosen.pattern, chosen_state=chosen, notes=notes)


def _without_filling(model: Model) -> ChosenState:
    pattern = usual_pattern(model)
    shown = pattern if len(pattern) <= _SPELLED_SITES else f"{pattern[:_SPELLED_SITES]}..."
    name = usual_state(model)
    state = shown if name == pattern else f"{name!r} ({shown})"
    if model.spinful or abs(2 * pattern.count("1") - len(pattern)) <= 1:
        state = f"half filled: {state}"
    note = f"The input gives no filling, so the default state is {state}."
    return ChosenState(None, note, model.lattice)


def usual_state(model: Model) -> str:
    """Return the name, or else the pattern, of the state of a model that has no `initial`."""
    if sublattices(model.lattice) is not None:
        return "neel"
    return usual_pattern(model) if model.lattice and model.lattice.atoms else "alternating"


def usual_pattern(model: Model) -> str:
    """Return the Néel pattern, or if there is none the one that alternates from atom to atom."""
    sides = sublattices(model.lattice)
    if sides is None:
        orbitals = atoms_of(model.lattice)[1] if model.lattice else 1
        sides = np.arange(model.num_sites) // orbitals % 2
    letters = "ud" if model.spinful else "10"
    return "".join(letters[side] for side in sides.tolist())


def came_interleaved(model: Model) -> bool:
    """Return whether the model's source numbered its modes as 2·site + spin, and not as we do."""
    return model.spinful and (model.from_interleaved or model.source_spins == "interleaved")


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
    return Model(
        parts[0],
        sites,
        spinful=model.spinful,
        excludes_doublons=model.excludes_doublons,
        __record__=drive and Drive(tuple(parts[1:]), drive.profile),
    )


def ramp_start(start: Model, end: Model) -> Model:
    """Return `start` with the lattice and the notes that a ramp from it to `end` should have."""
    found = end.noted_lattice if has_found_lattice(end) else None
    # An imported start may lack hops that the ramp turns on, and so show only part of the lattice.
    if start.lattice:
        is_inferred = has_found_lattice(start) and not tiling_of(start.lattice)
    else:
        is_inferred = start.chosen_state is not None and start.initial is None
    bonds = [len(model.lattice.edges) if model.lattice else 0 for model in (start, end)]
    if is_inferred and bonds[1] > bonds[0]:
        start = _moved_to(start, end.lattice, found)
    later = [note for note in notes_beside_state(end) if found is None or note != found.note]
    return replace(
        start,
        notes=tuple(dict.fromkeys([*start.notes, *later])),
        excludes_doublons=start.excludes_doublons and end.excludes_doublons,
    )

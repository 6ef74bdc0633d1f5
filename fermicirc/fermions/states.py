"""Initial states: patterns, dimers, quadratic ground states and the user's own circuits.

A pattern is a basis state, in which every mode is either empty or filled.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from fermicirc.fermions.amplitude_gates import VectorLike, gates_for
from fermicirc.fermions.bogoliubov import Quasiparticles
from fermicirc.fermions.fillings import (
    Electrons,
    Filling,
    filling_of,
    given_filling,
    has_users_initial,
    is_searched,
)
from fermicirc.fermions.gate_lists import MAX_LINKED_QUBITS, CircuitLike, Definite, GateList
from fermicirc.fermions.initial_circuits import read_circuit, reads_the_same_interleaved
from fermicirc.fermions.lattices import sublattices
from fermicirc.fermions.models import (
    Model,
    came_interleaved,
    no_lattice,
    notes_beside_state,
    usual_state,
)
from fermicirc.fermions.operators import FermionOperator, blocks_of, from_blocks, require_operator
from fermicirc.fermions.placements import SAY_WHICH_SPINS
from fermicirc.fermions.quadratic import Levels, Orbitals, Paired, quadratic_matrices
from fermicirc.support.arrays import Array
from fermicirc.support.checks import TooLargeError, one_of, whole
from fermicirc.support.faces import record_of
from fermicirc.support.tables import counted

MAX_SLATER_MODES = 1024
_NAMES = ("neel", "alternating", "empty", "slater", "singlets", "triplets")
_PARITIES = ("even", "odd")
_NO_LATTICE = (
    "The model has no lattice, so the default state is 'alternating'; as_model finds a lattice "
    "from the hops."
)


@dataclass(frozen=True, eq=False)
class Dimers:
    """A product of dimers: each of `pairs` (i, j) holds (a†_i↑ a†_j↓ + sign·a†_i↓ a†_j↑)/√2."""

    pairs: Array
    sign: int

    def lies_across(self, parts: Array) -> bool:
        """Return whether a dimer leaves the electrons of some part indefinite.

        Each row of `parts` labels the sites, for one spin. The two terms of a dimer differ by
        swapping its spins between its sites, so those must be in one part.
        """
        ends = parts[:, self.pairs]
        return bool((ends[..., 0] != ends[..., 1]).any())


@dataclass(frozen=True, eq=False)
class State:
    """An initial state, as `slater` and `dimers` return it.

    Attributes:
        label: Its name in reports.
        occupations: A 0 or 1 for each mode. For a basis state this is the state itself. For a
            superposition it is a basis state with the same conserved quantities.
        orbitals: The filled orbitals, if it is a Slater determinant.
        notes: What was assumed in reading it.
        is_costly: Whether it is prepared amplitude by amplitude, so that results state the gates.
    """

    label: str
    occupations: Array
    orbitals: tuple[Orbitals, ...] = ()
    __record__: Dimers | Paired | GateList | None = field(default=None, compare=False, repr=False)
    notes: tuple[str, ...] = field(default=(), compare=False, repr=False)
    is_costly: bool = field(default=False, compare=False, repr=False)


Initial = str | Sequence[int] | Array | State | CircuitLike | VectorLike | None


def initial_state(model: Model, initial: Initial = None) -> State:
    """Return the `State` for a name, a character per site, a bit per mode, or a circuit."""
    if initial is None:
        initial = usual_state(model) if model.initial is None else model.initial
    if isinstance(initial, State):
        if len(initial.occupations) != model.num_modes:
            raise ValueError(
                f"the state has {len(initial.occupations)} modes and the model {model.num_modes}"
            )
        return initial
    if isinstance(initial, CircuitLike):
        return _of_circuit(model, initial)
    if isinstance(initial, VectorLike):
        return _of_vector(model, np.asarray(initial.data))
    if hasattr(initial, "circuit"):
        raise ValueError("only trotterize starts from an evolution; here, give its circuit")
    if not isinstance(initial, str):
        return _of_bits(model, np.asarray(initial))
    text = initial.strip().lower().replace("é", "e")
    if text == "slater":
        return slater(model)
    if text in ("singlets", "triplets"):
        return dimers(model, kind=text[:-1])
    codes = _named(model, text) if text in _NAMES else _spelled(model, text)
    bits = np.concatenate([codes & 1, codes >> 1]) if model.spinful else codes
    return State(text, bits.astype(np.uint8))


def pattern_state(model: Model, occupations: Sequence[int] | Array) -> State:
    """Return the basis state with a 0 or 1 for each of our modes, labelled by its pattern."""
    bits, letters = np.asarray(occupations, dtype=np.uint8), _letters(model)
    codes = bits[: model.num_sites] + (2 * bits[model.num_sites :] if model.spinful else 0)
    return State("".join(letters[code] for code in codes), bits)


def state_with(model: Model, amplitudes: Array, label: str, note: str) -> State:
    """Return the state with these amplitudes, in whose index mode k is bit k."""
    if amplitudes.shape != (2**model.num_modes,):
        raise ValueError(
            f"the initial state has the shape {amplitudes.shape}, and {model.num_modes} modes need "
            f"a vector of 2^{model.num_modes} amplitudes"
        )
    if not abs(np.linalg.norm(amplitudes) - 1) < 1e-8:
        raise ValueError(f"the initial state has the norm {np.linalg.norm(amplitudes):.9g}, not 1")
    gates = gates_for(amplitudes)
    if gates is None:
        bits = [int(abs(amplitudes).argmax()) >> mode & 1 for mode in range(model.num_modes)]
        return replace(pattern_state(model, bits), notes=(note,))
    return State(label, gates.likeliest_pattern, (), gates, (note,), is_costly=True)


def dimers(
    model: Model, pairs: Iterable[tuple[int, int]] | None = None, kind: str = "singlet"
) -> State:
    """Return a product of two-site singlets or triplets.

        Π (a†_i↑ a†_j↓ ∓ a†_i↓ a†_j↑)/√2 |vacuum⟩,    over the pairs (i, j)

    Args:
        model: A spinful model.
        pairs: Pairs of site numbers that share no site; by default (0, 1), (2, 3), ... Sites in no
            pair are empty.
        kind: "singlet" for the minus sign, or "triplet" (Sz = 0) for the plus.

    Returns:
        A state to give as `initial`.

    Raises:
        ValueError: If the model is spinless, or a site is out of range or in two pairs.
    """
    count = model.num_sites
    one_of("kind of dimer", kind, ("singlet", "triplet"))
    if not model.spinful:
        raise ValueError(f"a {kind} needs two spins, and this model is spinless")
    given = np.arange(count // 2 * 2).reshape(-1, 2).tolist() if pairs is None else pairs
    try:
        ends = np.array([(whole("a site", i, 0), whole("a site", j, 0)) for i, j in given])
    except (TypeError, ValueError):
        raise ValueError("pairs must be pairs of site numbers, such as [(0, 1), (2, 3)]") from None
    if not len(ends) or ends.max() >= count or len(np.unique(ends)) < ends.size:
        raise ValueError(f"give one or more pairs of the sites 0 to {count - 1}, no site twice")
    occupations = np.zeros(2 * count, dtype=np.uint8)
    occupations[ends[:, 0]] = occupations[count + ends[:, 1]] = 1
    return State(f"{kind}s", occupations, (), Dimers(ends, -1 if kind == "singlet" else 1))


def slater(
    model: Model,
    quadratic: FermionOperator | None = None,
    *,
    electrons: Electrons = None,
    parity: str | None = None,
) -> State:
    """Return the ground state of a quadratic Hamiltonian.

        H = Σ h_jk a†_j a_k + Σ (Δ_jk a†_j a†_k + h.c.)

    Without pairing it is the Slater determinant of the lowest orbitals, with as many electrons as
    the default state and any Sz. With pairing it is the lowest state of any number and parity. A
    tie goes to the default state's Sz and parity. If the user gave the model an `initial`, it is
    the lowest state that H connects to that one.

    Args:
        model: The model whose modes the state is on.
        quadratic: H. By default it is the model's terms with two ladder operators (U = 0).
        electrons: The numbers (up, down), or a total, in place of the model's `initial`. With
            pairing, leave it out and set the filling by `epsilon`.
        parity: With pairing, "even" or "odd" in place of the model's `initial`.

    Returns:
        A state to give as `initial`.

    Raises:
        ValueError: If H is not quadratic and Hermitian, or its ground state is not unique, as in an
            open shell.
        TooLargeError: If the model has over 1,024 modes.
    """
    count = model.num_modes
    if count > MAX_SLATER_MODES:
        raise TooLargeError(f"Slater determinants are limited to {MAX_SLATER_MODES} modes")
    if quadratic is None:
        quadratic = from_blocks(b for b in blocks_of(model.hamiltonian) if b[0].shape[1] == 2)
    hops, pairing = quadratic_matrices(require_operator(quadratic, count), count)
    if pairing.any() and electrons is not None:
        raise ValueError(
            "pairing fixes no particle number; drop electrons, and set epsilon or give parity"
        )
    if pairing.any():
        return _paired_state(model, Quasiparticles(hops, pairing), parity)
    if parity is not None:
        raise ValueError("without pairing the number of particles is fixed; give electrons")
    levels = Levels(hops)
    if electrons is not None:
        mixes = hops[: model.num_sites, model.num_sites :].any()
        filling = given_filling(model, electrons, conserves_sz=not mixes)
        return State("slater", *levels.state(levels.lowest(filling, model.num_sites)))
    if has_users_initial(model):
        pattern = _pattern_to_keep(model, levels.linked_modes)
        return State("slater", *levels.state(levels.reached_from(pattern)))
    filling = default_filling(model)
    state = State("slater", *levels.state(levels.lowest(filling, model.num_sites)))
    return replace(state, notes=_filling_notes(model, state, filling))


def _paired_state(model: Model, quasiparticles: Quasiparticles, parity: str | None) -> State:
    if parity is None and has_users_initial(model):
        pattern = _pattern_to_keep(model, quasiparticles.linked_modes)
        occupations, paired = quasiparticles.state(quasiparticles.reached_from(pattern))
        return State("slater", occupations, (), paired)
    wanted = None if parity is None else _PARITIES.index(one_of("parity", parity, _PARITIES))
    is_filled = quasiparticles.lowest(default_filling(model), wanted, model.num_sites)
    occupations, paired = quasiparticles.state(is_filled)
    if parity is not None or not quasiparticles.has_zero_mode:
        return State("slater", occupations, (), paired)
    note = (
        "Both parities have the lowest energy, and the state has the default state's, "
        f"{_PARITIES[occupations.sum() % 2]}; slater(model, parity=...) picks either."
    )
    return State("slater", occupations, (), paired, (note,))


def _pattern_to_keep(model: Model, linked_modes: list[Array]) -> Array:
    """Return a pattern that has the conserved numbers of the model's `initial` in every block."""
    state = initial_state(model)
    block = np.empty(model.num_modes, dtype=int)
    for index, modes in enumerate(linked_modes):
        block[modes] = index
    recipe = record_of(state)
    if isinstance(recipe, Dimers) and recipe.lies_across(block.reshape(2, -1)):
        raise ValueError(
            f"the model's initial state ({state.label}) shares its electrons among parts that "
            "no hop joins; give the model a pattern as its initial, or give slater electrons"
        )
    return state.occupations


def _filling_notes(model: Model, state: State, default: Filling) -> tuple[str, ...]:
    """Return a note on a determinant's electrons, unless a plain default state has the same."""
    found = filling_of(model, state.occupations)
    has_sz = model.spinful and definite_quantities(state, model.num_sites) == Definite.SPIN_NUMBERS
    held = "{} up and {} down".format(*found.by_spin) if has_sz else found.total
    if has_sz and found.excess != default.excess:
        return (f"The lowest Slater determinant has {held}, unlike the default state.",)
    # The note that explained the filling is dropped with the default state.
    if model_notes(model, None) != notes_beside_state(model):
        return (f"The Slater determinant has the default filling: {held}.",)
    return ()


def default_filling(model: Model) -> Filling:
    """Return the filling of the model's default state."""
    initial = usual_state(model) if is_searched(model.initial) else None
    return filling_of(model, initial_state(model, initial).occupations)


def pattern_of(state: State) -> tuple[int, ...] | None:
    """Return the occupations of a basis state, or None for a superposition."""
    is_pattern = not state.orbitals and record_of(state) is None
    return tuple(state.occupations.tolist()) if is_pattern else None


def definite_quantities(state: State, num_sites: int) -> Definite:
    """Return which quantities are definite in `state`. Their values are those of `occupations`."""
    if isinstance(recipe := record_of(state), GateList):
        return recipe.definite_quantities(num_sites)
    if isinstance(recipe, Paired):
        return Definite.PARITY
    mixes = (len(b.amplitudes) and b.modes[0] < num_sites <= b.modes[-1] for b in state.orbitals)
    return Definite.NUMBER if any(mixes) else Definite.SPIN_NUMBERS


def model_notes(model: Model, initial: Initial) -> list[str]:
    """Return the model's notes, without those on its default state if `initial` replaces that."""
    if initial is not None:
        return notes_beside_state(model)
    if model.initial is None and model.lattice is None and model.chosen_state is None:
        return [*model.notes, _NO_LATTICE]
    return list(model.notes)


def state_notes(state: State) -> list[str]:
    """Return what was assumed in reading the state."""
    recipe = record_of(state)
    if isinstance(recipe, Dimers) and (left := len(state.occupations) // 2 - recipe.pairs.size):
        return [f"{counted(left, 'site')} in no dimer {'starts' if left == 1 else 'start'} empty."]
    return list(state.notes)


def _of_bits(model: Model, bits: Array) -> State:
    if bits.shape != (model.num_modes,) or not np.isin(bits, (0, 1)).all():
        raise ValueError(f"an initial list needs a 0 or 1 for each of {model.num_modes} modes")
    state = pattern_state(model, bits)
    if came_interleaved(model):
        other = pattern_state(model, bits.reshape(-1, 2).T.ravel())
        if other.label != state.label:
            raise ValueError(
                "the model came with interleaved spins, and a list of bits does not say which are "
                f"spin up; give the pattern {state.label!r} if the first half are, or "
                f"{other.label!r} if the even ones are"
            )
    return state


def _of_vector(model: Model, amplitudes: Array) -> State:
    note = "The initial state vector is read in Jordan-Wigner, with qubit k as mode k."
    state = state_with(model, amplitudes, "vector", note)
    if came_interleaved(model) and not reads_the_same_interleaved(amplitudes):
        raise ValueError(
            "the model came with interleaved spins, and a Statevector does not say which qubits "
            f"are spin up; give a circuit that has prepare_state(vector), and {SAY_WHICH_SPINS}"
        )
    return state


def _of_circuit(model: Model, circuit: CircuitLike) -> State:
    made, reading, notes = read_circuit(circuit, model)
    if not isinstance(made, GateList):
        state = pattern_state(model, made)
        note = f"The initial circuit is read {reading}. It makes the pattern {state.label}."
        return replace(state, notes=(note, *notes))
    notes = [f"The initial circuit is read {reading}.", *notes]
    if made.clusters is None:
        notes.append(
            f"It links more than {MAX_LINKED_QUBITS} qubits, too many to find its particle number, "
            "so no shot is filtered by number."
        )
    return State("circuit", made.likeliest_pattern, (), made, tuple(notes))


def _letters(model: Model) -> str:
    return "0ud2" if model.spinful else "01"


def _named(model: Model, name: str) -> Array:
    if name == "empty":
        return np.zeros(model.num_sites, dtype=int)
    odd = np.arange(model.num_sites) % 2 if name == "alternating" else sublattices(model.lattice)
    if odd is None and model.lattice is None:
        raise ValueError(f"'neel' needs a lattice, and {no_lattice(model)}")
    if odd is None:
        raise ValueError("'neel' needs a bipartite lattice; use 'alternating' or give a pattern")
    return 1 + odd if model.spinful else 1 - odd


def _spelled(model: Model, text: str) -> Array:
    letters = _letters(model)
    shown = repr(text if len(text) <= 40 else text[:40] + "...")
    if not set(text) <= set(letters):
        raise ValueError(
            f"unknown initial state {shown}; give one of {', '.join(letters)} for each site, "
            f"or a name: {', '.join(_NAMES)}, or as the start of an evolution ground"
        )
    if len(text) != model.num_sites:
        raise ValueError(
            f"the initial state {shown} has {len(text)} characters and the model has "
            f"{model.num_sites} sites; give one character a site"
        )
    return np.array([letters.index(letter) for letter in text])

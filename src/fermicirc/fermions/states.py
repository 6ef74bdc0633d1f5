"""Initial states: occupation patterns and Slater determinants."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import rustworkx as rx
from scipy.sparse.csgraph import connected_components

from fermicirc.fermions.lattices import as_graph, grid_of
from fermicirc.fermions.models import Model
from fermicirc.fermions.operators import FermionOperator, blocks_of, from_blocks, require_operator
from fermicirc.support.arrays import Array
from fermicirc.support.checks import TooLargeError, whole

MAX_SLATER_MODES = 1024
_NAMES = ("neel", "alternating", "empty", "slater")


@dataclass(frozen=True, eq=False)
class Orbitals:
    """Filled orbitals among `modes`: one row of amplitudes each."""

    modes: Array
    amplitudes: Array


@dataclass(frozen=True, eq=False)
class State:
    """An occupation pattern, or a Slater determinant with a pattern of the same sector."""

    label: str
    occupations: Array
    orbitals: tuple[Orbitals, ...] = ()


Initial = str | Sequence[int] | State | None


def initial_state(model: Model, initial: Initial = None) -> State:
    """Read a name, a pattern of one character a site, or a 0 or 1 for each mode."""
    initial = model.initial if initial is None else initial
    if initial is None:
        initial = "alternating" if _sublattice(model) is None else "neel"
    if isinstance(initial, State):
        if len(initial.occupations) != model.num_modes:
            raise ValueError(
                f"the state has {len(initial.occupations)} modes and the model {model.num_modes}"
            )
        return initial
    if not isinstance(initial, str):
        bits = np.asarray(initial)
        if bits.shape != (model.num_modes,) or not np.isin(bits, (0, 1)).all():
            raise ValueError(f"an initial list needs a 0 or 1 for each of {model.num_modes} modes")
        bits = bits.astype(np.uint8)
        codes = bits[: model.num_sites] + (2 * bits[model.num_sites :] if model.spinful else 0)
        return State("".join(_letters(model)[code] for code in codes), bits)
    text = initial.strip().lower().replace("é", "e")
    if text == "slater":
        return slater(model)
    codes = _named(model, text) if text in _NAMES else _spelled(model, text)
    bits = np.concatenate([codes & 1, codes >> 1]) if model.spinful else codes
    return State(text, bits.astype(np.uint8))


def slater(
    model: Model,
    quadratic: FermionOperator | None = None,
    *,
    electrons: int | tuple[int, int] | None = None,
) -> State:
    """The ground state of `quadratic`, by default the one-body terms of the model (U = 0).

    `electrons` is (up, down) or a total, and defaults to those of the model's default pattern.
    An open shell, where that ground state is not unique, is an error.
    """
    count = model.num_modes
    if count > MAX_SLATER_MODES:
        raise TooLargeError(f"Slater determinants are limited to {MAX_SLATER_MODES} modes")
    if quadratic is None:
        quadratic = from_blocks(b for b in blocks_of(model.hamiltonian) if b[0].shape[1] == 2)
    matrix = one_body_matrix(require_operator(quadratic, count))
    matrix = np.pad(matrix, (0, count - len(matrix)))
    component = connected_components(matrix != 0, directed=False)[1]
    blocks = [np.flatnonzero(component == label) for label in range(component.max() + 1)]
    spectra = [np.linalg.eigh(matrix[np.ix_(modes, modes)]) for modes in blocks]
    energies = np.concatenate([values for values, _ in spectra])
    owner = np.repeat(np.arange(len(blocks)), [len(modes) for modes in blocks])
    spin = np.concatenate(blocks) // model.num_sites
    mixes = any(modes[0] < model.num_sites <= modes[-1] for modes in blocks)

    filled = np.zeros(len(blocks), dtype=int)
    fillings = _fillings(model, electrons, mixes)
    for species, amount in enumerate(fillings):
        levels = np.flatnonzero(spin == species) if len(fillings) == 2 else np.arange(count)
        levels = levels[np.argsort(energies[levels], kind="stable")]
        _require_closed_shell(energies[levels], amount)
        filled += np.bincount(owner[levels[:amount]], minlength=len(blocks))
    occupations = np.zeros(count, dtype=np.uint8)
    orbitals = []
    for modes, (_, vectors), amount in zip(blocks, spectra, filled, strict=True):
        occupations[modes[:amount]] = 1
        orbitals.append(Orbitals(modes, vectors[:, :amount].T))
    return State("slater", occupations, tuple(orbitals))


def _fillings(model: Model, electrons: int | tuple[int, int] | None, mixes: bool) -> list[int]:
    if electrons is None:
        default = "alternating" if _sublattice(model) is None else "neel"
        pattern = initial_state(model, default if model.initial == "slater" else None).occupations
        amounts = pattern.reshape(-1, model.num_sites).sum(axis=1).tolist()
        return [sum(amounts)] if mixes else amounts
    amounts = [whole("electrons", amount, 0) for amount in np.atleast_1d(electrons).tolist()]
    if len(amounts) != 1 and (len(amounts) != 2 or mixes or not model.spinful):
        raise ValueError(f"electrons={electrons!r} does not suit this model; give one total")
    return amounts


def _require_closed_shell(energies: Array, amount: int) -> None:
    if amount > len(energies):
        raise ValueError(f"{amount} electrons do not fit in {len(energies)} orbitals")
    gaps = np.diff(energies) > 1e-9 * abs(energies).max()
    closed = np.flatnonzero(np.r_[True, gaps, True])
    if amount not in closed:
        below, above = closed[closed < amount][-1], closed[closed > amount][0]
        raise ValueError(
            f"open shell: {amount} electrons half fill {above - below} levels at energy "
            f"{round(energies[amount], 9) + 0:.6g}, so the ground state is not unique; use "
            f"{below} or {above} electrons, or split the levels with epsilon or flux"
        )


def one_body_matrix(operator: FermionOperator) -> Array:
    """The h of a Hermitian Σ h_jk a†_j a_k, constants aside."""
    matrix = np.zeros((operator.num_modes,) * 2, dtype=complex)
    for term, value in operator.terms.items():
        if not term:
            continue
        if len(term) != 2 or term[0][1] == term[1][1]:
            raise ValueError(
                f"a Slater determinant needs terms a†a only, and {term} is not one; "
                "pass a quadratic Hamiltonian without pairing"
            )
        (first, creates), (second, _) = term
        matrix[(first, second) if creates else (second, first)] += value if creates else -value
    if abs(matrix - matrix.conj().T).max(initial=0) > 1e-12 * abs(matrix).max(initial=0):
        raise ValueError("the quadratic Hamiltonian is not Hermitian; add operator.adjoint()")
    return matrix if matrix.imag.any() else matrix.real


def _letters(model: Model) -> str:
    return "0ud2" if model.spinful else "01"


def _sublattice(model: Model) -> Array | None:
    """0 or 1 for each site, the first of each connected piece being 0."""
    if tiling := grid_of(model.lattice):
        return tiling.cells.sum(axis=1) % 2
    if model.lattice is None:
        return None
    sites = as_graph(model.num_sites, model.lattice.edges)
    colours = rx.two_color(sites)
    if colours is None:
        return None
    result = np.array([colours[site] for site in range(model.num_sites)])
    for piece in rx.connected_components(sites):
        result[list(piece)] ^= colours[min(piece)]
    return result


def _named(model: Model, name: str) -> Array:
    if name == "empty":
        return np.zeros(model.num_sites, dtype=int)
    odd = np.arange(model.num_sites) % 2 if name == "alternating" else _sublattice(model)
    if odd is None:
        raise ValueError("'neel' needs a bipartite lattice; use 'alternating' or give a pattern")
    return 1 + odd if model.spinful else 1 - odd


def _spelled(model: Model, text: str) -> Array:
    letters = _letters(model)
    shown = repr(text if len(text) <= 40 else text[:40] + "...")
    if not set(text) <= set(letters):
        raise ValueError(
            f"unknown initial state {shown}; give one of {', '.join(letters)} for each site, "
            f"or a name: {', '.join(_NAMES)}"
        )
    if len(text) != model.num_sites:
        raise ValueError(
            f"the initial state {shown} has {len(text)} characters and the model has "
            f"{model.num_sites} sites; give one character a site"
        )
    return np.array([letters.index(letter) for letter in text])

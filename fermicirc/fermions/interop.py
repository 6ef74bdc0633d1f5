"""The conversion of other libraries' operators to our numbering of sites and spins.

We number the modes in blocks, as site + num_sites·spin. Many libraries interleave the spins, as
2·site + spin, and most operators do not say which they use. A wrong guess would silently give
another model, so a layout is assumed only where the object or its conservation of spin shows it.
"""

from dataclasses import replace
from typing import TypeAlias

import numpy as np

from fermicirc.fermions.determinants import in_lowest_determinant, starting_in
from fermicirc.fermions.lattices import Lattice, require_sites, tiling_of
from fermicirc.fermions.models import (
    Model,
    half_filled,
    with_found_lattice,
    with_lattice,
)
from fermicirc.fermions.molecules import require_electrons
from fermicirc.fermions.operators import FermionOperator, blocks_of, relabelled, require_operator
from fermicirc.fermions.other_libraries import (
    FFSIM,
    NATURE,
    ImportedOperator,
    lattice_of,
    source_of,
)
from fermicirc.fermions.round_off import without_small_integrals
from fermicirc.fermions.states import initial_state
from fermicirc.support import defaults
from fermicirc.support.arrays import Array
from fermicirc.support.checks import one_of, whole

# Other libraries are not imported, so their classes cannot be named here.
OperatorLike: TypeAlias = FermionOperator | object

SPIN_LAYOUTS = ("interleaved", "blocked", "none")
_NATURE_LATTICE = (NATURE, "interleaved")
_OTHER = {"interleaved": "blocked", "blocked": "interleaved"}


def as_operator(
    operator: OperatorLike, *, spins: str | None = None, num_sites: int | None = None
) -> FermionOperator:
    """Convert another library's operator to a `FermionOperator`, with mode = site + sites·spin.

    Args:
        operator: A fermionic or Majorana operator, or a Hamiltonian object, of OpenFermion, Qiskit
            Nature, ffsim, qiskit-fermions or PennyLane.
        spins: The layout of the source: "interleaved" (2·site + spin), "blocked" (all up, then all
            down) or "none" (spinless). Most operators need it. Those of ffsim name their spins, and
            an InteractionOperator is interleaved if only that conserves its spin. Qiskit Nature's
            are taken as blocked, and refused if only interleaved conserves spin.
        num_sites: The number of sites. By default it is the fewest that hold the operator, so give
            it for an operator that leaves the last site out.

    Returns:
        The operator in our modes.

    Raises:
        ValueError: If the object is not a fermionic operator, has symbolic coefficients, or leaves
            its spin layout in doubt.
    """
    return _converted(_source(operator, spins), num_sites)


def as_model(
    operator: OperatorLike,
    *,
    spins: str | None = None,
    num_sites: int | None = None,
    initial: str | None = None,
    lattice: Lattice | object = None,
    cutoff: float = defaults.CUTOFF,
) -> Model:
    """Return the model whose Hamiltonian is `operator`.

    Args:
        operator: As for `as_operator`, a Qiskit Nature problem, or the MolecularData of
            OpenFermion or ffsim.
        spins: As for `as_operator`. Without it, a quadratic Hamiltonian or OpenFermion's diagonal
            Coulomb Hamiltonian is spinless.
        num_sites: As for `as_operator`.
        initial: The default state. Without it, an object that counts its electrons starts in their
            Hartree-Fock or lowest determinant, and any other starts half filled.
        lattice: The lattice that the sites are on, such as `grid(4, 3)`. By default it is found
            from the hops: a chain, grid or other regular lattice if they form one, and otherwise
            their graph. A molecule has none.
        cutoff: A molecule's integrals below this share of the largest of their kind are dropped
            as round-off, with a note. 0 keeps them all.

    Returns:
        The model, whose `notes` say what was assumed.

    Raises:
        ValueError: As for `as_operator`, or if `lattice` or `initial` has the wrong size.
    """
    source = _source(operator, spins, may_be_spinless=True)
    count = _site_count(source, num_sites)
    if not count:
        raise ValueError("the operator acts on no modes; give num_sites")
    spinful, notes = source.spins != "none", list(source.notes)
    if _only_the_other_conserves(source):
        notes.append(
            f"Read as {source.spins}, the operator does not conserve spin, and with "
            f"spins={_OTHER[source.spins or '']!r} it would."
        )
    model = Model(
        _in_our_modes(source, count),
        count,
        spinful=spinful,
        initial=initial,
        name=f"{source.label} on {count} {'spinful' if spinful else 'spinless'} sites",
        notes=tuple(notes),
        source_spins=source.spins if (source.label, source.spins) == _NATURE_LATTICE else None,
        from_interleaved=source.spins == "interleaved" and source.label != FFSIM,
    )
    model = without_small_integrals(model, cutoff)
    if lattice is None:
        model = _on_own_lattice(model, source.lattice)
    else:
        model = with_lattice(model, lattice_of(lattice))
    if initial is not None:
        initial_state(model)
        return model
    if source.electrons and spinful:
        return in_lowest_determinant(model, require_electrons(count, source.electrons))
    if spins is None and not spinful:
        return with_both_spins_filled(half_filled(model))
    return half_filled(model)


def _on_own_lattice(model: Model, stated: Lattice | None) -> Model:
    """Keep the lattice that the source states, unless only the hops show it to be regular."""
    if stated is None or stated.num_sites != model.num_sites:
        return with_found_lattice(model)
    if not tiling_of(stated) and tiling_of((found := with_found_lattice(model)).lattice):
        return found
    return replace(model, lattice=stated)


def operator_for(model: Model, operator: OperatorLike, spins: str | None = None) -> FermionOperator:
    """Return an observable from any library, in the modes of `model`."""
    if spins or not isinstance(operator, FermionOperator):
        spins = spins or (None if model.spinful else "none")
        source = _source(operator, spins, nature_spins=model.source_spins)
        operator = _converted(source, model.num_modes if spins == "none" else model.num_sites)
    return require_operator(operator, model.num_modes)


def modes_of(count: int, spins: str | None) -> Array:
    """Return our mode for each of `count` spin orbitals in the layout `spins`."""
    index = np.arange(count)
    return index // 2 + count // 2 * (index % 2) if spins == "interleaved" else index


def _source(
    operator: OperatorLike,
    spins: str | None,
    *,
    may_be_spinless: bool = False,
    nature_spins: str | None = None,
) -> ImportedOperator:
    """Read the operator, and settle its layout: its own, else the caller's, else the usual one."""
    if spins is not None:
        one_of("spins", spins, SPIN_LAYOUTS)
    source = source_of(operator, spinless=spins == "none")
    if source.spins and spins != "none":
        return source
    if spins or isinstance(operator, FermionOperator):
        return replace(source, spins=spins or "blocked")
    if source.likely and _only_the_other_conserves(replace(source, spins=_OTHER[source.likely])):
        source = replace(source, usual=source.likely)
    if source.usual is None or (source.usual == "none" and not may_be_spinless):
        raise ValueError(
            f"this {source.label} does not say which modes are spin up; give spins='interleaved' "
            "(even modes, as in OpenFermion and PennyLane), spins='blocked' (the first "
            "half) or spins='none' (spinless), to as_operator if it is an observable"
        )
    layout = nature_spins if nature_spins and source.label == NATURE else source.usual
    reading = "spinless sites" if layout == "none" else f"{layout} spins"
    note = f"The modes were read as {reading}; give spins if they are not."
    source = replace(source, spins=layout, notes=(note,))
    if _only_the_other_conserves(source):
        raise ValueError(
            f"the operator conserves spin if read as {_OTHER[layout]} but not as {layout}; give "
            "spins='interleaved' (Qiskit Nature's lattice models) or spins='blocked' (its "
            "molecules), to as_operator if it is an observable"
        )
    return source


def _only_the_other_conserves(source: ImportedOperator) -> bool:
    """Return whether the source's layout breaks the conservation of S_z, and the other keeps it."""
    count = source.stated_modes or source.operator.num_modes
    if source.spins not in _OTHER or count % 2:
        return False
    conserving = _layouts_that_conserve_spin(source.operator, count)
    return conserving == [_OTHER[source.spins]]


def _layouts_that_conserve_spin(operator: FermionOperator, count: int) -> list[str]:
    """Return the layouts of so many spin orbitals in which the operator conserves S_z."""
    blocks = blocks_of(operator)
    noise = 1e-12 * max((abs(values).max() for _, values in blocks), default=0)

    def conserves(spins: str) -> bool:
        sign = np.where(modes_of(count, spins) < count // 2, 1, -1)
        change = np.stack([-sign, sign], axis=1).ravel()
        return not any(change[codes[abs(v) > noise]].sum(axis=1).any() for codes, v in blocks)

    return [spins for spins in _OTHER if conserves(spins)]


def with_both_spins_filled(model: Model) -> Model:
    """Return a model that was only assumed spinless, with a default state that suits any spins.

    If its modes are really two spins, filling every other one could leave a spin empty. Where the
    conservation of S_z shows a layout, the state is that of the spinful model, in the same modes.
    """
    count = model.num_modes
    layouts = [] if count % 2 else _layouts_that_conserve_spin(model.hamiltonian, count)
    if len(layouts) != 1:
        return model
    modes = modes_of(count, layouts[0])
    spinful = with_found_lattice(Model(relabelled(model.hamiltonian, modes), count // 2))
    state = initial_state(spinful)
    reason = f"which is half filled, and {state.label!r} if the modes are {layouts[0]} spins"
    return starting_in(model, state.occupations[modes], reason, is_sz_given=False)


def _converted(source: ImportedOperator, num_sites: int | None) -> FermionOperator:
    if source.spins == "blocked" and num_sites is None:
        return source.operator
    return _in_our_modes(source, _site_count(source, num_sites))


def _site_count(source: ImportedOperator, num_sites: int | None) -> int:
    per_site = 1 if source.spins == "none" else 2
    modes = source.stated_modes or source.operator.num_modes
    if num_sites is None:
        if source.spins == "blocked" and modes % 2:
            raise ValueError(
                f"{modes} modes do not split into equal blocks of spin up and down; give "
                "num_sites, or spins='none' if the operator is spinless"
            )
        return -(-modes // per_site)
    count = require_sites(whole("num_sites", num_sites))
    # Qiskit Nature infers a missing count from the highest mode, so a mismatch could be either.
    if source.spins == "blocked" and source.stated_modes not in (None, 0, 2 * count):
        raise ValueError(
            f"the operator has {modes} spin orbitals and {count} sites have {2 * count}, so it is "
            f"unclear where spin down starts; build it with {2 * count} spin orbitals"
        )
    if source.operator.num_modes > per_site * count:
        raise ValueError(
            f"the operator needs {-(-source.operator.num_modes // per_site)} "
            f"{'spinless' if per_site == 1 else 'spinful'} sites, but there are {count}"
        )
    return count


def _in_our_modes(source: ImportedOperator, num_sites: int) -> FermionOperator:
    if source.spins != "interleaved":
        return source.operator
    return relabelled(source.operator, modes_of(2 * num_sites, "interleaved"))

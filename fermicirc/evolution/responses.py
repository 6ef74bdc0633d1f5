"""Retarded response functions, from plain evolutions of kicked states.

The perturbation is a sum of Majorana monomials, B = Σ b·Γ with Γ² = 1, and each gets its own kicks.
For even operators, the kicks exp(∓iπΓ/4) give the commutator exactly, not just to first order:

    -i⟨[A(t), Γ]⟩ = ⟨A(t)⟩₊ - ⟨A(t)⟩₋.

For odd operators, a state ψ of definite parity P is turned into (1 + Γ)ψ/√2 by the kick about ΓP.
Its two parts have opposite parity, so A links only one to the other:

    ⟨{A(t), Γ}⟩ = 2⟨A(t)⟩.

Neither needs an ancilla or a controlled evolution.
"""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from fermicirc.evolution.compiled import Compiled
from fermicirc.evolution.core import Evolution, compiled_of
from fermicirc.evolution.doublons import within_space_of
from fermicirc.evolution.kicks import kicked_at_start
from fermicirc.evolution.response_energies import band_edge, highest_frequency, samples_for
from fermicirc.evolution.step_counts import with_enough_steps
from fermicirc.fermions.conservation import conserved, gains
from fermicirc.fermions.gate_lists import Definite
from fermicirc.fermions.interop import OperatorLike, operator_for
from fermicirc.fermions.lattices import atoms_of, tiling_of
from fermicirc.fermions.majoranas import from_majoranas, to_majoranas
from fermicirc.fermions.models import Model
from fermicirc.fermions.observables import Named
from fermicirc.fermions.operators import FermionOperator, blocks_of, relabelled
from fermicirc.support import defaults
from fermicirc.support.arrays import unpadded
from fermicirc.support.checks import NotApplicableError, TooLargeError
from fermicirc.support.faces import record_of
from fermicirc.support.responses import ResponseLabels, part_names
from fermicirc.support.tables import counted

MAX_KICKS = 1000
_PARTICLES = ("all particles", "spin up", "spin down")


class Kicked(NamedTuple):
    """An evolution after one kick, and observables whose sums over all kicks are the responses."""

    compiled: Compiled
    observables: Named


@dataclass(frozen=True, eq=False)
class Response:
    """What `response` returns. Give it to `simulate`, `run` or `experiment`.

    Attributes:
        highest_frequency: An estimate of where its spectrum ends, which sets the default samples.
    """

    __record__: tuple[ResponseLabels, list[Kicked]] = field(repr=False)
    highest_frequency: float = field(repr=False)

    @property
    def notes(self) -> list[str]:
        """What is measured and how, and which conserved numbers are left to filter on."""
        return list(record_of(self)[0].notes)

    @property
    def two_qubit_gates(self) -> int:
        """The two-qubit gates of the longest of its evolutions, preparation included."""
        return max(one.compiled.cost.gates for one in record_of(self)[1])


def response(
    evolution: Evolution,
    perturbation: OperatorLike,
    observables: Mapping[str, OperatorLike] | None = None,
) -> Response:
    """Ask for the retarded response of observables A to a perturbation B at time 0.

        odd operators     G(t) = -i⟨{A(t), B}⟩,  the Green's function if A = a_j and B = a†_i
        even operators    χ(t) = -i⟨[A(t), B]⟩

    If B is on one site of a regular lattice, and there is one A for each cell, results also have
    Σ_j exp(-ik·(r_j - r_B))·(the response at j) for each wave vector k.

    Args:
        evolution: Gives the state at time 0, the Hamiltonian and the times.
        perturbation: B, such as `creation(0)`. It need not be Hermitian. In the t-J model it
            makes no doubly occupied site: a† stands for a†·(1 - n) with the n of the other spin.
        observables: Each A by name. By default B must be on one site, and "site_j" is B† moved to
            the site j.

    Returns:
        The kicked evolutions, for `simulate`, `run` or `experiment`.

    Raises:
        NotApplicableError: If the encoding cannot hold the kicked state, as one that fixes the
            parity cannot hold an added particle, or if the angles are fitted.
    """
    compiled = compiled_of(evolution)
    compiled.require_runnable()
    if any(piece.timetable.is_fitted for piece in compiled.pieces[compiled.origin :]):
        raise NotApplicableError(
            "fitted angles hold only for the state that they were fitted to, and a response kicks "
            "that state; use another formula"
        )
    model = compiled.models[0]
    source = operator_for(model, perturbation)
    if observables is None:
        observables = _on_every_site(source, model)
    if not (
        isinstance(observables, Mapping)
        and observables
        and all(type(k) is str for k in observables)
    ):
        raise ValueError(
            'the observables must map names to operators, such as {"g": annihilation(1)}'
        )
    named = {name: operator_for(model, one) for name, one in observables.items()}
    is_odd = _is_odd(source, "the perturbation")
    for name, operator in named.items():
        if _is_odd(operator, f"the observable {name!r}") != is_odd:
            raise ValueError(
                f"one of the perturbation and {name!r} has an odd number of ladder operators, and "
                "the other an even number; they have no response"
            )
    waves, wave_vectors = _by_wave_vector(source, list(named.values()), model)
    every = [*named.values(), *waves]
    frequency = highest_frequency(compiled.timed_models, source, is_odd)
    edge = band_edge(compiled.timed_models, source, is_odd)
    if frequency:
        compiled = with_enough_steps(compiled, longest_step=math.pi / frequency)
    source = within_space_of(compiled.timed_models[0], source)
    if not (to_majoranas(source).monomials >= 0).any():
        raise ValueError(
            "the perturbation only makes or empties doubly occupied sites, which the t-J model "
            "excludes, so it has no response; put the two spins of a pair on different sites"
        )
    try:
        compiled.code.map(to_majoranas(sum(named.values(), source)).monomials)
        kicked = [
            Kicked(one, _weighted(every, weight))
            for one, weight in _kicks(compiled, _simplest(compiled, source, every), is_odd)
        ]
    except NotApplicableError as error:
        raise NotApplicableError(f"this response cannot be measured: {error}") from None
    notes = (*compiled.notes, _note(is_odd, [one.compiled for one in kicked]))
    labels = ResponseLabels(compiled.name, tuple(named), is_odd, wave_vectors, notes, edge)
    return Response((labels, kicked), frequency)


def samples_needed(asked: Response, fewest: int = defaults.MEASURED_SAMPLES) -> int:
    """Return how many evenly spaced samples its energies need, and at least `fewest`."""
    _, kicked = record_of(asked)
    return samples_for(kicked[0].compiled, asked.highest_frequency, fewest)


def response_parts(asked: Response, observables: object) -> tuple[ResponseLabels, list[Kicked]]:
    """Return what is behind a response, and refuse any further `observables` beside it."""
    if observables is not None:
        raise ValueError("a response has its own observables; give those to response")
    return record_of(asked)


def _is_odd(operator: FermionOperator, role: str) -> bool:
    lengths = {len(row) for row in unpadded(to_majoranas(operator).monomials)}
    if lengths <= {0}:
        raise ValueError(f"{role} is a constant")
    parities = {length % 2 for length in lengths}
    if len(parities) > 1:
        raise ValueError(
            f"{role} mixes odd and even terms (a constant is even), so it is neither odd nor even; "
            "ask for the response of each part"
        )
    return parities == {1}


def _site_of(operator: FermionOperator, model: Model) -> int | None:
    modes = (code >> 1 for codes, _ in blocks_of(operator) for code in codes.ravel().tolist())
    sites = {mode % model.num_sites for mode in modes}
    return sites.pop() if len(sites) == 1 else None


def _on_every_site(source: FermionOperator, model: Model) -> dict[str, FermionOperator]:
    if _site_of(source, model) is None:
        raise ValueError("the perturbation is not on a single site, so give the observables")
    first = np.arange(model.num_modes) // model.num_sites * model.num_sites
    return {f"site_{j}": relabelled(source.adjoint(), first + j) for j in range(model.num_sites)}


def _by_wave_vector(
    source: FermionOperator, operators: list[FermionOperator], model: Model
) -> tuple[list[FermionOperator], tuple[tuple[float, ...], ...]]:
    """Return Σ_j exp(-ik·(r_j - r_B))·A_j over the sublattice of B, and each k; or neither.

    Measuring these sums themselves, at no further cost, gives them the right errors.
    """
    if model.lattice is None:
        return [], ()
    atoms, orbitals = atoms_of(model.lattice)
    tiling, origin = tiling_of(atoms), _site_of(source, model)
    by_site = {_site_of(one, model): one for one in operators}
    if tiling is None or origin is None or len(by_site) < len(operators):
        return [], ()
    sites_a_cell = len(tiling.basis) * orbitals
    sites = range(origin % sites_a_cell, model.num_sites, sites_a_cell)
    if not by_site.keys() >= set(sites):
        return [], ()
    distances = tiling.cells - tiling.cells[origin // sites_a_cell]
    waves = [
        sum(
            (phase * by_site[site] for phase, site in zip(row, sites, strict=True)),
            FermionOperator(),
        )
        for row in np.exp(-1j * tiling.wave_vectors @ distances.T).round(15).tolist()
    ]
    return waves, tuple(map(tuple, tiling.wave_vectors.tolist()))


def _simplest(
    compiled: Compiled, source: FermionOperator, every: list[FermionOperator]
) -> FermionOperator:
    """Return B + B† where B† adds nothing to the response, since that halves the monomials."""
    own, others = (gains(ops, compiled.model.num_sites).sum(axis=1) for ops in ([source], every))
    is_fixed = conserved(compiled.models, compiled.state)[0] == Definite.NUMBER
    is_undone = own[0] != 0 and (own == own[0]).all() and (others == -own[0]).all()
    return source + source.adjoint() if is_fixed and is_undone else source


def _kicks(
    compiled: Compiled, source: FermionOperator, is_odd: bool
) -> Iterator[tuple[Compiled, complex]]:
    """Yield each kicked evolution, with the factor by which its ⟨A(t)⟩ enters the response."""
    expansion = to_majoranas(source)
    if (count := len(expansion.coefficients) * (2 - is_odd)) > MAX_KICKS:
        raise TooLargeError(
            f"the perturbation takes {count:,} kicks, past the limit of {MAX_KICKS:,}"
        )
    for row, weight in zip(
        unpadded(expansion.monomials), expansion.coefficients.tolist(), strict=True
    ):
        gamma = from_majoranas(np.array([row], dtype=int), np.ones(1))
        if is_odd:
            axis, sign = _times_parity(compiled, row)
            factor = (1 + gamma) / math.sqrt(2)
            yield kicked_at_start(compiled, axis, sign * math.pi / 4, factor, True), -2j * weight
        elif row:
            gamma = FermionOperator(gamma.terms)
            for sign in (1, -1):
                yield (
                    kicked_at_start(compiled, list(row), sign * math.pi / 4, gamma, False),
                    sign * weight,
                )


def _times_parity(compiled: Compiled, row: tuple[int, ...]) -> tuple[list[int], int]:
    """Return a monomial M and a sign s such that exp(-iπsM/4)ψ = (1 + Γ)ψ/√2.

    M is Γ times the parity of some modes, which must be definite in ψ and changed by Γ. Among those
    the one with the shortest Pauli string is taken.
    """
    model, state = compiled.models[0], compiled.state
    if not conserved(compiled.models, state)[0]:
        raise NotApplicableError("the parity of the particle number must be definite at all times")
    still = replace(model, hamiltonian=FermionOperator(), __record__=None)
    kept = conserved([still, *compiled.models[: compiled.origin]], state)
    sites, count, layout = model.num_sites, model.num_modes, compiled.pieces[compiled.origin].start

    def letters(monomial: Sequence[int]) -> set[tuple[int, int]]:
        return set(layout.images(compiled.code, np.array([monomial])).words()[0].items())

    spins = range(count), range(sites), range(sites, count)
    sets = [set(modes) for modes, is_kept in zip(spins, kept, strict=True) if is_kept]
    if compiled.initial_pattern:
        # Every occupation is then definite, so the whole Jordan-Wigner string can cancel.
        own, parities = letters(row), compiled.code.parities[layout.roles].words()
        string = {mode for mode, word in enumerate(parities) if word.items() <= own}
        sets += [string | {index >> 1} for index in row]
    options = []
    for modes in sets:
        pairs = {2 * mode + is_d for mode in modes for is_d in (0, 1)}
        if len(pairs.intersection(row)) % 2:
            axis = sorted(pairs.symmetric_difference(row))
            # Γ·Π(i·c·d) = i^turns·M, and each i·c·d is 2n - 1.
            turns = 2 * sum(a > b for a in row for b in pairs)
            turns += math.comb(len(row), 2) + math.comb(len(pairs), 2) - math.comb(len(axis), 2)
            empty = len(modes) - int(state.occupations[list(modes)].sum())
            options.append((len(letters(axis)), axis, (-1) ** ((turns + 1) // 2 + empty & 1)))
    return min(options)[1:]


def _weighted(operators: list[FermionOperator], weight: complex) -> Named:
    """Return the Hermitian operators whose means are the two parts of each weight·⟨A⟩."""
    found = Named()
    for index, operator in enumerate(operators):
        half, (real, imaginary) = operator * (weight / 2), part_names(index)
        found |= {real: half + half.adjoint(), imaginary: 1j * (half.adjoint() - half)}
    return found


def _note(is_odd: bool, kicked: list[Compiled]) -> str:
    left = []
    every = np.transpose([conserved(one.models, one.state) for one in kicked])
    for name, kept in zip(_PARTICLES, every, strict=True):
        quantity = "number" if kept.max() == Definite.NUMBER else "parity"
        after = " after some kicks" * bool(kept.min() < kept.max())
        left += [f"the {quantity} of {name}{after}"] * bool(kept.max())
    formula = "-i⟨{A(t), B}⟩" if is_odd else "-i⟨[A(t), B]⟩"
    return (
        f"The responses are {formula}, from {counted(len(kicked), 'kicked evolution')}. "
        f"Left to filter shots on: {', '.join(left) or 'nothing'}."
    )

"""The exact reference: ladder operators acting on occupation bit strings.

Bit j of a basis state is mode j, and the state is a†_0^n0 a†_1^n1 ... on the vacuum. Nothing here
goes through Majoranas or Paulis, so it checks them independently.
"""

import itertools
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.integrate import solve_ivp
from scipy.sparse.linalg import eigsh, expm_multiply

from fermicirc.fermions.gate_lists import MAX_LINKED_QUBITS, GateList, Sharpness
from fermicirc.fermions.models import Model, drive_of, parts_of
from fermicirc.fermions.operators import FermionOperator, blocks_of
from fermicirc.fermions.states import Initial, State, initial_state, sharpness
from fermicirc.reference.amplitudes import amplitudes, applied
from fermicirc.support.arrays import Array
from fermicirc.support.checks import TooLargeError
from fermicirc.support.faces import record_of
from fermicirc.support.memory import require_memory

MAX_DIMENSION = 20_000_000
MAX_MODES = 62
_DENSE_DIMENSION = 400
# In matrix entries multiplied: a quarter of an hour or so.
_MOST_WORK = 2e11
_PRODUCT_OVERHEAD = 10_000


@dataclass(frozen=True)
class Sector:
    """Basis states that share the conserved particle number, or parity, of each run of modes."""

    sizes: tuple[int, ...]
    particles: tuple[int, ...]
    conserves_number: bool
    conserves_parity: bool

    def _allowed(self, size: int, particles: int) -> range:
        if self.conserves_number:
            return range(particles, particles + 1)
        return range(particles % 2, size + 1, 2) if self.conserves_parity else range(size + 1)

    @property
    def dimension(self) -> int:
        """The number of basis states, without listing them."""
        return math.prod(
            sum(math.comb(size, count) for count in self._allowed(size, particles))
            for size, particles in zip(self.sizes, self.particles, strict=True)
        )

    @cached_property
    def states(self) -> Array:
        """The basis states, ascending."""
        states, shift = np.zeros(1, dtype=np.int64), 0
        for size, particles in zip(self.sizes, self.particles, strict=True):
            run = [_with_bits(size, count) for count in self._allowed(size, particles)]
            states = ((np.sort(np.concatenate(run)) << shift)[:, None] | states).ravel()
            shift += size
        return states

    def matrix(self, operator: FermionOperator) -> sparse.csr_array:
        """`operator` projected on the sector."""
        states = self.states
        diagonal = np.zeros(len(states), dtype=complex)
        rows, columns, entries = [], [], []
        for term, value in operator.terms.items():
            source, image, sign = applied(term, states)
            if len(source) and image[0] == states[source[0]]:
                diagonal[source] += value * sign
                continue
            target = np.minimum(np.searchsorted(states, image), len(states) - 1)
            inside = states[target] == image
            rows.append(target[inside].astype(np.int32))
            columns.append(source[inside].astype(np.int32))
            entries.append(value * sign[inside])
        index = np.arange(len(states), dtype=np.int32)
        places = (np.concatenate([index, *rows]), np.concatenate([index, *columns]))
        values = np.concatenate([diagonal, *entries])
        return sparse.csr_array((values, places), shape=(len(states),) * 2)

    def vector(self, state: State) -> Array:
        """The amplitudes of an initial state."""
        return amplitudes(state, self.states)

    def occupations(self, vector: Array) -> Array:
        """⟨n⟩ by mode."""
        weights = abs(vector) ** 2
        return np.array([weights @ (self.states >> mode & 1) for mode in range(sum(self.sizes))])


@dataclass(frozen=True)
class Leg:
    """Evolving under `model` for `time`, which a ramp spans, read at these `fractions` of it."""

    model: Model
    time: float = 0.0
    fractions: Sequence[float] = ()


def conserved_sector(models: Sequence[Model], state: State) -> Sector:
    """The smallest sector, by particle number or parity, that holds `state` for all time."""
    model, parts = models[0], [part for model in models for part in parts_of(model)]
    blocks = [codes for part in parts for codes, _ in blocks_of(part)]
    change = np.concatenate([np.zeros(0), *(((codes & 1) * 2 - 1).sum(1) for codes in blocks)])
    up_change = np.concatenate(
        [np.zeros(0), *((((c & 1) * 2 - 1) * (c >> 1 < model.num_sites)).sum(1) for c in blocks)]
    )
    sharp = sharpness(state, model.num_sites)
    conserves_number = not change.any() and sharp >= Sharpness.NUMBER
    conserves_parity = not (change % 2).any() and sharp >= Sharpness.PARITY
    keeps_spins = not up_change.any() and sharp == Sharpness.SPIN_NUMBERS
    by_spin = model.spinful and conserves_number and keeps_spins
    runs = state.occupations.reshape(2 if by_spin else 1, -1)
    particles = tuple(runs.sum(axis=1).tolist())
    return Sector((runs.shape[1],) * len(runs), particles, conserves_number, conserves_parity)


def solvable_sector(legs: Sequence[Leg], state: State) -> Sector:
    """`conserved_sector`, refusing one that is too large to solve, or to evolve along `legs`."""
    if (modes := legs[0].model.num_modes) > MAX_MODES:
        raise TooLargeError(
            f"the exact reference is limited to {MAX_MODES} modes; this model has {modes}"
        )
    if isinstance(gates := record_of(state), GateList) and gates.clusters is None:
        raise TooLargeError(f"the initial circuit links more than {MAX_LINKED_QUBITS} qubits")
    sector = conserved_sector([leg.model for leg in legs], state)
    work = f"the exact reference, with {sector.dimension:,} states,"
    remedy = "use a smaller lattice or fewer particles"
    if sector.dimension > MAX_DIMENSION:
        raise TooLargeError(f"{work} is past the limit of {MAX_DIMENSION:,}; {remedy}")
    for leg in legs:
        # A term with k factors acts on about one state in 2^k.
        blocks = [block for part in parts_of(leg.model) for block in blocks_of(part)]
        per_state = sum(len(codes) / 2 ** codes.shape[1] for codes, _ in blocks)
        require_memory(sector.dimension * (400 + 80 * per_state), work, remedy)
        # Exponentiating takes a number of products that grows with the norm of H·time.
        products = abs(leg.time) * sum(abs(values).sum() for _, values in blocks)
        if products * (sector.dimension * (1 + per_state) + _PRODUCT_OVERHEAD) > _MOST_WORK:
            raise TooLargeError(f"{work} would take too long to reach time {leg.time:g}")
    return sector


def evolve(legs: Sequence[Leg], sector: Sector, state: State) -> Iterator[Array]:
    """The initial state, then the state at each reading of each leg."""
    vector = sector.vector(state)
    yield vector
    for leg in legs:
        matrices = [_hermitian_matrix(sector, part) for part in parts_of(leg.model)]
        for index, span in enumerate(itertools.pairwise([0.0, *leg.fractions, 1.0])):
            vector = _advanced(vector, matrices, leg, span)
            if index < len(leg.fractions):
                yield vector


def _advanced(
    vector: Array, matrices: Sequence[sparse.csr_array], leg: Leg, span: tuple[float, float]
) -> Array:
    (fixed, *driven), drive = matrices, drive_of(leg.model)
    if span[0] == span[1] or not leg.time:
        return vector
    if drive is None:
        return expm_multiply(-1j * (span[1] - span[0]) * leg.time * fixed, vector)
    return solve_ivp(
        lambda s, v: -1j * leg.time * (fixed @ v + drive.strength(s) * (driven[0] @ v)),
        span,
        vector,
        method="DOP853",
        t_eval=span[1:],
        rtol=1e-11,
        atol=1e-13,
    ).y[:, -1]


def ground_energy(model: Model, *, initial: Initial = None) -> float:
    """The lowest energy among states with the conserved quantities of `initial`."""
    sector = solvable_sector([Leg(model)], initial_state(model, initial))
    matrix = _hermitian_matrix(sector, model.hamiltonian)
    if not matrix.data.imag.any():
        matrix = matrix.real
    if sector.dimension <= _DENSE_DIMENSION:
        return float(np.linalg.eigvalsh(matrix.toarray())[0])
    # Lanczos can miss an eigenvalue of exactly zero, so move the spectrum below it.
    shift = 2 * float(abs(matrix).sum(axis=1).max()) or 1.0
    shifted = matrix - shift * sparse.eye_array(sector.dimension)
    start = np.random.default_rng(0).normal(size=sector.dimension)
    return float(eigsh(shifted, k=1, which="SA", v0=start, return_eigenvectors=False)[0] + shift)


def _hermitian_matrix(sector: Sector, operator: FermionOperator) -> sparse.csr_array:
    matrix = sector.matrix(operator)
    probe = np.random.default_rng(0).normal(size=matrix.shape[0])
    image = matrix @ probe
    if np.linalg.norm(image - (probe @ matrix).conj()) > 1e-10 * np.linalg.norm(image):
        raise ValueError("the Hamiltonian is not Hermitian; add operator.adjoint()")
    return matrix


def _with_bits(size: int, count: int) -> Array:
    """All `size`-bit numbers with `count` bits set."""
    if 2 * count > size:
        return _with_bits(size, size - count) ^ ((1 << size) - 1)
    rows = [np.zeros(1, dtype=np.int64)] + [np.zeros(0, dtype=np.int64)] * count
    for bit in range(size):
        for filled in range(count, 0, -1):
            rows[filled] = np.concatenate([rows[filled], rows[filled - 1] | 1 << bit])
    return rows[count]

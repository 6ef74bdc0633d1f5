"""Exact evolution of a state vector, and estimates of the time and memory that it takes.

Ladder operators act directly on occupation strings. Nothing here goes through Majorana operators or
Pauli strings, so it checks them independently.
"""

import itertools
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from fermicirc.fermions.gate_lists import MAX_LINKED_QUBITS, GateList
from fermicirc.fermions.models import drive_of, parts_of
from fermicirc.fermions.operators import FermionOperator, is_diagonal
from fermicirc.fermions.states import State
from fermicirc.reference.actions import (
    STORED_DIAGONAL,
    Action,
    Block,
    block_height,
    real_dot,
)
from fermicirc.reference.lanczos import NARROWEST
from fermicirc.reference.propagation import AHEAD_BYTES, Interval, propagate, vectors_held
from fermicirc.reference.sectors import Sector, conserved_sector
from fermicirc.support.arrays import Array
from fermicirc.support.checks import TooLargeError
from fermicirc.support.faces import record_of
from fermicirc.support.memory import require_memory
from fermicirc.support.parallel import thread_count
from fermicirc.support.progress import Progress, silent
from fermicirc.support.resources import available_bytes
from fermicirc.support.tables import counted

MAX_DIMENSION = 400_000_000
MAX_MODES = 4096
# Of one core, as `estimated_seconds` counts them.
MAX_SECONDS = 2 * 3600
# About what a state takes where a lattice model's matrix is stored.
_STORED_BYTES = 1000
_ENTRY_SECONDS = 5e-10
_PRODUCT_SECONDS = 2e-4


class OperatorCost(NamedTuple):
    """Estimates of what it costs to apply an operator in a sector.

    Attributes:
        seconds: The time of one product with a real vector.
        bytes: The memory of its tables while they are built.
        radius: Half the width of its spectrum.
        is_real: Whether all its matrix elements are real.
    """

    seconds: float
    bytes: float
    radius: float
    is_real: bool


def solvable_sector(intervals: Sequence[Interval], state: State, beside: float = 0) -> Sector:
    """Return the `conserved_sector`, or refuse if it is too large to evolve along `intervals`.

    `beside` is the memory that the caller needs meanwhile, in bytes for each basis state.
    """
    sector = listable_sector(intervals, state)
    for interval in intervals:
        loads = [load_of(sector, part) for part in parts_of(interval.model)]
        vectors = vectors_held(interval, loads[0].is_real)
        ahead = min(AHEAD_BYTES // (16 * sector.dimension), len(interval.fractions))
        require_room(sector, 16 * (vectors + ahead) + beside, loads)
    if estimated_seconds(intervals, sector) > MAX_SECONDS:
        time = sum(interval.time for interval in intervals)
        raise TooLargeError(
            f"{_work(sector)} would take too long to reach time {time:g}; "
            "use a shorter time or fewer readings"
        )
    return sector


def listable_sector(intervals: Sequence[Interval], state: State) -> Sector:
    """Return the `conserved_sector`, or refuse if it is past the limits on modes and states."""
    require_known(state)
    return require_listable(conserved_sector([interval.model for interval in intervals], state))


def require_listable(sector: Sector) -> Sector:
    """Return `sector`, or refuse if it is past the limits on modes and states."""
    if (modes := sum(sector.sizes)) > MAX_MODES:
        raise TooLargeError(
            f"the exact reference is limited to {MAX_MODES:,} modes; this model has {modes:,}"
        )
    if sector.dimension > MAX_DIMENSION:
        fitting = MAX_DIMENSION if len(sector.sizes) > 1 else available_bytes() // _STORED_BYTES
        raise TooLargeError(
            f"{_work(sector)} is past the limit of {MAX_DIMENSION:,}; "
            f"{_remedy(sector, min(fitting, MAX_DIMENSION))}"
        )
    return sector


def require_known(state: State) -> None:
    """Refuse a circuit whose amplitudes, and so whose sector, cannot be found."""
    if isinstance(gates := record_of(state), GateList) and gates.clusters is None:
        raise TooLargeError(f"the initial circuit links more than {MAX_LINKED_QUBITS} qubits")


def require_room(sector: Sector, per_state: float, loads: Sequence[OperatorCost]) -> None:
    """Refuse unless the operators' tables and `per_state` bytes for each state fit in memory."""
    rows, columns = sector.shape if sector.is_factored else (sector.dimension, 1)
    scratch = 64 * columns * min(rows, thread_count() * block_height(columns))
    strings = (rows + columns) * (sum(sector.sizes) / 4 + 40)
    size = sector.dimension * per_state + scratch + strings + sum(load.bytes for load in loads)
    fitting = sector.dimension * available_bytes() / size if size > 2**26 else sector.dimension
    require_memory(size, _work(sector), _remedy(sector, int(fitting)))


def load_of(sector: Sector, operator: FermionOperator) -> OperatorCost:
    """Estimate an operator's cost from the share of states that each term acts on."""
    codes, values = sector.terms(operator)
    size, is_real = sector.sizes[0], values.dtype.kind != "c"
    runs = (codes >> 1) // size
    fillings = np.array(sector.particles) / size if sector.conserves_number else np.array([0.5])
    chances = np.where(codes < 0, 1, np.where(codes & 1, 1 - fillings[runs], fillings[runs]))
    for column in codes.T:
        chances[(codes & 1 == 1) & (codes ^ 1 == column[:, None])] = 1
    shares, moves = chances.prod(axis=1), ~is_diagonal(codes)
    entries = sector.dimension * (1 + shares[moves].sum())
    seconds = (entries + 16 * sector.dimension) * _ENTRY_SECONDS * (1 if is_real else 4)
    radius = float(abs(values) @ np.where((codes >= 0).any(axis=1), shares, NARROWEST))
    if sector.is_factored:
        up = np.where(runs == 0, chances, 1).prod(axis=1)
        tables = np.where((runs == 0).any(axis=1), up * sector.shape[1], shares * sector.shape[0])
        entries = tables.sum() + min(sector.dimension, STORED_DIAGONAL) / 2
    else:
        # Each entry is then fetched from memory, and serves one state.
        seconds *= 3
    return OperatorCost(
        seconds + _PRODUCT_SECONDS, entries * (32 if is_real else 48), radius, is_real
    )


def estimated_seconds(intervals: Sequence[Interval], sector: Sector) -> float:
    """Estimate the time that `evolve` takes on one core."""
    total = 0.0
    for interval in intervals:
        loads = [load_of(sector, part) for part in parts_of(interval.model)]
        # A series has about one term a radian, and a tail.
        angle = abs(interval.time) * sum(load.radius for load in loads)
        products = angle * (6 if drive_of(interval.model) else 1.2) + 16 * (
            len(interval.fractions) or 1
        )
        total += products * sum(load.seconds * (1 + load.is_real) for load in loads)
    return total


def evolve(
    intervals: Sequence[Interval], sector: Sector, state: State | Array, progress: Progress = silent
) -> Iterator[Array]:
    """Yield the initial vector, then the vector at each sampled time. Do not write to them."""
    start = sector.vector(state) if isinstance(state, State) else state
    return propagate(intervals, start, lambda part: hermitian_action(sector, part), progress)


def hermitian_action(sector: Sector, operator: FermionOperator) -> Action:
    """Return `Sector.action`, or refuse if ⟨v|operator|v⟩ is not real for a random vector v."""
    action = sector.action(operator)
    probe = np.empty(action.shape, dtype=complex)
    np.random.default_rng(0).random(out=probe.view(float))
    probe -= 0.5 + 0.5j

    def parts(block: Block) -> tuple[float, float]:
        image = block.of(probe)
        return real_dot(1j * probe[block.rows], image), real_dot(image, image)

    imaginary, squared = np.sum(action.each(parts), axis=0)
    if abs(imaginary) > 1e-10 * np.sqrt(squared):
        raise ValueError("the Hamiltonian is not Hermitian; add operator.adjoint()")
    return action


def _work(sector: Sector) -> str:
    digits = len(str(sector.dimension))
    count = f"{sector.dimension:,}" if digits <= 18 else f"over 10^{digits - 1}"
    return f"the exact reference, with {count} states,"


def _remedy(sector: Sector, states: int) -> str:
    """Return advice that names the largest similar sectors of at most `states` basis states."""
    size, runs = sector.sizes[0], len(sector.sizes)

    def most(sectors: Iterator[Sector]) -> Sector:
        fitting = itertools.takewhile(lambda one: one.dimension <= states, sectors)
        return [replace(sector, sizes=(0,) * runs, particles=(0,) * runs), *fitting][-1]

    smaller = most(
        replace(sector, sizes=(n,) * runs, particles=tuple(p * n // size for p in sector.particles))
        for n in range(1, size + 1)
    )
    remedy = f"use at most {sum(smaller.sizes)} modes"
    if not sector.conserves_number:
        return remedy
    fewer = most(replace(sector, particles=(count,) * runs) for count in range(size // 2 + 1))
    each = " of each spin" if runs > 1 else ""
    return f"{remedy} at this filling, or {counted(fewer.particles[0], 'particle')}{each}"

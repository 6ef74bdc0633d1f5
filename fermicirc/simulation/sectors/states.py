"""The circuit's state in the conserved sector, at a cost that no encoding or layout changes."""

import itertools
from collections.abc import Callable, Iterator, Sequence
from functools import partial, reduce

from fermicirc.evolution.compiled import Compiled
from fermicirc.fermions.gate_lists import GateList
from fermicirc.reference.exact import Sector
from fermicirc.simulation.reading.modes import ModeCircuit
from fermicirc.simulation.sectors.sparse import Sparse
from fermicirc.simulation.sectors.vector import SectorVector
from fermicirc.support.arrays import Array
from fermicirc.support.faces import record_of


def sector_states(
    compiled: Compiled, steps: Sequence[int], sector: Sector, report: Callable[[int], None]
) -> Iterator[Array]:
    """The amplitudes after each of `steps`, up to a phase. Each overwrites the one before.

    `report` is told the step that has been reached.
    """
    circuit = ModeCircuit(compiled)
    start = Sparse.fixed_by(circuit.dictionary.initial_stabilizers(), compiled.model.num_modes)
    preparation = circuit.preparation
    # A user's circuit may leave the sector on its way into it.
    if isinstance(record_of(compiled.state), GateList):
        start, preparation = reduce(Sparse.rotated, preparation, start), []
    vector = SectorVector(sector, start.states.tolist(), start.values)
    slices = itertools.chain([preparation], circuit.slices(steps))
    for rotations, span in zip(slices, itertools.pairwise([0, *steps]), strict=True):
        vector.apply(rotations, partial(_report_within, report, *span))
        yield vector.amplitudes.ravel()


def _report_within(report: Callable[[int], None], start: int, end: int, share: float) -> None:
    report(start + int(share * (end - start)))

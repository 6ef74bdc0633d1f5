"""The mps engine: a matrix product state, which is approximate and suits long chains.

With TeNPy installed it holds the sites, with their particle numbers conserved, and applies the
gates as rotations of the modes (`chain`). Without it, Aer holds the qubits (`on_aer`). Either keeps
the largest `bond_dimension` Schmidt values after each gate. The squares of the others, summed over
the gates so far, are the discarded weight. While that is small it estimates the infidelity that the
truncation has added; it is not a bound. `errors` estimates what the cuts do to each value.
"""

import itertools
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from functools import cache, partial
from importlib.util import find_spec

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import reverse_cuthill_mckee

from fermicirc.evolution.compiled import Compiled
from fermicirc.fermions.gate_lists import GateList
from fermicirc.fermions.models import parts_of
from fermicirc.fermions.operators import blocks_of, number
from fermicirc.simulation.aer.recording import NO_INFIDELITY
from fermicirc.simulation.costs import MATRIX_PRODUCT_SECONDS, MPS_BYTES, beyond_memory
from fermicirc.simulation.engine import (
    Approximation,
    Engine,
    EngineRun,
    Expectations,
    Obstacle,
    ReferenceStates,
    SimulationJob,
    Task,
)
from fermicirc.simulation.engines.mps import on_aer
from fermicirc.simulation.engines.mps.errors import Cuts
from fermicirc.simulation.engines.mps.fine_steps import fine_steps
from fermicirc.simulation.references import any_reference, gaussian_reference
from fermicirc.simulation.rotations.mode_map import LeakageError
from fermicirc.simulation.rotations.mode_terms import ModeTerm, TermCircuit
from fermicirc.simulation.term_sizes import term_sizes
from fermicirc.support.arrays import Array
from fermicirc.support.checks import NotApplicableError, TooLargeError
from fermicirc.support.faces import record_of

MAX_QUBITS = 400
# The amplitudes that are read for the infidelity.
_MOST_AMPLITUDES = 200_000
# The sites of one gate, and the span of a term on a lattice that is still like a chain.
_MOST_SITES = 4
_HARMLESS_WEIGHT = 1e-10
# Aer does not tell its cuts by bond. The squared norm that one bond loses is taken as so many times
# the whole discarded weight.
_SHARE_ON_AER = 1.5
_NO_TENPY = 'TeNPy is not installed (pip install "fermicirc[mps]")'


class _MatrixProductEngine(Engine):
    name, is_exact = "mps", False
    runs_on_qubits = True

    def reads_long_products(self, task: Task) -> bool:
        return not _why_on_aer(task)

    def suits(self, task: Task) -> bool:
        # The entanglement across a cut grows with the number of terms that cross it.
        return _layout(task)[1] <= _MOST_SITES

    def obstacle(self, task: Task) -> Obstacle:
        work = f"{task.encoding} on {task.qubits} qubits"
        if task.qubits > MAX_QUBITS and (reason := _why_on_aer(task)):
            return TooLargeError(f"{work} is past the mps limit of {MAX_QUBITS}, since {reason}")
        return beyond_memory(self.memory(task), f"{work}, at this bond dimension,")

    def memory(self, task: Task) -> float:
        return MPS_BYTES * (task.qubits + 16) * _widest_bond(task) ** 2

    def seconds(self, compiled: Compiled, task: Task, readings: int) -> float:
        # This is only the scaling, one product of full bonds for each gate. No choice rests on it.
        return MATRIX_PRODUCT_SECONDS * compiled.cost.gates * (2 * _widest_bond(task)) ** 3

    def reference(self, job: SimulationJob) -> ReferenceStates:
        # A vector that is too long to give the infidelity has no merit over a Gaussian state.
        if not job.task.why_not_free and job.task.sector.dimension > _MOST_AMPLITUDES:
            return gaussian_reference(job)
        return any_reference(job)

    def run(self, job: SimulationJob, reference: ReferenceStates | None) -> EngineRun:
        if not (reason := _why_on_aer(job.task)):
            circuit = TermCircuit(job.compiled, job.task.sector)
            try:
                return _on_sites(
                    job, circuit, ((one, 0) for one in circuit.slices(job.steps)), reference
                )
            except LeakageError as error:
                reason = f"the circuit cannot be followed on the modes: {error}"
                if job.task.qubits > MAX_QUBITS:
                    raise NotApplicableError(reason) from None
        readings, notes, weights = on_aer.run(job, reference, _MOST_AMPLITUDES)
        slow = f"This ran on Aer, since {reason}. TeNPy is far quicker, and gives a reference."
        norms = np.sqrt(_SHARE_ON_AER * weights)
        return _with_errors(job, readings, [*notes, slow], list(map(Cuts, weights, norms, norms)))

    def approximate_reference(self, job: SimulationJob) -> EngineRun:
        if reason := _why_on_aer(job.task):
            raise NotApplicableError(reason)
        # Its many short steps cut more often, and it must be better than what it is to check.
        job = job._replace(task=replace(job.task, bond_dimension=2 * job.task.bond_dimension))
        circuit = TermCircuit(job.compiled, job.task.sector)
        return _on_sites(job, circuit, fine_steps(job.compiled.intervals(job.steps)), None)


ENGINE: Engine = _MatrixProductEngine()


def _why_on_aer(task: Task) -> str:
    """Return why the sites cannot be held on TeNPy, or nothing if they can."""
    if find_spec("tenpy") is None:
        return _NO_TENPY
    if isinstance(record_of(task.state), GateList) or not task.sector.conserves_parity:
        return "the gates do not all conserve the parity of the particle number"
    if any(
        (np.count_nonzero(sites[:, 1:] - sites[:, :-1], axis=1) >= _MOST_SITES).any()
        for sites in _supports(task)
    ):
        return f"a term acts on more than {_MOST_SITES} sites"
    return ""


def _supports(task: Task) -> Iterator[Array]:
    """Yield for each length of term the sites of each, in ascending order and with repeats."""
    for part in (part for model in task.models for part in parts_of(model)):
        yield from (
            np.sort((codes >> 1) % task.models[0].num_sites) for codes, _ in blocks_of(part)
        )


def _layout(task: Task) -> tuple[Array, int]:
    """Return an order of the sites that keeps the terms short, and the span of the longest."""
    count, pairs = task.models[0].num_sites, [np.zeros((2, 0), dtype=np.int32)]
    pairs += [np.array(pair) for sites in _supports(task) for pair in itertools.pairwise(sites.T)]
    ends = np.hstack(pairs)
    graph = sparse.csr_array((np.ones(ends.shape[1]), tuple(ends)), shape=(count, count))
    orders = [np.arange(count), reverse_cuthill_mckee(graph)]
    lengths = [np.ptp(np.argsort(order)[ends], axis=0) for order in orders]
    best = int(lengths[1].sum() < lengths[0].sum())
    return orders[best], int(lengths[best].max(initial=0))


def _widest_bond(task: Task) -> int:
    return min(task.bond_dimension, 1 << task.qubits // 2)


def _on_sites(
    job: SimulationJob,
    circuit: TermCircuit,
    slices: Iterable[tuple[Sequence[ModeTerm], float]],
    reference: ReferenceStates | None,
) -> EngineRun:
    """Prepare the circuit's state and apply the `slices`, each with the error of its steps."""
    from fermicirc.simulation.engines.mps.chain import Chain
    from fermicirc.simulation.engines.mps.readings import Reader

    task, stabilizers = job.task, np.ones(len(job.compiled.code.stabilizers))
    chain = Chain(task.sector, _layout(task)[0], circuit.pattern, task.bond_dimension)
    reader, numbers = Reader(chain, task.sector), list(map(number, range(len(circuit.pattern))))
    compares = reference and reference.in_sector and task.sector.dimension <= _MOST_AMPLITUDES
    readings, cuts = [], []
    for index, (terms, step_error) in enumerate(
        itertools.chain([(circuit.preparation, 0)], slices)
    ):
        chain.apply(terms, partial(_report, job, index))
        occupations, values = np.split(
            reader.values([*numbers, *job.operators[index]]), [len(numbers)]
        )
        infidelity = partial(_infidelity, reader.amplitudes()) if compares else None
        readings.append(Expectations(occupations, values, stabilizers, infidelity))
        lost = chain.lost
        cuts.append(Cuts(chain.discarded, lost.max(), float(np.linalg.norm(lost)), step_error))
    notes = [NO_INFIDELITY] if reference and not compares else []
    return _with_errors(job, readings, notes, cuts)


def _report(job: SimulationJob, index: int, share: float) -> None:
    done = max(index - 1 + share, 0) / (len(job.steps) - 1)
    job.progress("evolving a matrix product state", int(100 * done), 100)


def _infidelity(state: Array, exact: Array) -> float:
    return max(0.0, 1 - float(abs(np.vdot(exact, state))) ** 2)


def _with_errors(
    job: SimulationJob, readings: Iterable[Expectations], notes: list[str], cuts: Sequence[Cuts]
) -> EngineRun:
    """Return the run whose `readings` were taken after these `cuts`."""
    task, estimated, largest = job.task, [], []
    sizes_of = cache(partial(term_sizes, num_sites=job.compiled.model.num_sites))
    for reading, cut, (hamiltonian, *others) in zip(readings, cuts, job.operators, strict=True):
        # What H has added to the state is imaginary beside the rest, so that cutting it does not
        # move the energy in first order.
        errors = [cut.on_site * sizes_of(hamiltonian).total]
        errors += [cut.of_operator(sizes_of(operator)) for operator in others]
        estimated.append(reading._replace(errors=np.array(errors), occupation_error=cut.on_site))
        by_operator = (cut.of_worst_term(sizes_of(operator)) for operator in others)
        largest.append(max(by_operator, default=cut.on_site))
    weights = np.array([cut.weight for cut in cuts])
    cause, bond = "", f"bond dimension of {task.bond_dimension}"
    if weights[-1] <= _HARMLESS_WEIGHT:
        notes = [*notes, f"The {bond} cut nothing away in {task.encoding}."]
    else:
        cause = f"the {bond} discarded a weight of {weights[-1]:.2g} in {task.encoding}"
    approximation = Approximation(np.array(largest), cause, "raise it until they settle", weights)
    return EngineRun(iter(estimated), notes, approximation)

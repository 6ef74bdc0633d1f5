"""The protocol that every simulation engine follows, and the records that pass through it."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple, Protocol

from fermicirc.evolution.compiled import Compiled
from fermicirc.fermions.models import Model
from fermicirc.fermions.operators import FermionOperator
from fermicirc.fermions.states import State
from fermicirc.reference import exact, free
from fermicirc.support.arrays import Array
from fermicirc.support.checks import NotApplicableError, TooLargeError
from fermicirc.support.progress import Progress

Obstacle = NotApplicableError | TooLargeError | None
# For each time at which the state is read, the operators whose expectation values are wanted. The
# first is the Hamiltonian.
OperatorsByTime = Sequence[Sequence[FermionOperator]]


@dataclass(frozen=True)
class Task:
    """What is known of a simulation before its circuit is compiled.

    The `models` act in turn on `state`, in the named `encoding` on so many `qubits`.
    """

    encoding: str
    qubits: int
    models: Sequence[Model]
    state: State
    bond_dimension: int = 1

    @classmethod
    def of(cls, compiled: Compiled, bond_dimension: int = 1) -> "Task":
        """Return the task of a compiled run, counting only the qubits that it uses."""
        qubits = len(compiled.active_wires)
        return cls(compiled.code.name, qubits, compiled.models, compiled.state, bond_dimension)

    @cached_property
    def sector(self) -> exact.Sector:
        """The smallest sector of fixed particle numbers or parity that always holds the state."""
        return exact.conserved_sector(self.models, self.state)

    @cached_property
    def why_not_free(self) -> str | None:
        """The reason why the state does not stay Gaussian, or None if it does."""
        return free.obstacle(self.models, self.state)


class SimulationJob(NamedTuple):
    """A circuit to run, with the `operators` to read after each of `steps`, which start with 0."""

    compiled: Compiled
    task: Task
    steps: Sequence[int]
    operators: OperatorsByTime
    progress: Progress

    @classmethod
    def of(
        cls,
        compiled: Compiled,
        task: Task,
        steps: Sequence[int],
        operators: OperatorsByTime,
        progress: Progress,
    ) -> "SimulationJob":
        """Return the job for `steps`. If they do not start with 0, its first reading is spare."""
        if steps[0]:
            steps, operators = [0, *steps], [operators[0], *operators]
        return cls(compiled, task, steps, operators, progress)


class Expectations(NamedTuple):
    """The expectation values at one time: of each n_j, each wanted operator and each stabilizer.

    `infidelity` takes the reference's state at that time and returns 1 - |⟨exact|circuit⟩|². Call
    it before asking for the next time, since an engine may overwrite its state. An approximate
    engine gives the `errors` of the `values`, and the largest error of an occupation.
    """

    occupations: Array
    values: Array
    stabilizers: Array
    infidelity: Callable[[Any], float] | None = None
    errors: Array | None = None
    occupation_error: float = 0.0


class ReferenceStates(NamedTuple):
    """The state exp(-iHt)|initial⟩ at each time, and the functions that read values off one.

    If `in_sector`, each state is a vector of amplitudes on the basis of the task's sector.
    """

    states: Iterator[Any]
    occupations: Callable[[Any], Array]
    expectation: Callable[[FermionOperator, Any], float]
    in_sector: bool = False


class Approximation(NamedTuple):
    """An engine's estimate, by time, of the largest error in an occupation or a wanted operator.

    An operator's error is taken relative to its size, so that those of n and 1000·n count alike.
    `cause` and `remedy` are clauses of the warning. An empty cause means that none is needed.
    `weights` are those that a matrix product state had discarded by each time.
    """

    errors: Array
    cause: str = ""
    remedy: str = ""
    weights: Array | None = None


class EngineRun(NamedTuple):
    """What an engine gives back: its values by time, notes for the user, and its own error."""

    by_time: Iterator[Expectations]
    notes: Sequence[str] = ()
    approximation: Approximation | None = None


class Engine(Protocol):
    """One way to simulate a circuit without noise.

    Attributes:
        name: The value of `method` that asks for it, which is also the name of its module.
        is_exact: Whether it errs by round-off alone. Any other engine runs only when asked for.
        runs_on_qubits: Whether it applies the gates to the qubits as they stand. Such an engine
            follows any circuit and shares no code with the reference, so it is the better check.
    """

    name: str
    is_exact: bool
    runs_on_qubits: bool

    def obstacle(self, task: Task) -> Obstacle:
        """Return the error that says why it cannot run the task, or None. The caller adds a
        remedy and raises it. Nothing large may be allocated."""

    def suits(self, task: Task) -> bool:
        """Return whether an approximate engine is likely to converge on the task's lattice."""
        return True

    def reads_long_products(self, task: Task) -> bool:
        """Return whether it takes a product of k occupations, which is 2^k Pauli strings."""
        return not self.runs_on_qubits

    def memory(self, task: Task) -> float:
        """Return roughly the bytes that it needs."""

    def seconds(self, compiled: Compiled, task: Task, readings: int) -> float:
        """Return roughly the time that one core needs to run the circuit and read it so often."""

    def require_in_time(self, compiled: Compiled, task: Task) -> None:
        """Refuse a circuit that is past the engine's limit on time. By default there is none."""
        return

    def reference(self, job: SimulationJob) -> ReferenceStates:
        """Return the states that its values are compared with, or raise `TooLargeError`."""

    def run(self, job: SimulationJob, reference: ReferenceStates | None) -> EngineRun:
        """Run the job. `reference` is None if the values will be compared with nothing."""

    def approximate_reference(self, job: SimulationJob) -> EngineRun:
        """Run the job with exp(-iHt) in place of its steps, or raise `NotApplicableError`."""
        raise NotApplicableError(f"the {self.name} method has no reference of its own")

"""The one place that picks how a circuit is simulated, or refuses it.

Without noise, the choice is among the `engines`. It rests on what each says through the protocol,
never on its name. For noisy shots, it is between Aer and trajectories under Pauli noise, and then
between the two kinds of trajectory.
"""

from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from functools import cache

from qiskit.circuit import QuantumCircuit

from fermicirc.evolution.compiled import Compiled
from fermicirc.fermions.majoranas import MAX_MODES_IN_A_TERM
from fermicirc.fermions.occupation_products import most_modes_in_a_term, split_off_products
from fermicirc.fermions.operators import FermionOperator
from fermicirc.simulation import costs
from fermicirc.simulation.engine import Engine, Task
from fermicirc.simulation.engines import all_engines
from fermicirc.simulation.noise.gaussian_trajectories import GaussianTrajectories
from fermicirc.simulation.noise.vector_trajectories import VectorTrajectories, reached_flips
from fermicirc.simulation.rotations.clifford_frame import GateReader, instructions_of
from fermicirc.simulation.rotations.mode_map import ModeMap
from fermicirc.support.backends import distinct_circuits
from fermicirc.support.checks import NotApplicableError, TooLargeError, one_of
from fermicirc.support.memory import collection_paused, require_memory
from fermicirc.support.resources import require_share

# A trajectory of 2^bits amplitudes is quicker than a Gaussian one up to the first number of bits.
# At the second, the trajectories that a thread follows take 2 GiB.
_FEW_BITS, MAX_BITS = 10, 24
Trajectories = VectorTrajectories | GaussianTrajectories


def named_engine(method: str | None) -> Engine | None:
    """Return the engine of that name, or None if the user leaves the choice to us."""
    if method in (None, "auto"):
        return None
    engines = all_engines()
    return engines[one_of("method", method, engines)]


def chosen_engine(compiled: Compiled, task: Task, asked: Engine | None) -> Engine:
    """Return the engine that was asked for, or else choose an exact one. Refuse if none fits.

    The choice is an engine that runs the qubits if that is quick, and otherwise the quickest.
    """
    require_engine(task, asked)
    if (engine := asked) is None:
        fitting = _exact_engines(task)
        quick = (
            one
            for one in fitting
            if one.runs_on_qubits
            and one.seconds(compiled, task, 1) <= costs.QUICK_ON_QUBITS_SECONDS
        )
        engine = next(quick, fitting[0])
    engine.require_in_time(compiled, task)
    require_share(engine.memory(task))
    return engine


def require_engine(task: Task, asked: Engine | None) -> None:
    """Refuse a task that the engine asked for cannot run or, given None, that no exact one can.

    The message names an engine or a size that would do. No circuit is needed yet.
    """
    engines = all_engines().values()
    wanted = [asked] if asked else [one for one in engines if one.is_exact]
    obstacles = [error for one in wanted if (error := one.obstacle(task))]
    if len(obstacles) < len(wanted):
        return
    if fitting := _exact_engines(task):
        remedy = f"the {fitting[0].name} method"
    else:
        remedy = "a smaller lattice (4x4 at half filling takes 3 GB), fewer particles"
        remedy += " or a quadratic model (u=0)" * task.sector.conserves_parity
        able = [one for one in engines if not one.obstacle(task)]
        if names := [one.name for one in [one for one in able if one.suits(task)] or able]:
            remedy += f"; or for short times the approximate {' or '.join(names)} method"
    # An engine that does not apply is worth a mention only if it was asked for.
    errors = [error for error in obstacles if asked or isinstance(error, TooLargeError)]
    raise type(errors[0])(f"{', and '.join(map(str, errors))}; use {remedy}")


def engine_for_observables(
    task: Task, asked: Engine | None, observables: Mapping[str, FermionOperator]
) -> Engine | None:
    """Return the engine asked for, or one on the modes if a product is too long for the qubits."""
    for name, operator in observables.items():
        if (count := most_modes_in_a_term(split_off_products(operator)[1])) > MAX_MODES_IN_A_TERM:
            if (asked := asked or engine_on_modes(task)) and asked.reads_long_products(task):
                return asked
            raise TooLargeError(
                f"the observable {name!r} is a product on {count} modes, and this method "
                f"reads at most {MAX_MODES_IN_A_TERM}; use the sector or the free method, or run"
            )
    return asked


def engine_on_modes(task: Task) -> Engine | None:
    """Return the quickest exact engine that fits and works on the modes, if there is one."""
    return next((one for one in _exact_engines(task) if not one.runs_on_qubits), None)


def _exact_engines(task: Task) -> list[Engine]:
    """Return the exact engines that can run the task, the quickest first."""
    engines = reversed(all_engines().values())
    return [one for one in engines if one.is_exact and not one.obstacle(task)]


def prefers_pauli_noise(
    compiled: Compiled, circuits: Sequence[QuantumCircuit], shots: int, copies: int = 1
) -> bool:
    """Return whether to sample a device's noise as Pauli channels, and not by Aer's own model.

    Aer's model is the more faithful, so it is kept where it is quick or nothing else can run. The
    whole run has about `copies` times these circuits.
    """
    seconds = costs.aer_sampling_seconds(circuits, shots, is_noisy=True)
    if seconds <= costs.MAX_AER_SECONDS and copies * seconds > costs.QUICK_AER_SECONDS:
        with suppress(TooLargeError, NotApplicableError):
            distinct, repeats = distinct_circuits(circuits)
            chosen_trajectories(compiled, distinct, [shots * count for count in repeats])
            return True
    return seconds > costs.MAX_AER_SECONDS


def aer_can_sample(circuits: Sequence[QuantumCircuit], shots: int, is_noisy: bool) -> bool:
    """Return whether Aer would finish sampling the circuits within its limit on time."""
    return costs.aer_sampling_seconds(circuits, shots, is_noisy) <= costs.MAX_AER_SECONDS


@collection_paused()
def chosen_trajectories(
    compiled: Compiled, circuits: Sequence[QuantumCircuit], shots: Sequence[int]
) -> list[Trajectories]:
    """Return how each circuit's `shots` are sampled. Refuse what would not fit or finish."""
    plans, seconds, mode_maps = [], 0.0, mode_maps_of(compiled)
    for circuit, own in zip(circuits, shots, strict=True):
        plans.append(_trajectories(circuit, mode_maps))
        if (seconds := seconds + own * plans[-1].seconds) > costs.MAX_SECONDS:
            raise costs.too_long(
                f"sampling {compiled.model.num_modes} modes with Pauli noise",
                "use a smaller lattice, or fewer shots, steps or samples",
            )
    return plans


def mode_maps_of(compiled: Compiled) -> Callable[[], list[ModeMap]]:
    """Return a function that gives the maps to the modes which a measured circuit may need."""

    @cache
    def mode_maps() -> list[ModeMap]:
        # An echo keeps the preparation whole, where other circuits merge it with their first gates.
        preparations, maps = [compiled.initialization.circuit], []
        if opening := compiled.known_start.opening:
            preparations.insert(0, compiled.hardware.circuit_of(opening.equivalent_preparation))
        for preparation in preparations:
            (reader := GateReader(compiled.hardware.width)).follow(instructions_of(preparation))
            maps.append(ModeMap(reader, compiled.start))
        return maps

    return mode_maps


def _trajectories(circuit: QuantumCircuit, mode_maps: Callable[[], list[ModeMap]]) -> Trajectories:
    """Return state vectors where they are short, and otherwise Gaussian states if those apply."""
    reader = GateReader(circuit.num_qubits)
    rotations = reader.follow(instructions_of(circuit))
    if not reader.readouts or max(reader.readouts) >= len(reader.readouts):
        raise ValueError("a circuit to sample must measure into every bit of its register 'meas'")
    measured = [reader.readouts[bit] for bit in sorted(reader.readouts)]
    bits = len(reached_flips(rotations))
    if bits > _FEW_BITS:
        try:
            for mode_map in mode_maps()[:-1]:
                with suppress(NotApplicableError):
                    return GaussianTrajectories(rotations, measured, mode_map)
            return GaussianTrajectories(rotations, measured, mode_maps()[-1])
        except NotApplicableError as error:
            if bits > MAX_BITS:
                raise TooLargeError(
                    f"Pauli noise takes this circuit through 2^{bits} states, past the limit of "
                    f"2^{MAX_BITS}, and it is not free: {error}; use at most 3x3 sites with spin, "
                    "or a quadratic model (u=0) with no coherent error, which may have any size"
                ) from None
    work = f"sampling 2^{bits} states with Pauli noise"
    require_memory(2 * costs.TRAJECTORY_BYTES << bits, work, "use a smaller lattice")
    return VectorTrajectories(rotations, measured)

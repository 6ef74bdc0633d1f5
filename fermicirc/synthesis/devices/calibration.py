"""What compilation needs to know of a device, and what its calibration says of a circuit."""

import copy
import math
import statistics
from collections import defaultdict
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import rustworkx as rx
from qiskit.circuit import QuantumCircuit
from qiskit.transpiler import Target
from scipy.sparse.csgraph import shortest_path

from fermicirc.encodings.graphs import adjacency
from fermicirc.fermions.lattices import as_graph
from fermicirc.support.arrays import Array, padded
from fermicirc.synthesis.gates.lowering import GateSet

# Calibrations mark a dead coupler or qubit with an error of 1. Past this one is no better.
_DEAD = 0.5
_GRID_DEGREE = 4
_PLAIN_GATES = {"h", "s", "sdg", "x", "y", "z", "rx", "ry", "rz"}
_MISREADINGS = ("prob_meas1_prep0", "prob_meas0_prep1")


class _TargetWithMisreadings(Target):
    """A target that takes its backend's lopsided readout errors along to another process."""

    misreadings: Array

    def __getstate__(self) -> dict[str, Any]:
        return {**super().__getstate__(), "misreadings": self.misreadings}

    def __setstate__(self, state: dict[str, Any]) -> None:
        super().__setstate__(state)
        self.misreadings = state["misreadings"]


@dataclass(frozen=True, eq=False)
class Device:
    """A `Target`, with the backend it came from if there is one."""

    name: str
    target: Target
    backend: Any = None

    @classmethod
    def of(cls, backend: Any) -> "Device":
        """Return the device of a `BackendV2` or a `Target`."""
        if isinstance(backend, Target):
            return cls(backend.description or "target", backend)
        if not isinstance(getattr(backend, "target", None), Target):
            raise ValueError(f"backend must be a name, a BackendV2 or a Target, got {backend!r}")
        return cls(backend.name, backend.target, backend)

    def named_target(self) -> Target:
        """Return a target from which `of` makes the same device, without its backend."""
        target = _TargetWithMisreadings()
        target.__setstate__(
            copy.deepcopy(self.target.__getstate__()) | {"misreadings": self.misreadings}
        )
        target.description = self.name
        return target

    @cached_property
    def misreadings(self) -> Array:
        """By qubit, the chances that a 0 is read as 1, and that a 1 is read as 0.

        A target has only their mean. Their ratio comes from the backend's properties, if any.
        """
        if isinstance(self.target, _TargetWithMisreadings):
            return self.target.misreadings
        properties, chances = getattr(self.backend, "properties", lambda: None)(), []
        for qubit in range(self.target.num_qubits or 0):
            known = properties.qubit_property(qubit) if properties else {}
            own = np.array([known.get(name, (0,))[0] for name in _MISREADINGS])
            ratios = own / own.mean() if own.any() else np.ones(2)
            chances.append(self.error("measure", (qubit,)) * ratios)
        return np.minimum(chances, 1)

    @cached_property
    def links(self) -> dict[tuple[int, int], tuple[str, float]] | None:
        """The gate and error of each working directed coupler; None if any pair will do."""
        names = [name for name in ("cx", "cz", "ecr") if name in self.target]
        if not names:
            raise ValueError(f"{self.name} has no cx, cz or ecr gate")
        if None in self.target[names[0]]:
            return None
        alive = [max(self._errors(qubit)) < _DEAD for qubit in range(self.target.num_qubits)]
        return {
            pair: (name, error)
            for name in names
            for pair in self.target[name]
            if (error := self.error(name, pair)) < _DEAD and alive[pair[0]] and alive[pair[1]]
        }

    @cached_property
    def is_calibrated(self) -> bool:
        """Whether it gives an error for any working coupler, or for the qubits that these join."""
        return any(
            error or any(self._errors(first)) or any(self._errors(second))
            for (first, second), (_, error) in (self.links or {}).items()
        )

    @property
    def has_noise_model(self) -> bool:
        """Whether the user gave Aer a noise model, which no calibration need describe."""
        options = getattr(self.backend, "options", None)
        return getattr(options, "noise_model", None) is not None

    @property
    def is_noisy(self) -> bool:
        """Whether it has noise of its own, of either kind."""
        return self.is_calibrated or self.has_noise_model

    @cached_property
    def couplers(self) -> dict[tuple[int, int], float]:
        """The -log(1 - error) of each coupler, both ways round, in the largest connected part."""
        links = self.links or {}
        pairs = np.array(list(links), dtype=int).reshape(-1, 2)
        largest = max(rx.connected_components(as_graph(self.target.num_qubits, pairs)), key=len)
        return {
            pair: -math.log1p(-error)
            for (a, b), (_, error) in sorted(links.items())
            if a in largest
            for pair in ((a, b), (b, a))
        }

    @cached_property
    def neighbours(self) -> dict[int, list[int]]:
        """The usable qubits, each with those it is coupled to."""
        around = defaultdict(list)
        for a, b in self.couplers:
            around[a].append(b)
        return dict(sorted(around.items()))

    @cached_property
    def around(self) -> Array:
        """The `neighbours` as a padded matrix, with a row for every qubit."""
        return padded([self.neighbours.get(qubit, []) for qubit in range(self.target.num_qubits)])

    @property
    def is_grid(self) -> bool:
        """Whether its qubits have as many couplers as those of a square grid."""
        return self.around.shape[1] >= _GRID_DEGREE

    @cached_property
    def apart(self) -> Array:
        """The distance between any two usable qubits, in couplers."""
        graph = adjacency(self.target.num_qubits, np.array(list(self.couplers)))
        return np.nan_to_num(shortest_path(graph, unweighted=True), posinf=0).astype(np.int16)

    @cached_property
    def typical_error(self) -> float:
        """The error of the median coupler, which is above 0 even with no calibration."""
        return max(statistics.median(self.couplers.values()), 1e-6)

    def between(self, first: int, last: int) -> list[int]:
        """Return a shortest path, which takes the better coupler at each fork."""
        path = [first]
        while (here := path[-1]) != last:
            ways = ((self.apart[q, last], self.couplers[here, q], q) for q in self.neighbours[here])
            path.append(min(ways)[2])
        return path

    @cached_property
    def readout(self) -> dict[int, float]:
        """The -log(1 - error) of measuring each usable qubit."""
        return {qubit: -math.log1p(-self.error("measure", (qubit,))) for qubit in self.neighbours}

    @property
    def has_feed_forward(self) -> bool:
        """Whether a gate can depend on a measurement."""
        return "if_else" in self.target

    def gate_set(self, *, fixed_angles: bool) -> GateSet:
        """Return the native gates. Fractional rzz needs `fixed_angles`, to fold them into range."""
        native = set(self.target.operation_names)
        if self.links is None:
            name = next(gate for gate in ("cx", "cz", "ecr") if gate in native)
            on_device = not native >= _PLAIN_GATES
            fractional = "rzz" in native and fixed_angles and self.name != "aer_simulator"
            return GateSet(name, fractional, on_device)
        live = frozenset(
            pair
            for pair in self.couplers
            if fixed_angles
            and self.target.instruction_supported("rzz", pair)
            and self.error("rzz", pair) < _DEAD
        )
        directions = {pair: name for pair, (name, _) in self.links.items()}
        return GateSet(next(iter(directions.values()), "cx"), bool(live), True, directions, live)

    def error(self, name: str, qubits: tuple[int, ...]) -> float:
        """Return the calibrated error of an instruction, or 0 if there is none."""
        return getattr(self._properties(name, qubits), "error", None) or 0.0

    def require_native(self, circuit: QuantumCircuit) -> None:
        """Refuse a circuit that is not ISA, or uses a dead coupler. IBM's client checks neither."""
        index = {qubit: place for place, qubit in enumerate(circuit.qubits)}
        used = {(gate.name, tuple(index[q] for q in gate.qubits)) for gate in circuit.data}
        for name, qubits in sorted(used):
            # Aer's target stops at the qubits that fit in memory, which is checked elsewhere.
            place = None if self.links is None else qubits
            if not self.target.instruction_supported(name, place) or (
                len(qubits) == 2 and self.error(name, qubits) >= _DEAD
            ):
                raise ValueError(f"{self.name} cannot run {name} on qubits {list(qubits)}")

    def estimate(self, circuit: QuantumCircuit) -> tuple[float, float]:
        """Return the seconds on the critical path, and the chance that no instruction fails."""
        ends: dict[Any, float] = defaultdict(float)
        index = {qubit: place for place, qubit in enumerate(circuit.qubits)}
        success = 1.0
        for instruction in circuit.data:
            name = instruction.name
            if name in ("barrier", "if_else"):
                continue
            qubits = tuple(index[qubit] for qubit in instruction.qubits)
            duration = getattr(self._properties(name, qubits), "duration", None) or 0.0
            ends.update(dict.fromkeys(qubits, max(ends[qubit] for qubit in qubits) + duration))
            success *= 1 - self.error(name, qubits)
        return max(ends.values(), default=0.0), success

    def _properties(self, name: str, qubits: tuple[int, ...]) -> Any:
        return (self.target[name] or {}).get(qubits) if name in self.target else None

    def _errors(self, qubit: int) -> list[float]:
        return [self.error(name, (qubit,)) for name in ("sx", "x", "measure")]

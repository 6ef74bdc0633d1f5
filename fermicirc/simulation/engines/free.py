"""The free engine: the circuit's state as a Gaussian state, where every gate is quadratic.

A quadratic gate is a Givens rotation in the plane of two Majorana operators. The product of the
gates so far is therefore a real orthogonal matrix R, with γ_m(t) = Σ_n R_mn γ_n, and the covariance
matrix Γ_mn = ⟨iγ_m γ_n⟩ becomes R Γ Rᵀ. Wick's theorem gives every other expectation value. For n
modes a gate takes a time of order n, and reading the state one of order n³.

`reference/free.py` evolves Gaussian states too. It is a deliberate twin, which shares no algebra
with this engine so that each checks the other.
"""

import itertools
from collections.abc import Iterator, Sequence
from functools import cache

import numpy as np
from scipy import sparse

from fermicirc.evolution.compiled import Compiled
from fermicirc.reference.free import Gaussian, wick
from fermicirc.simulation import costs
from fermicirc.simulation.engine import (
    Engine,
    EngineRun,
    Obstacle,
    ReferenceStates,
    SimulationJob,
    Task,
)
from fermicirc.simulation.on_modes import expectations_on_modes
from fermicirc.simulation.references import gaussian_reference
from fermicirc.simulation.rotations.gaussian import initial_covariance, plane_of
from fermicirc.simulation.rotations.mode_circuit import ModeCircuit
from fermicirc.support.arrays import Array
from fermicirc.support.checks import NotApplicableError
from fermicirc.trotter.givens import rotate_rows


class _FreeEngine(Engine):
    name, is_exact, runs_on_qubits = "free", True, False
    reference = staticmethod(gaussian_reference)

    def obstacle(self, task: Task) -> Obstacle:
        if task.why_not_free:
            return NotApplicableError(f"the free method does not apply: {task.why_not_free}")
        work = f"the free method on {task.models[0].num_modes:,} modes"
        return costs.beyond_memory(self.memory(task), work)

    def memory(self, task: Task) -> float:
        return costs.TWO_POINT_BYTES * (2 * task.models[0].num_modes) ** 2

    def seconds(self, compiled: Compiled, task: Task, readings: int) -> float:
        products = readings * costs.MATRIX_PRODUCT_SECONDS * (2 * compiled.model.num_modes) ** 3
        return costs.REWRITE_SECONDS * compiled.cost.gates + products

    def run(self, job: SimulationJob, reference: ReferenceStates | None) -> EngineRun:
        by_time = expectations_on_modes(
            job,
            self.name,
            states=lambda _: _two_point_functions(job.compiled, job.steps),
            occupations=lambda state: np.diagonal(state, -1)[::2].real.copy(),
            expectation=wick,
            fidelity=Gaussian.fidelity,
        )
        return EngineRun(by_time)


ENGINE: Engine = _FreeEngine()


def _two_point_functions(compiled: Compiled, steps: Sequence[int]) -> Iterator[Array]:
    """Yield ⟨f_x f_y⟩ after each of `steps`, where f_2j is a_j and f_2j+1 is a†_j."""
    circuit, planes = ModeCircuit(compiled), cache(plane_of)
    covariance = sparse.csr_array(initial_covariance(circuit.mode_map))
    count = compiled.model.num_modes
    ladders = sparse.kron(sparse.eye_array(count), [[0.5, 0.5j], [0.5, -0.5j]], format="csr")
    # Row m is Majorana m as it is now, in terms of those at the start.
    majoranas = np.eye(2 * count)
    for rotations in itertools.chain([circuit.preparation], circuit.slices(steps)):
        for pauli, angle in rotations:
            m, n, sign = planes(pauli)
            rotate_rows(majoranas, m, n, sign * angle)
        products = np.eye(2 * count) - 1j * (majoranas @ (covariance @ majoranas.T))
        yield ladders @ (ladders @ products.T).T

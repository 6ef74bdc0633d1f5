"""Noisy shots of a circuit at any size, from a stand-in for a state that cannot be simulated.

Where errors strike, and which rotations and results they reverse, depends only on the gates. The
state matters only for how much signal there is to lose, so a rough one will do. The best of three
that fits the time is used:

    exact        the state itself, for a small model
    mean field   a Gaussian state, in which each interaction acts as its Hartree potential
    frozen       a few shots without noise, of which errors only flip bits
"""

import math
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from qiskit.circuit import QuantumCircuit

from fermicirc.simulation.noise.gaussian_trajectories import GaussianTrajectories
from fermicirc.simulation.noise.pauli_channels import Noise, PauliErrors, timed_instructions
from fermicirc.simulation.noise.vector_trajectories import VectorTrajectories, reached_flips
from fermicirc.simulation.rotations.clifford_frame import GateReader
from fermicirc.simulation.rotations.gaussian import initial_covariance
from fermicirc.simulation.rotations.mode_map import ModeMap
from fermicirc.simulation.rotations.paulis import Pauli, Rotation, majoranas, monomial
from fermicirc.support.arrays import Array
from fermicirc.support.checks import NotApplicableError
from fermicirc.support.memory import collection_paused
from fermicirc.trotter.givens import rotate_rows

EXACT, MEAN_FIELD, FROZEN = KINDS = ("exact", "mean field", "frozen")
MOST_EXACT_BITS = 14
_MOST_SHOTS, _FEWEST_SHOTS, _FROZEN_SHOTS, _FEWEST_FROZEN = 20_000, 200, 4000, 16
_FEWEST_EXACT_SHOTS = 1000
_BATCH_BYTES = 2**26


class MeanField:
    """Gaussian trajectories in which z = 2n - 1 is replaced by its mean wherever it must be.

    A product z_j·z_k becomes ⟨z_j⟩·z_k + z_j·⟨z_k⟩, and a hop times z_k becomes the hop times
    ⟨z_k⟩. The means are those of the same circuit without noise. Other interactions are left out.

    In a pure mean field a signal would oscillate for ever. As in Hubbard's alloy analogy, each shot
    therefore adds to each ⟨z⟩ of a potential its standard deviation, with a random sign.
    """

    def __init__(
        self, rotations: Sequence[Rotation], measured: Sequence[Pauli], mode_map: ModeMap
    ) -> None:
        # Row m of the first is Majorana m as it is now. Their products give ⟨iγ_m γ_n⟩.
        now, weighted = np.eye(2 * mode_map.num_modes), initial_covariance(mode_map)
        # For each quadratic rotation: its origin, and the mode whose sign it takes, or else -1.
        origins, quadratic = list[tuple[int, int]](), list[Rotation]()
        for index, (pauli, angle) in enumerate(rotations):
            for pair, axis, sign, modes in _hartree_terms(pauli, mode_map):
                mean = math.prod(weighted[2 * mode] @ now[2 * mode + 1] for mode in modes)
                for matrix in (now, weighted):
                    rotate_rows(matrix, *pair, sign * angle * mean)
                quadratic.append(Rotation(axis, sign * angle * mean))
                origins.append((index, -1))
                if modes and pair[0] ^ 1 == pair[1]:
                    spread = math.sqrt(max(1 - mean**2, 0))
                    quadratic.append(Rotation(axis, sign * angle * spread))
                    origins.append((index, modes[0]))
        self._origins, self._modes = (
            np.array(origins, dtype=int).reshape(-1, 2).T,
            mode_map.num_modes,
        )
        self._trajectories = GaussianTrajectories(quadratic, measured, mode_map)
        self.seconds = self._trajectories.seconds

    def results(self, reversals: Array, rng: np.random.Generator) -> Array:
        """Return the bits as string by shot, given `reversals` as rotation by shot."""
        signs = rng.integers(2, size=(self._modes + 1, reversals.shape[1]), dtype=np.uint8)
        signs[-1] = 0
        return self._trajectories.results(
            reversals[self._origins[0]] ^ signs[self._origins[1]], rng
        )


@lru_cache(2**15)
def _hartree_terms(
    pauli: Pauli, mode_map: ModeMap
) -> list[tuple[tuple[int, int], Pauli, int, list[int]]]:
    """Return each quadratic part: its Majoranas, its string, a sign, and the modes to average."""
    on_modes = mode_map.on_modes(pauli) or Pauli()
    row = majoranas(on_modes)
    flips = [index for index in row if index ^ 1 not in row]
    modes = [index >> 1 for index in row if index & 1 and index ^ 1 in row]
    pairs = (
        [(flips[0], flips[1])] * (len(flips) == 2)
        if flips[1:]
        else [(2 * m, 2 * m + 1) for m in modes]
    )
    sign = 1 if monomial(row) == on_modes else -1
    return [
        (pair, axis, sign, [mode for mode in modes if 2 * mode != pair[0]])
        for pair in pairs
        if len(flips) != 1 and (axis := mode_map.on_input(monomial(pair)))
    ]


class Shots(NamedTuple):
    """Bits by shot from a stand-in of that `kind`: `noisy`, which of those `erred`, and `clean`."""

    kind: str
    noisy: Array
    erred: Array
    clean: Array


@dataclass(frozen=True)
class StandIns:
    """Samples the circuits of one evolution.

    Attributes:
        mode_maps: Gives the maps to the modes that a circuit may need.
        noise: The calibration, or the error of each two-qubit gate.
        misread: The chance that each qubit is misread, if it is 0 and if it is 1.
        seconds: About the time of one core to spend on the shots of each circuit.
    """

    mode_maps: Callable[[], list[ModeMap]]
    noise: Noise
    misread: Array
    seconds: float
    rng: np.random.Generator

    @collection_paused()
    def shots(self, circuit: QuantumCircuit, at_start: Array) -> Shots:
        """Sample a circuit. `at_start` holds shots of the initial state, as a last resort."""
        instructions, reader = (
            timed_instructions(circuit, self.noise),
            GateReader(circuit.num_qubits),
        )
        rotations, errors = reader.follow(instructions), PauliErrors(instructions, self.noise)
        plan = self._plan(rotations, [reader.readouts[bit] for bit in sorted(reader.readouts)])
        count = min(int(self.seconds / 1.5 / plan.seconds), _MOST_SHOTS) if plan else 0
        clean, kind = (
            at_start,
            FROZEN
            if count < _FEWEST_SHOTS
            else MEAN_FIELD
            if isinstance(plan, MeanField)
            else EXACT,
        )
        if plan:
            shape = len(rotations), max(count // 2, _FEWEST_FROZEN)
            clean = plan.results(np.zeros(shape, dtype=np.uint8), self.rng).T
        count = _FROZEN_SHOTS if kind == FROZEN else count
        batch, noisy, erred = max(_BATCH_BYTES // errors.records, 64), [], []
        for done in range(0, count, batch):
            reversals, flips = errors.draw(min(batch, count - done), self.rng)
            if plan and kind != FROZEN:
                bits = plan.results(reversals, self.rng).T ^ flips.T
            else:
                bits = self.rng.choice(clean, flips.shape[1]) ^ flips.T
            is_misread = (
                self.rng.random(bits.shape)
                < self.misread[np.array(errors.measured_qubits), bits.astype(int)]
            )
            noisy.append(bits ^ is_misread)
            erred.append(reversals.any(axis=0) | flips.any(axis=0) | is_misread.any(axis=1))
        return Shots(kind, np.concatenate(noisy), np.concatenate(erred), clean)

    def _plan(
        self, rotations: Sequence[Rotation], measured: Sequence[Pauli]
    ) -> VectorTrajectories | MeanField | None:
        if len(reached_flips(rotations)) <= MOST_EXACT_BITS:
            exact = VectorTrajectories(rotations, measured)
            if exact.seconds * _FEWEST_EXACT_SHOTS <= self.seconds:
                return exact
        axes = {rotation.pauli for rotation in rotations}

        def left_out(mode_map: ModeMap) -> int:
            return sum(not _hartree_terms(axis, mode_map) for axis in axes)

        for mode_map in sorted(self.mode_maps(), key=left_out):
            with suppress(NotApplicableError):
                return MeanField(rotations, measured, mode_map)
        return None

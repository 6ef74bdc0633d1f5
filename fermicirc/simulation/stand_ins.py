"""Noisy shots of a circuit at any size, from a stand-in for a state that cannot be simulated.

Where errors strike, and which rotations and results they reverse, depends only on the gates. The
state matters only for how much signal there is to lose, so a rough one will do. The best of three
that fits the time is used:

    exact        the state itself, for a small model
    mean field   a Gaussian state, in which each interaction acts as its Hartree potential
    frozen       made-up shots with the right mean occupations, of which errors only flip bits
"""

import math
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import lru_cache, partial
from typing import NamedTuple

import numpy as np
from qiskit.circuit import QuantumCircuit

from fermicirc.simulation.noise.gaussian_trajectories import GaussianTrajectories, shot_seconds
from fermicirc.simulation.noise.pauli_channels import Noise, PauliErrors, timed_instructions
from fermicirc.simulation.noise.vector_trajectories import VectorTrajectories, reached_flips
from fermicirc.simulation.rotations.clifford_frame import GateReader
from fermicirc.simulation.rotations.gaussian import initial_covariance
from fermicirc.simulation.rotations.mode_map import ModeMap
from fermicirc.simulation.rotations.paulis import Pauli, Rotation, majoranas, monomial, product
from fermicirc.support.arrays import Array
from fermicirc.support.checks import NotApplicableError
from fermicirc.support.memory import collection_paused
from fermicirc.trotter.givens import rotate_rows

EXACT, MEAN_FIELD, FROZEN = KINDS = ("exact", "mean field", "frozen")
MOST_EXACT_BITS = 14
_MOST_SHOTS, _FEWEST_SHOTS, _FROZEN_SHOTS = 20_000, 300, 4000
_FEWEST_EXACT_SHOTS = 1000
_BATCH_BYTES = 2**26
# Gives the mean of the product of Z on some measured bits.
MeanOfBits = Callable[[Sequence[int]], float]


class MeanField:
    """The rotations of a circuit, with z = 2n - 1 replaced by its mean wherever it must be.

    A product z_j·z_k becomes ⟨z_j⟩·z_k + z_j·⟨z_k⟩, and a hop times z_k becomes the hop times
    ⟨z_k⟩. The means are those of the same circuit without noise. Other interactions are left out.

    In a pure mean field a signal would oscillate for ever. As in Hubbard's alloy analogy, each shot
    therefore adds to each ⟨z⟩ of a potential its standard deviation, with a random sign.

    Attributes:
        rotations: The quadratic rotations.
        mode_map: The map from their axes to the modes.
    """

    def __init__(self, rotations: Sequence[Rotation], mode_map: ModeMap) -> None:
        # Row m of the first is Majorana m as it is now. Their products give ⟨iγ_m γ_n⟩.
        now, weighted = np.eye(2 * mode_map.num_modes), initial_covariance(mode_map)
        # For each quadratic rotation: its origin, and the mode whose sign it takes, or else -1.
        origins, self.rotations = list[tuple[int, int]](), list[Rotation]()
        for index, (pauli, angle) in enumerate(rotations):
            for pair, axis, sign, modes in _hartree_terms(pauli, mode_map):
                mean = math.prod(weighted[2 * mode] @ now[2 * mode + 1] for mode in modes)
                for matrix in (now, weighted):
                    rotate_rows(matrix, *pair, sign * angle * mean)
                self.rotations.append(Rotation(axis, sign * angle * mean))
                origins.append((index, -1))
                if modes and pair[0] ^ 1 == pair[1]:
                    spread = math.sqrt(max(1 - mean**2, 0))
                    self.rotations.append(Rotation(axis, sign * angle * spread))
                    origins.append((index, modes[0]))
        self._origins = np.array(origins, dtype=int).reshape(-1, 2).T
        self.mode_map, self._rows = mode_map, (weighted, now)

    def mean(self, measured: Sequence[Pauli], bits: Sequence[int]) -> float:
        """Return the mean of a product of `measured` strings without fluctuations, if it is a z."""
        terms = _hartree_terms(product(measured[bit] for bit in bits), self.mode_map)
        weighted, now = self._rows
        return float(sum(s * weighted[m] @ now[n] for (m, n), _, s, others in terms if not others))

    def reversals(self, original: Array, rng: np.random.Generator) -> Array:
        """Return which of the quadratic rotations each shot reverses, given the circuit's own."""
        signs = rng.integers(
            2, size=(self.mode_map.num_modes + 1, original.shape[1]), dtype=np.uint8
        )
        signs[-1] = 0
        return np.asarray(original[self._origins[0]] ^ signs[self._origins[1]])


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
    def shots(self, circuit: QuantumCircuit, frozen: Callable[[MeanOfBits | None], Array]) -> Shots:
        """Sample a circuit. `frozen` makes up shots, from the means if those are known."""
        instructions = timed_instructions(circuit, self.noise)
        reader, errors = GateReader(circuit.num_qubits), PauliErrors(instructions, self.noise)
        rotations, rng = reader.follow(instructions), self.rng
        measured = [reader.readouts[bit] for bit in sorted(reader.readouts)]
        plan: VectorTrajectories | GaussianTrajectories | None = self._exact(rotations, measured)
        field = None if plan else self._mean_field(rotations)
        if (
            field
            and shot_seconds(2 * field.mode_map.num_modes, len(field.rotations)) * _FEWEST_SHOTS
            <= self.seconds
        ):
            with suppress(NotApplicableError):
                plan = GaussianTrajectories(field.rotations, measured, field.mode_map)

        def results(reversals: Array) -> Array:
            if plan is None:
                return np.asarray(rng.choice(clean, reversals.shape[1]))
            return plan.results(field.reversals(reversals, rng) if field else reversals, rng).T

        if plan:
            count = min(int(self.seconds / 1.5 / plan.seconds), _MOST_SHOTS)
            clean = results(np.zeros((len(rotations), count // 2), dtype=np.uint8))
        else:
            count, clean = _FROZEN_SHOTS, frozen(partial(field.mean, measured) if field else None)
        batch, noisy, erred = max(_BATCH_BYTES // errors.records, 256), [], []
        for done in range(0, count, batch):
            reversals, flips = errors.draw(min(batch, count - done), rng)
            bits = results(reversals) ^ flips.T
            chances = self.misread[np.array(errors.measured_qubits), bits.astype(int)]
            is_misread = rng.random(bits.shape) < chances
            noisy.append(bits ^ is_misread)
            erred.append(reversals.any(axis=0) | flips.any(axis=0) | is_misread.any(axis=1))
        kind = FROZEN if plan is None else MEAN_FIELD if field else EXACT
        return Shots(kind, np.concatenate(noisy), np.concatenate(erred), clean)

    def _exact(
        self, rotations: Sequence[Rotation], measured: Sequence[Pauli]
    ) -> VectorTrajectories | None:
        if len(reached_flips(rotations)) > MOST_EXACT_BITS:
            return None
        plan = VectorTrajectories(rotations, measured)
        return plan if plan.seconds * _FEWEST_EXACT_SHOTS <= self.seconds else None

    def _mean_field(self, rotations: Sequence[Rotation]) -> MeanField | None:
        axes = {rotation.pauli for rotation in rotations}

        def left_out(mode_map: ModeMap) -> int:
            return sum(not _hartree_terms(axis, mode_map) for axis in axes)

        with suppress(NotApplicableError):
            for mode_map in sorted(self.mode_maps(), key=left_out)[:1]:
                return MeanField(rotations, mode_map)
        return None

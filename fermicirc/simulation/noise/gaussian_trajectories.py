"""Noisy trajectories of free fermions as covariance matrices, which reach any size.

Reversing the angle of a quadratic gate leaves it quadratic, so every trajectory stays Gaussian. A
gate rotates two rows and columns of Γ_mn = ⟨iγ_m γ_n⟩. Measuring iγ_m γ_n gives ±1 with the
probability (1 ± Γ_mn)/2, and Wick's theorem gives Γ after it.
"""

import itertools
from collections.abc import Sequence
from operator import xor

import numpy as np

from fermicirc.simulation.costs import COLLAPSE_SECONDS, GIVENS_SECONDS
from fermicirc.simulation.noise.measured_bits import MeasuredBits, parity
from fermicirc.simulation.rotations.gaussian import (
    NotGaussianError,
    initial_covariance,
    pairs_within,
    plane_of,
)
from fermicirc.simulation.rotations.mode_map import ModeMap
from fermicirc.simulation.rotations.paulis import (
    Pauli,
    Rotation,
    majoranas,
    monomial,
    product,
    set_bits,
)
from fermicirc.support.arrays import Array, padded
from fermicirc.support.binary import EchelonForm

_NOT_IN_PAIRS = "it measures in a basis that is not Gaussian"


def shot_seconds(size: int, rotations: int) -> float:
    """Return the estimated time of one shot, for `size` Majoranas."""
    return GIVENS_SECONDS * 4 * size * rotations + COLLAPSE_SECONDS * size**3 / 6


class GaussianTrajectories:
    """Samples the `measured` strings after `rotations`, of which each shot reverses its own set.

    The measurement is reduced to one of pairs of Majoranas. A rotation in the readout may be about
    a pair times a measured string, as when the Z letters of a hop are measured and not rotated.
    That string is then measured first, and its outcome gives the sign of the rotation.

    `seconds` is the estimated time of one shot.
    """

    def __init__(
        self, rotations: Sequence[Rotation], measured: Sequence[Pauli], mode_map: ModeMap
    ) -> None:
        covariance = initial_covariance(mode_map)
        on_modes = [mode_map.on_modes(pauli) for pauli, _ in rotations]
        quadratic = {w: w is not None and len(majoranas(w)) in (0, 2) for w in set(on_modes)}
        self._signed = [place for place, pauli in enumerate(on_modes) if not quadratic[pauli]]
        readout = _Readout(measured, mode_map)
        signs = []
        for place in self._signed:
            signs.append(readout.sign_of([pauli for pauli, _ in rotations[place:]]))
            on_modes[place] = mode_map.on_modes(rotations[place].pauli.times(signs[-1]))
        unit = {pauli: plane_of(pauli or Pauli()) for pauli in set(on_modes)}
        planes = np.array([unit[pauli] for pauli in on_modes]).reshape(-1, 3)
        angles, ends = planes[:, 2] * [angle for _, angle in rotations], planes[:, :2].astype(int)

        self._outcomes = MeasuredBits.of([*signs, *measured], readout.flips)
        self._parts = [readout.in_pairs(pauli) for pauli in self._outcomes.decided]
        parts = dict(zip(self._outcomes.bound, self._parts, strict=True))
        waits: list[list[int]] = [[] for _ in rotations]
        for bit, place in enumerate(self._signed):
            waits[place], is_negative = parts.get(bit, ([], False))
            angles[place] *= -1 if is_negative else 1
        self._order, self._turns, self._pairs = _in_causal_order(ends, waits, readout.pairs)
        # The pair that is measured first goes last, so that the matrix shrinks from its end.
        paired = [index for pair in self._pairs[::-1] for index in readout.pairs[pair]]
        indices = np.r_[np.setdiff1d(np.arange(len(covariance)), paired), paired].astype(int)
        self._covariance = covariance[np.ix_(indices, indices)]
        self._ends, self._angles = np.argsort(indices)[ends], angles
        rank = np.argsort(self._pairs)
        self._waits = padded([rank[own].tolist() for own in waits]).astype(np.int64)
        self.seconds = shot_seconds(len(covariance), len(angles))

    def results(self, reversals: Array, rng: np.random.Generator) -> Array:
        """Return the bits as string by shot, given `reversals` as rotation by shot."""
        from fermicirc.simulation.noise.kernels import draw_pairs

        shots = reversals.shape[1]
        bits = self._outcomes.tossed(shots, rng)
        reversals = reversals.copy()
        reversals[self._signed] ^= bits[: len(self._signed)]
        program = self._order, self._turns, self._ends, self._angles, self._waits
        chances = rng.random((shots, len(self._pairs)))
        pairs = draw_pairs(self._covariance, *program, reversals, chances)[np.argsort(self._pairs)]
        for bit, (own, is_negative) in zip(self._outcomes.bound, self._parts, strict=True):
            bits[bit] ^= parity(pairs, own) ^ is_negative
        return bits[len(self._signed) :]


class _Readout:
    """The `pairs` of Majoranas whose values decide a measurement.

    The state is a sum of basis states in the span over GF(2) of the bit strings `flips`.
    """

    def __init__(self, measured: Sequence[Pauli], mode_map: ModeMap) -> None:
        self._mode_map, self._measured = mode_map, measured
        # A Gaussian state has a definite parity, so only even products count.
        is_odd = [pauli.x.bit_count() % 2 for pauli in mode_map.generators]
        generators = list(zip(mode_map.images, is_odd, strict=True))
        lone = next((image.x for image, odd in generators if odd), 0)
        self.flips = [image.x ^ lone * odd for image, odd in generators]
        decided = mode_map.preimages(MeasuredBits.of(measured, self.flips).decided)
        if (pairs := pairs_within([*decided, *mode_map.constants])) is None:
            raise NotGaussianError(_NOT_IN_PAIRS)
        self.pairs = pairs
        self._pair_of = {pair[0]: place for place, pair in enumerate(pairs)}
        self._images = [mode_map.on_input(monomial(pair)) or Pauli() for pair in pairs]
        self._group = EchelonForm[int](xor)
        for pauli in mode_map.stabilizers:
            self._group.add(self._vector(pauli), 0)
        for bit, pauli in enumerate(measured):
            self._group.add(self._vector(pauli), 1 << bit)
        self._signs: list[Pauli] = []
        self._reached = EchelonForm[int](xor)
        for flip in self.flips:
            self._reached.add(flip, 0)

    def in_pairs(self, pauli: Pauli) -> tuple[list[int], bool]:
        """Return the pairs whose product is `pauli`, and whether a minus sign is left over."""
        (on_modes,) = self._mode_map.preimages([pauli])
        own = [self._pair_of[index] for index in majoranas(on_modes) if index in self._pair_of]
        return own, product(monomial(self.pairs[pair]) for pair in own) != on_modes

    def sign_of(self, paulis: Sequence[Pauli]) -> Pauli:
        """Return a measured string that commutes with `paulis` and makes the first quadratic."""
        mixed = [k for k, image in enumerate(self._images) if image.anticommutes(paulis[0])]
        for indices in (
            itertools.product(*(self.pairs[k] for k in mixed)) if len(mixed) == 2 else ()
        ):
            image = self._mode_map.on_input(monomial(sorted(indices)))
            left, bits = self._group.reduced(self._vector(paulis[0].times(image or Pauli())), 0)
            sign = product(self._measured[bit] for bit in set_bits(bits))
            if left or any(sign.anticommutes(pauli) for pauli in paulis):
                continue
            is_free, earlier = self._reached.reduced(sign.x, 0)
            decided = product([sign, *(self._signs[k] for k in set_bits(earlier))])
            if is_free or set(mixed).isdisjoint(self.in_pairs(decided)[0]):
                self._reached.add(sign.x, 1 << len(self._signs))
                self._signs.append(sign)
                return sign
        raise NotGaussianError("it has a gate that is not quadratic")

    def _vector(self, pauli: Pauli) -> int:
        return pauli.bits(self._mode_map.width)


def _in_causal_order(
    ends: Array, waits: Sequence[Sequence[int]], pairs: Sequence[tuple[int, int]]
) -> tuple[Array, Array, Array]:
    """Order the rotations and measurements so that each rotation follows those that it `waits` for.

    Return the order of the rotations, the number of them before each measurement, and the order of
    the measured pairs. `ends` holds the two Majoranas of each rotation.
    """
    order, turns, done = list[int](), list[int](), dict[int, None]()
    pending, planes = list(range(len(waits))), ends.tolist()
    while len(done) < len(pairs):
        blocked, later, before = set[int](), [], len(order) + len(done)
        for place in pending:
            if blocked.isdisjoint(planes[place]) and all(pair in done for pair in waits[place]):
                order.append(place)
            else:
                later.append(place)
                blocked.update(planes[place])
        ready = [k for k, pair in enumerate(pairs) if k not in done and blocked.isdisjoint(pair)]
        done |= dict.fromkeys(ready)
        turns += [len(order)] * len(ready)
        pending = later
        if len(order) + len(done) == before:
            raise NotGaussianError(_NOT_IN_PAIRS)
    return np.array(order, dtype=int), np.array(turns, dtype=int), np.array(list(done), dtype=int)

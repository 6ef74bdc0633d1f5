"""The loops of noisy trajectories, compiled by Numba.

State vectors are followed sixteen at a time, one in each lane of the processor's vector registers.
"""

import numpy as np

from fermicirc.simulation.simd import LINE, aligned_rows, in_threads, inlined, kernel, turn
from fermicirc.support.arrays import Array

# Single precision is off by 1e-6, which no number of shots here could see.
_LANES = 16


def draw_states(
    bits: int, bounds: Array, terms: Array, angles: Array, reversals: Array, chances: Array
) -> Array:
    """Return one basis state for each shot, drawn from its trajectory with its entry of `chances`.

    A row of `terms` holds a string's x, z and power, and its row in `reversals`. The terms between
    two neighbouring `bounds` flip the same bits, and are applied in one pass over the 2^bits
    amplitudes.
    """
    # The shots that no error reverses share one trajectory, which is exact.
    is_hit = reversals.any(axis=0)
    clean = np.flatnonzero(~is_hit)
    shots = np.r_[np.flatnonzero(is_hit), clean[np.argsort(chances[clean])]]
    starts = np.r_[: len(shots) - max(len(clean) - 1, 0), len(shots)]
    batches = -(-(len(starts) - 1) // _LANES)
    # Rotations that were added to read the state out come last, and are never reversed.
    signs = np.ones((len(terms), batches * _LANES), dtype=np.int8)
    signs[: len(reversals), : len(starts) - 1] -= 2 * reversals.take(
        shots[starts[:-1]], axis=1
    ).view("i1")
    by_batch = signs.view(f"V{_LANES}")[terms[:, 3]].T.copy()
    signed = angles * (1 - (terms[:, 2] & 2))
    circle = np.c_[np.cos(signed), np.sin(signed)].astype(np.float32)
    states = np.zeros(len(shots), dtype=np.int64)

    def work(first: int, last: int) -> None:
        state, table = aligned_rows(2 << bits, np.float32), aligned_rows(130, np.float32)
        for batch in range(first, last):
            own = starts[batch * _LANES : (batch + 1) * _LANES + 1]
            own_signs = by_batch[batch].view(np.int8).reshape(-1, _LANES)
            _evolve(state, table, bounds, terms, circle, own_signs)
            _draw(state, own, shots, chances, states)

    in_threads(work, batches, len(starts) * len(bounds) << bits, 2 * LINE << bits)
    return states


@kernel
def _evolve(
    state: Array, table: Array, bounds: Array, terms: Array, circle: Array, signs: Array
) -> None:
    """Apply all passes to |0⟩. Rows 2k and 2k + 1 of `state` hold Re and Im of amplitude k."""
    state[:] = 0
    state[0] = 1
    size, codes = 1, np.zeros(len(state) // 2, dtype=np.uint8)
    for one in range(len(bounds) - 1):
        start, count = bounds[one], bounds[one + 1] - bounds[one]
        flip, is_real = terms[start, 0], terms[start, 2] & 1
        while size <= flip:
            size *= 2
        _tabulate(table, circle, signs, start, count)
        # Bit t of a state's code is its sign under term t.
        half = 1
        while half < size:
            column = 0
            for term in range(count):
                column |= (terms[start + term, 1] & half != 0) << term
            upper = codes[half:]
            for index in range(half):
                upper[index] = codes[index] ^ column
            half *= 2
        if flip:
            _mix(state, table, codes[:size], flip, is_real)
        else:
            for index in range(size):
                turn(state, 2 * index, 2 * index + 1, table, 2 * np.int64(codes[index]))


@kernel
def _mix(state: Array, table: Array, codes: Array, flip: int, is_real: int) -> None:
    """Rotate each pair of amplitudes that differ by `flip`, by the angle that its code selects."""
    lowest, i = flip & -flip, 0
    while i < len(codes):
        j, place = i ^ flip, 2 * np.int64(codes[np.uint64(i)])
        if is_real:
            turn(state, 2 * j, 2 * i, table, place)
            turn(state, 2 * j + 1, 2 * i + 1, table, place)
        else:
            turn(state, 2 * i, 2 * j + 1, table, place)
            turn(state, 2 * j, 2 * i + 1, table, place)
        i = (i | lowest) + 1 & ~lowest


@inlined
def _tabulate(table: Array, circle: Array, signs: Array, start: int, count: int) -> None:
    """Tabulate the cosine and sine of the terms' summed angle, for each choice of signs."""
    own = len(table) - 2
    for code in range(1 << count):
        for lane in range(_LANES):
            table[2 * code, lane], table[2 * code + 1, lane] = 1, 0
    for term in range(count):
        cosine, sine = circle[start + term, 0], circle[start + term, 1]
        for lane in range(_LANES):
            table[own, lane], table[own + 1, lane] = cosine, sine * signs[start + term, lane]
        for code in range(1 << count):
            is_minus = code >> term & 1
            turn(table, 2 * code + 1 - is_minus, 2 * code + is_minus, table, own)


@kernel
def _draw(state: Array, starts: Array, shots: Array, chances: Array, states: Array) -> None:
    """Fill `states` by inverse sampling. Lane k serves shots[starts[k]:starts[k + 1]], whose
    chances ascend.
    """
    totals = np.zeros(_LANES)
    for index in range(len(state) // 2):
        for lane in range(_LANES):
            state[2 * index, lane] = state[2 * index, lane] ** 2 + state[2 * index + 1, lane] ** 2
            totals[lane] += state[2 * index, lane]
    places, sums, goals = starts[:-1].copy(), np.zeros(_LANES), np.full(_LANES, np.inf)
    for lane in range(len(places)):
        goals[lane] = chances[shots[places[lane]]] * totals[lane]
    for index in range(len(state) // 2):
        for lane in range(_LANES):
            sums[lane] += state[2 * index, lane]
            while sums[lane] > goals[lane]:
                states[shots[places[lane]]] = index
                places[lane] += 1
                is_left = places[lane] < starts[lane + 1]
                goals[lane] = chances[shots[places[lane]]] * totals[lane] if is_left else np.inf


def draw_pairs(
    covariance: Array,
    order: Array,
    turns: Array,
    ends: Array,
    angles: Array,
    waits: Array,
    reversals: Array,
    chances: Array,
) -> Array:
    """Return the outcomes of measuring iγγ on pairs of Majoranas, as pair by shot, with 1 for -1.

    Each measurement takes the last two Majoranas that are left. The first turns[k] rotations of
    `order` come before measurement k. A rotation is reversed once more by each 1 among the
    measurements that it `waits` for.
    """
    results = np.zeros(chances.shape, dtype=np.uint8)
    circle = np.c_[np.cos(2 * angles), np.sin(2 * angles)]

    def work(first: int, last: int) -> None:
        for shot in range(first, last):
            signs = np.ascontiguousarray(reversals[:, shot])
            program = order, turns, ends, circle, waits
            _follow_pairs(covariance.copy(), *program, signs, chances[shot], results[shot])

    in_threads(work, len(chances), len(chances) * covariance.size)
    return results.T


@kernel
def _follow_pairs(
    matrix: Array,
    order: Array,
    turns: Array,
    ends: Array,
    circle: Array,
    waits: Array,
    reversals: Array,
    chances: Array,
    results: Array,
) -> None:
    """Follow one shot. The plane rotation is that of `trotter.givens.rotate`, in compiled form."""
    size, done = len(matrix), 0
    for pair in range(len(turns)):
        for place in order[done : turns[pair]]:
            cosine, sine = circle[place, 0], circle[place, 1] * (1 - 2.0 * reversals[place])
            for earlier in waits[place]:
                if earlier >= 0 and results[earlier]:
                    sine = -sine
            m, n = ends[place, 0], ends[place, 1]
            first, second, kept = matrix[m], matrix[n], matrix[m, n]
            for k in range(size):
                p, q = first[k], second[k]
                first[k], second[k] = cosine * p + sine * q, cosine * q - sine * p
            first[m], first[n], second[m], second[n] = 0, kept, -kept, 0
            for k in range(size):
                matrix[k, m], matrix[k, n] = -first[k], -second[k]
        done, size = turns[pair], size - 2
        first, second = matrix[size], matrix[size + 1]
        results[pair] = 2 * chances[pair] >= 1 + first[size + 1]
        # Wick's theorem gives the rest, conditioned on that outcome.
        scale = 1 / (first[size + 1] + 1 - 2.0 * results[pair])
        for m in range(size):
            row, p, q = matrix[m], scale * first[m], scale * second[m]
            for k in range(size):
                row[k] += q * first[k] - p * second[k]

"""The loops over a sector's strings and amplitudes, compiled by Numba."""

import numpy as np

from fermicirc.simulation.simd import kernel, popcount, turn
from fermicirc.support.arrays import Array

LANES = 8
_ONE = np.uint64(1)


@kernel
def strings_of(count: int, words: int, binomials: Array) -> Array:
    """Return the occupation strings whose `ranks` are 0, 1, 2 and so on up to `count`."""
    strings = np.zeros((count, words), dtype=np.uint64)
    for rank in range(count):
        left, mode = rank, len(binomials) - 1
        for particle in range(binomials.shape[1] - 1, 0, -1):
            while binomials[mode, particle] > left:
                mode -= 1
            left -= binomials[mode, particle]
            strings[rank, mode >> 6] |= _ONE << np.uint64(mode & 63)
    return strings


@kernel
def ranks(strings: Array, flips: Array, binomials: Array) -> Array:
    """Return Σ_k C(mode of particle k, k) of each flipped string, or -1 if its number is wrong."""
    result = np.full(len(strings), -1, dtype=np.int32)
    for index in range(len(strings)):
        particles = 0
        for word in range(len(flips)):
            particles += popcount(strings[index, word] ^ flips[word])
        if particles != binomials.shape[1] - 1:
            continue
        rank, particle = 0, 0
        for word in range(len(flips)):
            bits = strings[index, word] ^ flips[word]
            while bits:
                particle += 1
                rank += binomials[64 * word + popcount(~bits & bits - _ONE), particle]
                bits &= bits - _ONE
        result[index] = rank
    return result


@kernel
def sign_codes(strings: Array, letters: Array, width: int) -> Array:
    """Return the parity of each string under each row of `letters`, packed `width` to a number."""
    codes = np.zeros((-(-len(letters) // width), len(strings)), dtype=np.uint16)
    for term in range(len(letters)):
        own, bit = codes[term // width], term % width
        for word in range(letters.shape[1]):
            mask = letters[term, word]
            for index in range(len(strings)):
                own[index] ^= (popcount(strings[index, word] & mask) & 1) << bit
    return codes


@kernel
def turn_amplitudes(
    state: Array,
    first: int,
    last: int,
    partners: tuple[Array, Array],
    codes: tuple[Array, Array],
    phases: Array,
    coupling: complex,
) -> float:
    """Rotate each amplitude in these rows with its partner, and return the weight that leaves the
    sector.

    The product of the `phases` that an amplitude's codes select is exp(iθ). The earlier amplitude
    of a pair gives coupling·sin θ of itself to the later one.
    """
    lost, back, factors = 0.0, -np.conj(coupling), np.empty(state.shape[1], dtype=np.complex128)
    for row in range(first, last):
        other = partners[0][row]
        if 0 <= other < row:
            continue
        factors[:] = 1
        for table in range(len(phases)):
            code = codes[0][table, row]
            for column in range(len(factors)):
                factors[column] *= phases[table, code ^ codes[1][table, column]]
        for column in range(len(factors)):
            factor, mate, p = factors[column], partners[1][column], state[row, column]
            if other < 0 or mate < 0:
                lost += factor.imag**2 * (p.real**2 + p.imag**2)
                state[row, column] = factor.real * p
            elif other == row and mate == column:
                state[row, column] = np.conj(factor) * p
            elif other > row or mate > column:
                q = state[other, mate]
                state[row, column] = factor.real * p + factor.imag * back * q
                state[other, mate] = factor.real * q + factor.imag * coupling * p
    return lost


@kernel
def turn_strings(
    state: Array, first: int, last: int, pairs: Array, table: Array, scratch: Array
) -> None:
    """Rotate `pairs` of rows, eight columns at a time so that those stay in the cache.

    An entry of `pairs` holds two rows, the row of `table` with its cosine, and whether it mixes the
    rows with real coefficients.
    """
    for start in range(LANES * first, LANES * last, LANES):
        lanes = min(LANES, state.shape[1] - start)
        for row in range(len(state)):
            for lane in range(lanes):
                value = state[row, start + lane]
                scratch[2 * row, lane], scratch[2 * row + 1, lane] = value.real, value.imag
        for pair in range(len(pairs)):
            i, j, place = 2 * pairs[pair, 0], 2 * pairs[pair, 1], np.int64(pairs[pair, 2])
            if pairs[pair, 3]:
                turn(scratch, j, i, table, place)
                turn(scratch, j + 1, i + 1, table, place)
            else:
                turn(scratch, i, j + 1, table, place)
                turn(scratch, j, i + 1, table, place)
        for row in range(len(state)):
            for lane in range(lanes):
                state[row, start + lane] = complex(
                    scratch[2 * row, lane], scratch[2 * row + 1, lane]
                )

"""The compiled inner loops of `spring_placement` and `annealed_routing`.

They work in integers, with a random number generator of their own, so that a result can be
repeated. The device's usable qubits are numbered as nodes. Those that hold no qubit of the circuit
hold blanks, which are numbered after its qubits. Matrices are padded with -1.
"""

from typing import Any, NamedTuple

import numpy as np

from fermicirc.support.arrays import Array
from fermicirc.support.jit import jit, without_reference_counts

# The price of one gate, and the gates of a swap.
GATE = 64
_SWAP = 3
_HOPELESS = 7 * GATE
_NEVER = 1 << 28
# Nothing here allocates, and counting references to the arrays would take most of the time.
_OPTIONS = without_reference_counts()
_compiled = jit(**_OPTIONS)
_inlined = jit(forceinline=True, **_OPTIONS)
_wide: Any = np.int64


class Chip(NamedTuple):
    """The device as arrays.

    Attributes:
        around: The neighbours of each node.
        degree: Their number.
        apart: The distance between each two nodes.
        markup: What a gate costs extra on each coupler, for its error.
    """

    around: Array
    degree: Array
    apart: Array
    markup: Array


class Blocks(NamedTuple):
    """The circuit as arrays, with a row for each block.

    Attributes:
        ends: Its two qubits.
        gates: Its two-qubit gates.
        fused: The gates added by a swap right after it.
        bridge: The gates added if its qubits are at each distance.
        before: The blocks that must end before it starts.
        after: The blocks that must start after it ends.
        beside: The blocks that may go on either side, but not at the same time.
    """

    ends: Array
    gates: Array
    fused: Array
    bridge: Array
    before: Array
    after: Array
    beside: Array


class Routes(NamedTuple):
    """A state of the search.

    Attributes:
        where: The node of each qubit at each time. It changes after t by a swap that starts at t.
        holder: The qubit on each node at each time.
        when: The time at which each block starts.
        block: The block that each qubit starts at each time.
        partner: The other qubit of that block, or -1 if there is none.
        busy: For each qubit and time, how long a swap from then on would overlap its blocks.
        rng: The state of the random number generator.
    """

    where: Array
    holder: Array
    when: Array
    block: Array
    partner: Array
    busy: Array
    rng: Array


class Prices(NamedTuple):
    """The cost of each gate that a bridge adds, and of each layer in which a qubit has two jobs."""

    bridge: int
    overlap: int


def metropolis(hot: float, cold: float, stages: int) -> Array:
    """Return, for each of some falling temperatures T, the quantiles of -T·log(u) for uniform u.

    The Metropolis rule accepts a move that costs at most a random entry of the table.
    """
    quantiles = -np.log((np.arange(1024) + 0.5) / 1024)
    return (np.geomspace(hot, cold, stages)[:, None] * quantiles).astype(np.int64)


@_inlined
def _randint(rng: Array, count: int) -> int:
    rng[0] = rng[0] * np.uint64(6364136223846793005) + np.uint64(1442695040888963407)
    return _wide((rng[0] >> np.uint64(32)) * np.uint64(count) >> np.uint64(32))


@_inlined
def _any_neighbour(chip: Chip, rng: Array, node: int) -> int:
    return chip.around[node, _randint(rng, chip.degree[node])]


@_compiled
def anneal_springs(
    chip: Chip,
    apart: Array,
    partners: Array,
    stiffness: Array,
    lengths: Array,
    where: Array,
    holder: Array,
    thresholds: Array,
    moves: int,
    rng: Array,
) -> None:
    """Exchange places, for springs of that stiffness and length from each qubit to its partners."""
    for _ in range(moves):
        a = _randint(rng, len(partners))
        near = partners[a, _randint(rng, partners.shape[1])]
        there = _any_neighbour(chip, rng, where[a if near < 0 or _randint(rng, 2) else near])
        if _randint(rng, 2):
            there = _any_neighbour(chip, rng, there)
        here, b, change = where[a], _wide(holder[there]), 0
        for qubit, other, old, new in ((a, b, here, there), (b, a, there, here)):
            for k in range(partners.shape[1] if qubit < len(partners) else 0):
                c, length = partners[qubit, k], lengths[qubit, k]
                if c >= 0 and c != other:
                    now, then = apart[old, where[c]] - length, apart[new, where[c]] - length
                    change += stiffness[qubit, k] * (then * then - now * now)
        if change <= thresholds[_randint(rng, len(thresholds))]:
            where[a], where[b], holder[here], holder[there] = there, here, b, a


@_compiled
def anneal_routes(
    chip: Chip,
    blocks: Blocks,
    state: Routes,
    prices: Prices,
    thresholds: Array,
    moves: int,
    qubits: Array,
    numbers: Array,
    pinned: bool,
) -> None:
    """Try new routes for `qubits`, from the same starts if `pinned`, and new times for blocks."""
    for _ in range(moves):
        most = thresholds[_randint(state.rng, len(thresholds))]
        if _randint(state.rng, 5):
            a = qubits[_randint(state.rng, len(qubits))]
            _reroute(chip, blocks, state, prices, most, a, pinned)
        else:
            _retime(chip, blocks, state, prices, most, numbers[_randint(state.rng, len(numbers))])


@_compiled
def book_block(blocks: Blocks, state: Routes, g: int, sign: int) -> None:
    """Put block g on its qubits' timetables, or with a sign of -1 take it off."""
    t, length = state.when[g], blocks.gates[g]
    for side in range(2):
        a = blocks.ends[g, side]
        state.block[a, t], state.partner[a, t] = g, blocks.ends[g, 1 - side] if sign > 0 else -1
        for s in range(max(t - _SWAP + 1, 0), t + length):
            state.busy[a, s] += sign * _overlap(s, _SWAP, t, length)


@_inlined
def _retime(chip: Chip, blocks: Blocks, state: Routes, prices: Prices, most: int, g: int) -> None:
    """Try another start time for block g, and take it if that costs at most `most`."""
    where, when = state.where, state.when
    a, b, now, length = blocks.ends[g, 0], blocks.ends[g, 1], _wide(when[g]), blocks.gates[g]
    low, high = 0, where.shape[1] - 1 - length
    for other in blocks.before[g]:
        low = max(low, when[other] + blocks.gates[other] if other >= 0 else 0)
    for other in blocks.after[g]:
        high = min(high, when[other] - length if other >= 0 else high)
    t = low + _randint(state.rng, high - low + 1)
    is_taken = t == now
    for other in blocks.beside[g]:
        is_taken |= other >= 0 and _overlap(when[other], blocks.gates[other], t, length) > 0
    if is_taken:
        return
    # A swap that is fused with the block goes with it, if nothing else lies on the way.
    carries, step = where[a, now + 1] == where[b, now], 1 if t > now else -1
    for s in range(now + step, t + step if carries else now, step):
        carries &= where[a, s] == where[a, s + 1] and where[b, s] == where[b, s + 1]
        carries &= state.partner[a, s] < 0 and state.partner[b, s] < 0
    change = 0
    for s, sign in ((t, 1), (now, -1)):
        clash = _swapping(where[a], s, length) + _swapping(where[b], s, length)
        if carries:
            clash += _swapping(where[a], s, _SWAP) + _swapping(where[b], s, _SWAP)
            clash += state.busy[a, s] + state.busy[b, s] - 2 * _overlap(s, _SWAP, now, length)
            clash -= 2 * (_overlap(now, _SWAP, s, length) + _overlap(now, _SWAP, s, _SWAP))
        else:
            change += sign * _price(chip, blocks, state, prices, g, a, b, s)
        change += sign * clash * prices.overlap
    if change <= most:
        if carries:
            _trade(state, a, b, now, t)
        book_block(blocks, state, g, -1)
        when[g] = t
        book_block(blocks, state, g, 1)


@_inlined
def _reroute(
    chip: Chip, blocks: Blocks, state: Routes, prices: Prices, most: int, a: int, pinned: bool
) -> None:
    """Try letting qubit a trade routes with a neighbour for an interval of time.

    Each end of the interval is an end of the circuit, or a swap of the two that is added or
    removed.
    """
    where, rng, end = state.where, state.rng, state.where.shape[1] - 1
    t, step = _randint(rng, end + 1) - 1, 2 * _randint(rng, 2) - 1
    here = where[a, max(t, 0)]
    there = _any_neighbour(chip, rng, here)
    if t < 0:
        if pinned:
            return
        b = _wide(state.holder[_any_neighbour(chip, rng, there) if _randint(rng, 2) else there, 0])
        step, change, sign = 1, 0, 0
    else:
        c = state.partner[a, t]
        if where[a, t + 1] != here:
            there = where[a, t + 1]
        elif c >= 0 and chip.apart[here, where[c, t]] == 1 and _randint(rng, 2):
            there = where[c, t]
        elif _randint(rng, 4):
            # A new swap that no block absorbs seldom pays.
            return
        b = _wide(state.holder[there, t])
        sign = _toggling(chip, state, a, b, t)
        if not sign:
            return
        change = sign * _swap_price(chip, blocks, state, prices, a, b, t)
    s, stop, found = t, 0, 0
    while change < _HOPELESS and (s == t or 0 <= s < end):
        s += step
        # A block that starts together with a swap comes before it.
        if max(s, s - step) < end:
            change += _traded(chip, blocks, state, prices, a, b, max(s, s - step))
        closing = _NEVER if pinned and s < 0 else 0
        if 0 <= s < end:
            second = _toggling(chip, state, a, b, s)
            # Each of the two swaps is priced as if the other stayed as it is.
            closing = 2 * sign * second * _overlap(s, _SWAP, t, _SWAP) * prices.overlap
            is_bare = second > 0 and state.partner[a, s] != b
            if not second or (is_bare and change + closing + _SWAP * GATE > most):
                continue
            closing += second * _swap_price(chip, blocks, state, prices, a, b, s)
        if change + closing <= most:
            found += 1
            stop = stop if _randint(rng, found) else s
    if found:
        _trade(state, a, b, t, stop)


@_inlined
def _trade(state: Routes, a: int, b: int, one: int, other: int) -> None:
    for t in range(min(one, other) + 1, max(one, other) + 1):
        u, v = state.where[a, t], state.where[b, t]
        state.where[a, t], state.where[b, t], state.holder[u, t], state.holder[v, t] = v, u, b, a


@_inlined
def _traded(
    chip: Chip, blocks: Blocks, state: Routes, prices: Prices, a: int, b: int, t: int
) -> int:
    """Return the change in cost if a and b take each other's routes at time t."""
    where = state.where
    moves = (where[b, t] != where[b, t + 1]) - _wide(where[a, t] != where[a, t + 1])
    change = prices.overlap * moves * (state.busy[a, t] - state.busy[b, t])
    for own, other in ((a, b), (b, a)):
        c, g = state.partner[own, t], state.block[own, t]
        if c >= 0 and c != other:
            change += _price(chip, blocks, state, prices, g, other, c, t)
            change -= _price(chip, blocks, state, prices, g, own, c, t)
    return change


@_inlined
def _price(
    chip: Chip, blocks: Blocks, state: Routes, prices: Prices, g: int, a: int, b: int, t: int
) -> int:
    """Return what block g adds to the cost of the swaps, at time t on the routes of a and b."""
    u, v, gates = state.where[a, t], state.where[b, t], blocks.gates[g]
    if state.where[a, t + 1] == v:
        return gates * chip.markup[u, v] - _saved_by_fusing(blocks, prices, g)
    return gates * chip.markup[u, v] + blocks.bridge[g, chip.apart[u, v]] * prices.bridge


@_inlined
def _saved_by_fusing(blocks: Blocks, prices: Prices, g: int) -> int:
    return (_SWAP - blocks.fused[g]) * GATE + 2 * min(blocks.gates[g], _SWAP) * prices.overlap


@_inlined
def _toggling(chip: Chip, state: Routes, a: int, b: int, t: int) -> int:
    """Return -1 if a and b swap at time t, 1 if they could, and otherwise 0."""
    where = state.where
    u, v = where[a, t], where[b, t]
    if where[a, t + 1] == v:
        return -1
    return int(where[a, t + 1] == u and where[b, t + 1] == v and chip.apart[u, v] == 1)


@_inlined
def _swap_price(
    chip: Chip, blocks: Blocks, state: Routes, prices: Prices, a: int, b: int, t: int
) -> int:
    u, v = state.where[a, t], state.where[b, t]
    clash = state.busy[a, t] + state.busy[b, t] - 2 * _SWAP * (state.where[a, t + 1] == v)
    clash += _swapping(state.holder[u], t, _SWAP) + _swapping(state.holder[v], t, _SWAP)
    price = _SWAP * (GATE + chip.markup[u, v]) + clash * prices.overlap
    if state.partner[a, t] == b:
        return price - _saved_by_fusing(blocks, prices, state.block[a, t])
    return price


@_inlined
def _swapping(row: Array, t: int, length: int) -> int:
    """Return for how long the swaps in a qubit's or a node's row overlap that span of time."""
    total = 0
    for s in range(max(t - _SWAP + 1, 0), min(t + length, len(row) - 1)):
        total += (row[s] != row[s + 1]) * _overlap(s, _SWAP, t, length)
    return total


@_inlined
def _overlap(first: int, length: int, other: int, other_length: int) -> int:
    return max(min(first + length, other + other_length) - max(first, other), 0)

"""Grouping and ordering gates or terms by their supports: the qubits or modes that they act on."""

from collections.abc import Iterable, Sequence


def connected(supports: Sequence[Iterable[int]]) -> list[list[int]]:
    """Return the indices of `supports`, in groups that are connected by overlaps."""
    parent = list(range(len(supports)))

    def root(index: int) -> int:
        while parent[index] != index:
            parent[index] = parent[parent[index]]
            index = parent[index]
        return index

    first: dict[int, int] = {}
    for index, support in enumerate(supports):
        for member in support:
            parent[root(index)] = root(first.setdefault(member, index))
    groups: dict[int, list[int]] = {}
    for index in range(len(supports)):
        groups.setdefault(root(index), []).append(index)
    return list(groups.values())


def parallel_order(supports: Sequence[set[int]]) -> list[int]:
    """Return the indices of `supports`, sorted by a greedy colouring in which overlaps differ."""
    taken: dict[int, set[int]] = {}
    colours = []
    for support in supports:
        used = set().union(*(taken.setdefault(qubit, set()) for qubit in support))
        colours.append(min(set(range(len(used) + 1)) - used))
        for qubit in support:
            taken[qubit].add(colours[-1])
    return sorted(range(len(supports)), key=colours.__getitem__)

"""Sorting terms into layers, within each of which all terms commute."""

from collections import defaultdict
from collections.abc import Iterable, Sequence

from fermicirc.trotter.terms import Terms


class Footprint:
    """The modes that some terms act on, and those among them whose occupation they change (flip).

    Two terms commute if neither flips a mode that the other acts on.
    """

    def __init__(self, terms: Terms, indices: Iterable[int] = ()) -> None:
        self._items = terms.items
        self._flipped: set[int] = set()
        self._touched: set[int] = set()
        for index in indices:
            self.add(index)

    def add(self, index: int) -> None:
        """Include one more term."""
        self._flipped.update(self._items[index].flips)
        self._touched.update(self._items[index].modes)

    def commutes(self, index: int) -> bool:
        """Return whether the term commutes with every one included."""
        term = self._items[index]
        return self._flipped.isdisjoint(term.modes) and self._touched.isdisjoint(term.flips)


def directions(terms: Terms) -> list[list[int]]:
    """Group the terms that flip modes by the offsets of those: on a lattice, by bond direction."""
    groups = defaultdict(list)
    for index in terms.moving:
        flips = terms.items[index].flips
        groups[tuple(mode - flips[0] for mode in flips)].append(index)
    return [
        sorted(groups[shape], key=lambda index: terms.items[index].flips)
        for shape in sorted(groups, key=lambda shape: (len(shape), shape))
    ]


def first_fit(terms: Terms, bundles: Iterable[Sequence[int]]) -> list[list[int]]:
    """Put each bundle of terms into the first layer that it commutes with."""
    layers: list[tuple[Footprint, list[int]]] = []
    for bundle in bundles:
        for footprint, layer in layers:  # noqa: B007
            if all(map(footprint.commutes, bundle)):
                break
        else:
            footprint, layer = Footprint(terms), []
            layers.append((footprint, layer))
        layer += bundle
        for index in bundle:
            footprint.add(index)
    return [layer for _, layer in layers]


def moving_layers(terms: Terms) -> list[list[int]]:
    """Return the terms that flip modes in commuting layers, which is a colouring of the bonds.

    Colouring each direction first keeps a lattice's layers regular.
    """
    fine = [first_fit(terms, ([index] for index in group)) for group in directions(terms)]
    return first_fit(terms, (layer for layers in fine for layer in layers))


def leading(terms: Terms, order: Sequence[int]) -> set[int]:
    """Return the terms of `order` that commute with everything before them."""
    earlier, result = Footprint(terms), set()
    for index in order:
        if earlier.commutes(index):
            result.add(index)
        earlier.add(index)
    return result


def favours_a_spin(terms: Terms, order: Sequence[int], sites: int) -> bool:
    """Return whether exchanging the spins gives the same terms, but in an order that matters."""
    layers = earliest_layers(terms, [index for index in order if len(terms.items[index].modes) > 1])
    own, exchanged = (
        {
            (
                level,
                *(
                    frozenset((m + shift) % (2 * sites) for m in part)
                    for part in (t.modes, t.flips)
                ),
            )
            for level, layer in enumerate(layers)
            for t in map(terms.items.__getitem__, layer)
        }
        for shift in (0, sites)
    )
    return own != exchanged and {key[1:] for key in own} == {key[1:] for key in exchanged}


def earliest_layers(terms: Terms, order: Sequence[int]) -> list[list[int]]:
    """Return the same product as `order`, with each term in the earliest layer it can join."""
    after_flip: dict[int, int] = defaultdict(int)
    after_touch: dict[int, int] = defaultdict(int)
    layers: list[list[int]] = []
    for index in order:
        term = terms.items[index]
        level = max(
            [0, *(after_flip[m] for m in term.modes), *(after_touch[m] for m in term.flips)]
        )
        if level == len(layers):
            layers.append([])
        layers[level].append(index)
        for mode in term.modes:
            after_touch[mode] = max(after_touch[mode], level + 1)
        for mode in term.flips:
            after_flip[mode] = level + 1
    return layers

"""Gathering the rotations that one pass over a state vector can apply together.

A hop is two rotations, about XX and YY. Either alone changes the number of particles, and the
circuit may put other gates between them. Together they conserve it, so a simulator that holds only
one sector must apply them as a group.
"""

from collections import defaultdict
from collections.abc import Iterable, Sequence

from fermicirc.simulation.rotations.paulis import Pauli, Rotation, set_bits

_ROUND_OFF = 1e-13
# At most this many groups with the same flips wait for members at one time.
_MOST_OPEN = 4


def commuting_groups(rotations: Iterable[Rotation], counted: Sequence[int] = ()) -> list[list[int]]:
    """Return the indices of the rotations, in groups whose members commute and flip the same bits.

    Applying the groups in turn equals applying the rotations, since only commuting ones change
    places. Each mask in `counted` is a set of modes whose particle number is conserved. A group
    that does not yet conserve those numbers is moved later, to meet its missing members. One that
    does takes no more members, since the next could be half of another term.
    """
    groups: list[_Group] = []
    unfinished: dict[int, list[_Group]] = defaultdict(list)
    for place, rotation in enumerate(rotations):
        pauli, homes = rotation.pauli, unfinished[rotation.pauli.x]
        homes[:] = [
            one
            for one in homes[-_MOST_OPEN:]
            if one.is_lacking or (one is homes[-1] and not one.is_whole)
        ]
        # The same string again belongs to the term's next turn, which may overlap this one.
        fitting = (one for one in homes if not (one.is_lacking and one.repeats(rotation)))
        if (home := next((one for one in fitting if _made_way(groups, one, pauli)), None)) is None:
            homes.append(home := _Group(pauli.x))
            groups.append(home)
        home.add(place, rotation, counted)
    return [group.places for group in groups]


def _made_way(groups: list["_Group"], home: "_Group", pauli: Pauli) -> bool:
    """Return whether `pauli` can join the group `home`, moving that group later if it must."""
    start, is_clear = len(groups), True
    while is_clear or home.is_lacking:
        start -= 1
        is_clear = is_clear and not groups[start].blocks(pauli)
        if groups[start] is home:
            break
    if is_clear or not home.is_lacking or home.blocks(pauli):
        return is_clear
    passed, pushed = [], [home]
    for group in groups[start + 1 :]:
        if not any(group.blocks(member) for earlier in pushed for member in earlier.members):
            passed.append(group)
        elif group.blocks(pauli):
            return False
        else:
            pushed.append(group)
    groups[start:] = passed + pushed
    return True


class _Group:
    """Commuting rotations with the same X part.

    `is_whole` says that their sum conserves the counted particle numbers, and `is_lacking` that it
    does not. Neither holds for a group that moves no counted particle.
    """

    def __init__(self, flips: int) -> None:
        self.places, self.members = list[int](), list[Pauli]()
        self.is_whole = self.is_lacking = False
        self._flips, self._angles = flips, defaultdict[int, float](float)
        # Where the members' Z letters differ.
        self._varying = 0
        # The commutator of the members' sum with each number, by its Z letters.
        self._commutator: dict[tuple[int, int], float] = defaultdict(float)

    def repeats(self, rotation: Rotation) -> bool:
        """Return whether a member has the same letters, and the rotation does not just undo it.

        Where a code fixes the parity of two modes, the two strings of their hop are the same.
        """
        (_, z, power), angle = rotation
        return z in self._angles and abs(self._angles[z] + angle * (1 - (power & 2))) > _ROUND_OFF

    def blocks(self, pauli: Pauli) -> bool:
        """Return whether some member anticommutes with `pauli`."""
        if pauli.x & self._varying:
            return any(map(pauli.anticommutes, self.members))
        return pauli.anticommutes(self.members[0])

    def add(self, place: int, rotation: Rotation, counted: Sequence[int]) -> None:
        (_, z, power), angle = rotation
        self.places.append(place)
        self.members.append(rotation.pauli)
        self._angles[z] += angle * (1 - (power & 2))
        self._varying |= z ^ self.members[0].z
        for mask in counted:
            for bit in set_bits(self._flips & mask):
                self._commutator[mask, z ^ 1 << bit] += angle * (1 - (power & 2))
        if self._commutator:
            self.is_lacking = max(map(abs, self._commutator.values())) > _ROUND_OFF
            self.is_whole = not self.is_lacking

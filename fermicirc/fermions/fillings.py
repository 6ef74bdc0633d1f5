"""What a search for a ground state keeps fixed, and which sector wins a tie.

What the user fixed is kept, and what we only assumed is searched over. A sector of spin is named by
its excess N↑ - N↓, which is 2·Sz.
"""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from fermicirc.fermions.models import Model
from fermicirc.support.arrays import Array
from fermicirc.support.checks import whole

Electrons = int | tuple[int, int] | None
# These are found by a search, so as a model's `initial` they fix nothing themselves.
_SEARCHED = ("slater", "ground")


@dataclass(frozen=True)
class Filling:
    """The `total` of electrons, and the `excess` that wins a tie, or that `is_sz_given`."""

    total: int
    excess: int
    is_sz_given: bool

    @property
    def by_spin(self) -> tuple[int, int]:
        """The electrons with spin up, and those with spin down."""
        return (self.total + self.excess) // 2, (self.total - self.excess) // 2

    def by_preference(self, excesses: Iterable[int]) -> list[int]:
        """Sort sectors as they win a tie: this filling's, then by its parity, the least |Sz|."""

        def rank(excess: int) -> tuple[bool, int, int, bool]:
            is_opposite = (excess < 0) != (self.excess < 0)
            return excess != self.excess, (excess - self.excess) % 2, abs(excess), is_opposite

        return sorted(excesses, key=rank)

    def excesses(self, num_sites: int) -> list[int]:
        """Return the sectors to search at this total, by preference."""
        most = min(self.total, 2 * num_sites - self.total)
        return [self.excess] if self.is_sz_given else self.by_preference(range(-most, most + 1, 2))


def is_searched(initial: object, names: Iterable[str] = _SEARCHED) -> bool:
    """Return whether `initial` is one of the `names` of states that a search finds."""
    return isinstance(initial, str) and initial.strip().lower() in names


def has_users_initial(model: Model) -> bool:
    """Return whether the model's `initial` is a state that its user fixed."""
    is_open = model.initial is None or is_searched(model.initial)
    return not is_open and model.chosen_state is None


def filling_of(model: Model, occupations: Array) -> Filling:
    """Return the filling of the model's default state, which has these `occupations`."""
    total, up = int(occupations.sum()), int(occupations[: model.num_sites].sum())
    is_sz_given = bool(model.chosen_state and model.chosen_state.is_sz_given)
    return Filling(total, 2 * up - total, is_sz_given or not model.spinful)


def given_filling(model: Model, electrons: int | tuple[int, int], *, conserves_sz: bool) -> Filling:
    """Return the filling that the user gave, as a total or as (up, down)."""
    amounts = [whole("electrons", amount, 0) for amount in np.atleast_1d(electrons).tolist()]
    if len(amounts) != 1 and (len(amounts) != 2 or not conserves_sz or not model.spinful):
        raise ValueError(f"electrons={electrons!r} does not suit this model; give one total")
    room = model.num_modes // len(amounts)
    if max(amounts) > room:
        raise ValueError(f"{max(amounts)} electrons do not fit in {room} orbitals")
    total = sum(amounts)
    if len(amounts) == 2:
        return Filling(total, amounts[0] - amounts[1], is_sz_given=True)
    return Filling(total, total % 2 if model.spinful else total, is_sz_given=not model.spinful)

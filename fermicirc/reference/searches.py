"""Where to look for a ground state. `ground_energy` and the state "ground" both start here."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from fermicirc.fermions.conservation import gains
from fermicirc.fermions.fillings import (
    Electrons,
    Filling,
    filling_of,
    given_filling,
    has_users_initial,
    is_searched,
)
from fermicirc.fermions.models import Model
from fermicirc.fermions.states import Initial, State, default_filling, initial_state
from fermicirc.reference import doublons, exact, free
from fermicirc.reference.sectors import Sector, conserved_sector
from fermicirc.reference.symmetries import is_spin_symmetric


@dataclass(frozen=True)
class Search:
    """The states among which the lowest is wanted.

    Attributes:
        model: The model, with its Hamiltonian at the start.
        filling: The electrons, and the sector that wins a tie.
        state: The user's state, whose conserved numbers are kept. Without one, whatever `filling`
            leaves open is searched over.
    """

    model: Model
    filling: Filling
    state: State | None

    @cached_property
    def first_sector(self) -> Sector:
        """The sector of the user's state, or else the one that wins a tie."""
        if self.state is not None:
            return conserved_sector([self.model], self.state)
        up, down = self.filling.by_spin
        places = np.arange(self.model.num_sites)
        pattern = np.r_[places < up, places < down][: self.model.num_modes]
        return conserved_sector([self.model], State("", pattern.astype(np.uint8)))

    @property
    def is_quadratic(self) -> bool:
        """Whether the states are those of free fermions."""
        return free.is_quadratic(self.model.hamiltonian) and not self.model.excludes_doublons

    @property
    def is_sz_open(self) -> bool:
        """Whether the electrons of each spin are conserved, and only their total is fixed."""
        is_fixed = self.state is not None or self.filling.is_sz_given
        return not is_fixed and len(self.first_sector.sizes) == 2

    def sectors(self) -> list[Sector]:
        """Return sectors of which one holds the lowest level, the largest first.

        Raises:
            TooLargeError: If that one cannot be listed.
        """
        first, sites = self.first_sector, self.model.num_sites
        if not self.is_sz_open:
            exact.require_listable(first)
            is_parity_open = self.state is None and not first.conserves_number
            if is_parity_open and first.conserves_parity:
                return [first, replace(first, particles=(first.particles[0] + 1,))]
            return [first]
        sectors = [
            replace(first, particles=replace(self.filling, excess=excess).by_spin)
            for excess in sorted(self.filling.excesses(sites), key=abs)
        ]
        exact.require_listable(sectors[0])
        return sectors[:1] if is_spin_symmetric(self.model.hamiltonian, sites) else sectors


def search_of(model: Model, initial: Initial = None, electrons: Electrons = None) -> Search:
    """Return the search that keeps what the user fixed: `electrons`, a state or the model's own."""
    if initial is not None and electrons is not None:
        raise ValueError("a state has its own electrons; give initial or electrons, not both")
    model = replace(model, __record__=None)
    doublons.require_kept_out(model)
    if electrons is not None:
        changes = gains([model.hamiltonian], model.num_sites)
        if changes.sum(axis=1).any():
            raise ValueError(
                "pairing fixes no particle number; drop electrons, and set the filling by epsilon "
                "or the parity by initial"
            )
        return Search(model, given_filling(model, electrons, conserves_sz=not changes.any()), None)
    is_given = has_users_initial(model) if initial is None else not is_searched(initial, ["ground"])
    if not is_given:
        return Search(model, default_filling(model), None)
    state = initial_state(model, initial)
    exact.require_known(state)
    return Search(model, filling_of(model, state.occupations), state)

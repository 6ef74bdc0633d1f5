"""The frequencies in a response, which decide how closely it must be sampled.

Samples a time Δt apart cannot tell ω from ω ± 2π/Δt, so a line beyond π/Δt shows up as a false one
inside that range. Both figures here are estimates from the local energies of H, at any size.
"""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from fermicirc.evolution.compiled import Compiled
from fermicirc.fermions.conservation import gains
from fermicirc.fermions.majoranas import flipped_modes, to_majoranas
from fermicirc.fermions.models import Model, parts_of
from fermicirc.fermions.operators import FermionOperator
from fermicirc.trotter.energy_scales import EnergyScales, energy_scales


def highest_frequency(
    models: Sequence[Model], perturbation: FermionOperator, is_odd: bool
) -> float:
    """Return a frequency beyond which the response has next to no weight.

    The perturbation adds or removes a particle, or moves one. Each may land in any level, anywhere
    in its band, and may shake up the others by as much again.
    """
    bands = 2 if is_odd else 3
    highest = 0.0
    for model, scales in _every_scale(models):
        conserves_number = not gains(parts_of(model), model.num_sites).sum(axis=1).any()
        # Under pairing a particle in the level ε mixes with a hole at -ε.
        levels = scales.levels if conserves_number else np.r_[scales.levels, -scales.levels]
        reach = np.ptp(levels) + bands * scales.half_widths.max()
        highest = max(highest, scales.level_change([perturbation]) + float(reach))
    return highest


def band_edge(models: Sequence[Model], perturbation: FermionOperator, is_odd: bool) -> float:
    """Return a frequency that the main lines of the response reach.

    That of an even operator may have nearly all its weight far below the width of a band, as the
    spins of a Mott insulator do, so there only the levels count.
    """
    flipped = flipped_modes(to_majoranas(perturbation).monomials)
    modes = flipped[flipped >= 0] if is_odd else np.zeros(0, dtype=int)
    return max(
        scales.level_change([perturbation]) + float(scales.half_widths[modes].max(initial=0))
        for _, scales in _every_scale(models)
    )


def samples_for(compiled: Compiled, frequency: float, fewest: int) -> int:
    """Return `fewest` samples or more, which resolve the frequency if the steps can."""
    steps = compiled.timed_steps
    longest_step = max(abs(piece.time) / piece.steps for piece in compiled.timed)
    needed = max(fewest, math.ceil(steps * longest_step * frequency / math.pi))
    # Uneven times give false peaks too, so a divisor of the steps is worth up to twice the samples.
    counts = range(needed, min(2 * needed, steps))
    return next((count for count in counts if steps % count == 0), min(2 * needed, steps))


def _every_scale(models: Sequence[Model]) -> Iterator[tuple[Model, EnergyScales]]:
    for model in dict.fromkeys(models):
        for scales in energy_scales(model):
            yield model, scales

"""The part of a record that says what was evolved, and what a good shot must conserve."""

from collections.abc import Iterable, Sequence

from fermicirc.evolution.compiled import Compiled
from fermicirc.fermions.lattices import tiling_of
from fermicirc.fermions.quantities import bonds_of
from fermicirc.reference import exact
from fermicirc.sampling.record import ConservedNumber, Description


def description_of(
    compiled: Compiled, steps: Sequence[int], energy_steps: Sequence[int], names: Iterable[str]
) -> Description:
    """Describe an evolution that is measured after `steps`, with observables of these `names`."""
    model, tiling = compiled.model, tiling_of(compiled.model.lattice)
    return Description(
        model=compiled.name,
        encoding=compiled.code.name,
        initial=compiled.state.label,
        steps=compiled.steps,
        order=compiled.order,
        spinful=model.spinful,
        bonds=tuple(map(tuple, bonds_of(model).tolist())),
        positions=tuple(map(tuple, tiling.positions.tolist())) if tiling else None,
        conserved=conserved_numbers(compiled),
        notes=tuple(compiled.notes),
        times=tuple(compiled.after(step).time for step in steps),
        energy_times=tuple(steps.index(step) for step in energy_steps),
        observables=tuple(names),
    )


def conserved_numbers(compiled: Compiled) -> tuple[ConservedNumber, ...]:
    """Return the particle numbers, or parities, that the state has and every piece conserves."""
    sector = exact.conserved_sector(compiled.models, compiled.state)
    size = sector.sizes[0]
    return tuple(
        ConservedNumber((size * index, size * (index + 1)), particles, not sector.conserves_number)
        for index, particles in enumerate(sector.particles)
        if sector.conserves_parity
    )

"""The part of a record that says what was evolved, and what a good shot must conserve."""

from collections.abc import Iterable, Sequence

from fermicirc.evolution.compiled import Compiled
from fermicirc.fermions.conservation import conserved
from fermicirc.fermions.gate_lists import Definite
from fermicirc.fermions.lattices import tiling_of
from fermicirc.fermions.quantities import bonds_of
from fermicirc.sampling.record import ConservedNumber, Description


def description_of(
    compiled: Compiled, steps: Sequence[int], energy_steps: Sequence[int], names: Iterable[str]
) -> Description:
    """Describe an evolution that is measured after `steps`, with observables of these `names`."""
    model, tiling = compiled.model, tiling_of(compiled.model.lattice)
    return Description(
        model=compiled.name,
        encoding=compiled.code.name,
        initial=compiled.initial_label,
        steps=compiled.timed_steps,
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
    (total, *spins), sites = conserved(compiled.models, compiled.state), compiled.model.num_sites
    rules = {(0, compiled.model.num_modes): total}
    if max(spins) > total or (max(spins) and min(spins) == total):
        rules = dict(zip([(0, sites), (sites, 2 * sites)], spins, strict=True))
    filled = compiled.state.occupations.tolist()
    return tuple(
        ConservedNumber(modes, sum(filled[slice(*modes)]), kept == Definite.PARITY)
        for modes, kept in rules.items()
        if kept
    )

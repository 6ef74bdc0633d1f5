"""Small models that between them reach every branch of the encodings and of synthesis."""

from types import SimpleNamespace

import numpy as np

import fermicirc as fc
from fermicirc.fermions.observables import observables_for
from fermicirc.fermions.states import initial_state, pattern_of
from fermicirc.support.checks import NotApplicableError

ENCODINGS = fc.encoding_names()


def random_model(seed, sites=5, bonds=7, *, spinless=True, **extras):
    """Complex hops, site energies and interactions on a random graph, maybe disconnected."""
    rng = np.random.default_rng(seed)
    pairs = [(a, b) for a in range(sites) for b in range(a)]
    lattice = fc.graph([pairs[k] for k in rng.permutation(len(pairs))[:bonds]], sites=sites)
    return disordered(lattice, seed, spinless=spinless, **extras)


def disordered(lattice, seed=0, *, spinless=True, **extras):
    rng = np.random.default_rng(seed)
    count = len(lattice.edges)
    hops = rng.normal(size=count) + 1j * rng.normal(size=count)
    if spinless:
        extras.setdefault("v", rng.normal(size=count))
    else:
        extras.setdefault("u", rng.normal(size=lattice.num_sites) * 3)
    energies = rng.normal(size=lattice.num_sites)
    return fc.hubbard(lattice, t=hops, epsilon=energies, spinless=spinless, **extras)


def random_molecule(seed, orbitals=3, electrons=(2, 1)):
    rng = np.random.default_rng(seed)
    one, two = rng.normal(size=(orbitals,) * 2), rng.normal(size=(orbitals,) * 4) / 8
    for axes in ((1, 0, 2, 3), (0, 1, 3, 2), (2, 3, 0, 1)):
        two = two + two.transpose(axes)
    return fc.molecule(one + one.T, two, constant=0.3, electrons=electrons)


MODELS = {
    "one site": fc.hubbard(fc.grid(1), epsilon=0.3),
    "dimer": fc.hubbard(fc.grid(2), epsilon=0.2),
    "2x2": fc.hubbard(fc.grid(2, 2)),
    "ring": disordered(fc.grid(5, periodic=True)),
    "3x2": disordered(fc.grid(3, 2)),
    "2x4 real": fc.hubbard(fc.grid(2, 4), spinless=True, v=0.7),
    "cylinder": disordered(fc.grid(4, 2, periodic="x")),
    "odd cylinder": disordered(fc.grid(3, 2, periodic="x")),
    "triangles": disordered(fc.triangular(3, 2)),
    "spinful triangle": disordered(fc.grid(3, periodic=True), spinless=False),
    "cube": disordered(fc.grid(2, 2, 2)),
    "next-nearest": fc.hubbard(fc.grid(3, 2), spinless=True, t2=0.4j, v=1.0),
    "p-wave": disordered(fc.grid(3, 2), pairing=0.4 + 0.3j),
    "s-wave": fc.hubbard(fc.grid(3), pairing=0.5, v=0.3),
    "disconnected": disordered(fc.graph([(0, 3), (3, 5), (0, 5), (1, 4)], sites=7)),
    "random 1": random_model(1),
    "random 2": random_model(2, sites=6, bonds=8),
    "molecule": random_molecule(0),
}


def patterns(model):
    """One occupation pattern of each total parity."""
    first = np.random.default_rng(model.num_modes).integers(2, size=model.num_modes)
    second = first.copy()
    second[0] ^= 1
    return [first.tolist(), second.tolist()]


def serves(name, model):
    try:
        fc.get_encoding(name, model).encode(model.hamiltonian)
    except NotApplicableError:
        return False
    return True


# Only compact refuses any of these; test_compact checks which.
PAIRS = [
    (name, label)
    for name in ENCODINGS
    for label, model in MODELS.items()
    if not name.startswith("compact") or serves(name, model)
]


def observables_of(model, names):
    """The operators that these names stand for, in an evolution under the model."""
    state = initial_state(model)
    still = {"models": [model], "timed_models": [model], "initial_pattern": pattern_of(state)}
    return observables_for(SimpleNamespace(model=model, state=state, **still), names)

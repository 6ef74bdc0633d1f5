import networkx as nx
import numpy as np
import pytest
import rustworkx as rx

import fermicirc as fc
from fermicirc.fermions.lattices import next_nearest
from fermicirc.support.checks import TooLargeError


def bonds(lattice):
    return list(map(tuple, lattice.edges.tolist()))


def test_sites_are_numbered_along_rows():
    assert bonds(fc.grid(3, 2)) == [(0, 1), (0, 3), (1, 2), (1, 4), (2, 5), (3, 4), (4, 5)]


@pytest.mark.parametrize(
    ("shape", "periodic", "wraps"),
    [
        ((5,), False, [False]),
        ((5,), True, [True]),
        ((4, 3), "x", [True, False]),
        ((4, 3), "Y", [False, True]),
        ((3, 2, 4), "xyz", [True, True, True]),
        ((3, 3, 2, 3), [True, False, False, True], [True, False, False, True]),
    ],
)
def test_grids_match_networkx(shape, periodic, wraps):
    theirs = nx.grid_graph(shape, periodic=wraps)
    site = {node: np.ravel_multi_index(np.atleast_1d(node), shape[::-1]) for node in theirs}
    expected = sorted(tuple(sorted((site[a], site[b]))) for a, b in theirs.edges)
    assert bonds(fc.grid(*shape, periodic=periodic)) == expected


def test_short_periodic_sides_add_no_bonds():
    assert bonds(fc.grid(2, 2, periodic=True)) == bonds(fc.grid(2, 2))
    assert bonds(fc.grid(1, periodic=True)) == []
    assert bonds(fc.grid(1, 3, periodic=True)) == [(0, 1), (0, 2), (1, 2)]


@pytest.mark.parametrize(
    ("build", "sites", "open_bonds", "degree", "second_degree", "triangles"),
    [
        (fc.grid, 25, 40, 4, 4, 0),
        (fc.triangular, 25, 56, 6, 6, 50),
        (fc.honeycomb, 50, 65, 3, 6, 0),
        (fc.kagome, 75, 131, 4, 4, 50),
    ],
)
def test_planar_lattices(build, sites, open_bonds, degree, second_degree, triangles):
    assert (build(5, 5).num_sites, len(build(5, 5).edges)) == (sites, open_bonds)
    torus = build(5, 5, periodic=True)
    assert np.bincount(torus.edges.ravel()).tolist() == [degree] * sites
    assert np.bincount(next_nearest(torus)[0].ravel()).tolist() == [second_degree] * sites
    assert sum(nx.triangles(nx.Graph(bonds(torus))).values()) == 3 * triangles


@pytest.mark.parametrize(
    ("lattice", "pairs"),
    [
        (fc.grid(4), [[0, 2], [1, 3]]),
        (fc.grid(1, 4), [[0, 2], [1, 3]]),
        (fc.grid(3, periodic=True), []),
        (fc.grid(3, 2), [[0, 4], [1, 3], [1, 5], [2, 4]]),
        (fc.graph([(0, 1), (1, 2), (0, 2), (2, 3)]), [[0, 3], [1, 3]]),
    ],
)
def test_next_nearest_pairs(lattice, pairs):
    assert next_nearest(lattice)[0].tolist() == pairs


def test_a_graph_keeps_site_numbers_and_the_order_of_its_bonds():
    lattice = fc.graph([(4, 2), (0, 1), (2, 4)])
    assert (lattice.num_sites, lattice.site_names, bonds(lattice)) == (5, None, [(2, 4), (0, 1)])
    assert fc.graph([], sites=3).edges.shape == (0, 2)


def test_named_sites():
    assert fc.graph([("c", "a"), ("a", "b")]).site_names == ("c", "a", "b")
    lattice = fc.graph([("c", "a")], sites=["a", "b", "c"])
    assert (lattice.num_sites, bonds(lattice)) == (3, [(0, 2)])


def test_library_graphs():
    assert bonds(fc.graph(nx.path_graph(3))) == [(0, 1), (1, 2)]
    assert bonds(fc.graph(nx.MultiDiGraph([(0, 1), (1, 0), (0, 1)]))) == [(0, 1)]
    assert fc.graph(nx.grid_2d_graph(1, 2)).site_names == ((0, 0), (0, 1))
    ring = rx.generators.cycle_graph(4)
    ring.remove_node(1)
    lattice = fc.graph(ring)
    assert (lattice.site_names, sorted(bonds(lattice))) == ((0, 2, 3), [(0, 2), (1, 2)])


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: fc.grid(), "side lengths"),
        (lambda: fc.grid(3, 0), "lattice 3x0 must be a whole number"),
        (lambda: fc.grid(2.5), "whole number"),
        (lambda: fc.grid(3, periodic="y"), "axes are x"),
        (lambda: fc.grid(3, 3, periodic=[True]), "2 bools"),
        (lambda: fc.grid(3, 3, periodic=["yes", "no"]), "2 bools"),
        (lambda: fc.graph([]), "no sites"),
        (lambda: fc.graph([(0, 1, 2)]), "pairs"),
        (lambda: fc.graph([(1, 1)]), "joined to itself"),
        (lambda: fc.graph([(-1, 1)]), "start at 0"),
        (lambda: fc.graph([(0, 3)], sites=3), "not in sites"),
        (lambda: fc.graph([], sites=["a", "a"]), "twice"),
    ],
)
def test_refusals(build, message):
    with pytest.raises(ValueError, match=message):
        build()


def test_size_limit():
    for build in (lambda: fc.grid(10**9, 10**9), lambda: fc.graph([(0, 10**12)])):
        with pytest.raises(TooLargeError, match="limit of 250,000"):
            build()

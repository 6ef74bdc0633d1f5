import itertools

import cases
import fock
import numpy as np
import oracle
import pytest
import rustworkx as rx
from qiskit.transpiler import CouplingMap, Target

import fermicirc as fc
from fermicirc.support.backends import load_backend
from fermicirc.support.faces import record_of
from fermicirc.synthesis.devices import paths
from fermicirc.synthesis.devices.calibration import Device


def target_of(pairs):
    coupling = CouplingMap([*pairs, *(pair[::-1] for pair in pairs)])
    return Target.from_configuration(["cz", "rz", "sx", "x", "measure"], None, coupling)


def assert_is_path(device, path):
    assert len(set(path)) == len(path)
    assert all(pair in device.couplers for pair in itertools.pairwise(path))


@pytest.mark.parametrize("seed", range(6))
def test_the_longest_path_is_that_of_an_exhaustive_search(seed):
    rng = np.random.default_rng(seed)
    pairs = [pair for pair in rx.generators.grid_graph(4, 5).edge_list() if rng.random() < 0.8]
    device = Device.of(target_of(pairs))

    def longest(path):
        ways = (q for q in device.neighbours[path[-1]] if q not in path)
        return max((longest([*path, q]) for q in ways), default=len(path))

    path = paths.best_path(device, 20, 10)
    assert_is_path(device, path)
    assert len(path) == max(longest([qubit]) for qubit in device.neighbours)


@pytest.mark.parametrize(("name", "length"), [("fez", 122), ("marrakesh", 103), ("miami", 120)])
def test_the_longest_paths_of_the_snapshots(name, length):
    device = Device.of(load_backend(f"fake_{name}"))
    count = len(device.neighbours)
    path = paths.best_path(device, count, 10)
    assert_is_path(device, path)
    assert len(path) == length
    assert sorted(paths.with_branches(device, path, [1] * count)) == list(device.neighbours)


def test_a_chain_of_60_needs_no_swaps_on_fez(fez):
    evolution = fc.trotterize(fc.hubbard(fc.grid(60)), steps=15, backend=fez)
    assert evolution.two_qubit_gates <= 9058
    assert evolution.two_qubit_depth <= 152


def test_a_chain_past_the_longest_path_pays_for_each_mode_that_hangs_from_it():
    kingston = load_backend("fake_kingston")
    evolution = fc.trotterize(fc.hubbard(fc.grid(60)), steps=2, backend=kingston)
    assert evolution.verify().rotations
    step = record_of(evolution).pieces[0].program.plan.cost
    assert step.gates <= 596 + 8 * (120 - 113)
    assert step.depth <= 24


COMB = [(q, q + 1) for q in range(5)] + [(2, 6), (3, 7)]
# A 2x3 ladder and two qubits that no pair of parallel paths can reach in turn.
DEAD_ENDS = [(0, 1), (1, 2), (3, 4), (4, 5), (0, 3), (1, 4), (2, 5), (1, 6), (4, 7)]


@pytest.mark.parametrize("pairs", [COMB, DEAD_ENDS])
@pytest.mark.parametrize("order", [1, 2])
def test_a_full_device_with_branches_follows_the_schedule(pairs, order):
    model, pattern = cases.disordered(fc.grid(4), spinless=False), [1, 0, 0, 1, 0, 1, 1, 1]
    options = {"steps": 3, "order": order, "initial": pattern, "backend": target_of(pairs)}
    oracle.assert_follows_schedule(fc.trotterize(model, **options), fock.basis_state(pattern))


def test_rails_still_fit_a_grid_that_is_nearly_full(miami):
    evolution = fc.trotterize(fc.hubbard(fc.grid(8, 7)), steps=1, order=1, backend=miami)
    assert evolution.verify().rotations
    # A single line takes 1368.
    assert evolution.two_qubit_gates <= 1110

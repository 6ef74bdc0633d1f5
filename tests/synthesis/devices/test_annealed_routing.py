import cases
import fock
import numpy as np
import oracle
import pytest
from qiskit.quantum_info import Pauli
from qiskit.transpiler import CouplingMap, InstructionProperties, Target

import fermicirc as fc
from fermicirc.synthesis.devices.blocks import across, realized
from fermicirc.synthesis.devices.calibration import Device
from fermicirc.synthesis.devices.placement import usage_of
from fermicirc.synthesis.devices.routing import route_thoroughly
from fermicirc.synthesis.gates.ops import CLIFFORD, cost_of

ANGLES = np.random.default_rng(0).normal(size=40)


def grid(rows, columns):
    coupling = CouplingMap.from_grid(rows, columns)
    return Target.from_configuration(["cz", "rz", "sx", "x", "measure"], None, coupling)


def applied(ops, state):
    width = int(np.log2(len(state)))
    for a, p, b, q, turns, ref in ops:
        letters = ["I"] * (width + 1)
        letters[a], letters[b] = "IZXY"[p], "IZXY"[q]
        angle = turns * (np.pi / 4 if ref == CLIFFORD else ANGLES[ref])
        string = Pauli("".join(letters[:width][::-1])).to_matrix(sparse=True)
        state = np.cos(angle) * state - 1j * np.sin(angle) * (string @ state)
    return state


def on_wires(state, wires, width):
    places = [sum((k >> q & 1) << wire for q, wire in enumerate(wires)) for k in range(len(state))]
    result = np.zeros(2**width, dtype=complex)
    result[places] = state
    return result


def random_ops(rng, width):
    """Mostly Z, so that many gates commute; and some hops, which fuse with swaps."""
    ops = []
    for ref in range(0, len(ANGLES), 2):
        a, b = rng.permutation(width)[:2].tolist()
        p, q, r = rng.choice([1, 1, 1, 2, 3], 3).tolist()
        ops.append((a, p, b, q, 1, CLIFFORD))
        if rng.random() < 0.5:
            ops += [(a, r, -1, 0, 1, ref), (b, 2, -1, 0, -1, ref + 1), (a, p, b, q, -1, CLIFFORD)]
    return ops


@pytest.mark.parametrize("start", [None, [7, 0, 4, 2, 5, 3]])
@pytest.mark.parametrize("shape", [(3, 3), (1, 8)])
@pytest.mark.parametrize("seed", range(2))
def test_annealing_keeps_the_unitary_and_its_phase(seed, shape, start):
    rng, device = np.random.default_rng(seed), Device.of(grid(*shape))
    ops, state, width = random_ops(rng, 6), rng.normal(size=64), len(device.neighbours)
    (routed,) = route_thoroughly(device, ops, 6, "count", start)
    assert usage_of(routed.ops).keys() <= device.couplers.keys()
    assert routed.start == (start or routed.start)
    result = applied(routed.ops, on_wires(state, routed.start, width))
    assert np.allclose(result, on_wires(applied(ops, state), routed.end, width))
    assert [routed] == route_thoroughly(device, ops, 6, "count", start)


@pytest.mark.parametrize("distance", [2, 3, 4])
def test_a_block_across_a_gap_leaves_the_qubits_between_alone(distance):
    rng = np.random.default_rng(distance)
    state = rng.normal(size=2 ** (distance + 1))
    entangler, turns = (0, 2, 1, 3, 1, CLIFFORD), [(0, 1, -1, 0, 1, 0), (1, 1, -1, 0, 1, 1)]
    back = (1, 3, 0, 2, -1, CLIFFORD)
    for shape in ((entangler,), (back,), (entangler, turns[0], back), (entangler, *turns, back)):
        ops = across(shape, distance)
        assert all(b == a + 1 for a, b in usage_of(ops))
        assert np.allclose(
            applied(ops, state), applied(realized(shape, [0, distance], [0, 1]), state)
        )
    assert cost_of(across((entangler,), 2)).gates == 4


@pytest.mark.parametrize(("name", "gates", "depth"), [("compact", 314, 49), ("af", 400, 45)])
def test_local_encodings_on_a_square_grid(name, gates, depth, miami):
    model = fc.hubbard(fc.grid(4, 4))
    options = {"steps": 1, "order": 1, "initial": "neel", "prepare": "none"}
    evolution = fc.trotterize(model, name, backend=miami, **options)
    assert evolution.verify().rotations
    assert evolution.two_qubit_gates <= gates
    assert evolution.two_qubit_depth <= depth


def test_a_poor_coupler_is_avoided():
    target = grid(3, 4)
    for pair in target["cz"]:
        error = 0.2 if {*pair} == {5, 6} else 0.002
        target.update_instruction_properties("cz", pair, InstructionProperties(error=error))
    ops = random_ops(np.random.default_rng(0), 8)
    (routed,) = route_thoroughly(Device.of(target), ops, 8, "count")
    assert (5, 6) not in usage_of(routed.ops)


def test_a_piece_with_other_terms_continues_from_an_annealed_layout():
    lattice, pattern = fc.grid(2, 2), [1, 1, 0, 1, 0, 1, 0, 0]
    options = {"steps": 1, "order": 1, "initial": pattern, "backend": grid(3, 4)}
    first = fc.trotterize(cases.disordered(lattice, spinless=False), "lsfs", **options)
    both = first.then(fc.hubbard(lattice, v=1.0), time=0.3, steps=3, order=1)
    assert both.verify().rotations
    oracle.assert_follows_schedule(both, fock.basis_state(pattern))

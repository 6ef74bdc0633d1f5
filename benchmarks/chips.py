"""Cost against size on devices, up to the whole device. Every circuit is verified first."""

from gates import cell, ours, square
from qiskit.transpiler import CouplingMap, Target
from qiskit_ibm_runtime.fake_provider import FakeFez, FakeKingston, FakeMarrakesh, FakeMiami

import fermicirc as fc
from fermicirc.support.checks import TooLargeError

SNAPSHOTS = (FakeFez, FakeKingston, FakeMarrakesh, FakeMiami)


def qubit_grid(rows, columns):
    coupling = CouplingMap.from_grid(rows, columns)
    return Target.from_configuration(["cz", "rz", "sx", "x", "measure"], None, coupling)


def fitted(model, encoding, backend, **options):
    try:
        return cell(ours(model, encoding, backend=backend, initial="neel", **options))
    except TooLargeError:
        return ""


def by_size(shapes, **options):
    backends = [snapshot() for snapshot in SNAPSHOTS]
    yield ["sites", "qubits", "perfect line", *(backend.name for backend in backends)]
    for shape in shapes:
        model = fc.hubbard(fc.grid(*shape))
        every = (qubit_grid(1, model.num_modes), *backends)
        costs = (fitted(model, "jw", backend, **options) for backend in every)
        yield [str(model.lattice), str(model.num_modes), *costs]


def chains():
    """Chains in jw, 15 second-order steps: gates/depth"""
    return by_size([(sites,) for sites in (50, 55, 60, 65, 70, 75)], steps=15, order=2)


def filling():
    """Rectangles in jw, one first-order step: gates/depth"""
    return by_size([(7, 7), (8, 7), (10, 6), (8, 8), (9, 8), (15, 5)])


def layouts():
    """Local encodings, one first-order step: gates/depth"""
    sides = (6, 10, 14)
    yield ["", "4x4, all-to-all", "4x4, fake_miami", *(f"{side}x{side}" for side in sides)]
    for name, spare in (("compact", 0), ("af", 1), ("lsfs", 1)):
        grids = (qubit_grid(2 * side + spare, 2 * side + spare) for side in sides)
        costs = (fitted(square(side), name, grid) for side, grid in zip(sides, grids, strict=True))
        yield [name, *(fitted(square(4), name, backend) for backend in (None, FakeMiami())), *costs]


TABLES = (chains, filling, layouts)

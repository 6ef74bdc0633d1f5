"""What each how-to page computes, held against ffsim or dense matrices."""

import json
from pathlib import Path

import fock
import numpy as np
import oracle
import pytest
from qiskit.quantum_info import Statevector
from scipy.sparse.linalg import expm_multiply

import fermicirc as fc


def spin_charge(page):
    import ffsim

    sites, electrons, result = page["sites"], (3, 3), page["result"]
    hops = -np.eye(sites, k=1) - np.eye(sites, k=-1)
    trapped = hops + np.diag(-4 * np.exp(-(page["place"] ** 2) / 2))
    orbitals = tuple(np.linalg.eigh(matrix)[1] for matrix in (trapped, hops))
    start = ffsim.slater_determinant(sites, (range(3), range(3)), orbitals)
    repulsion = np.stack([np.zeros((sites, sites)), 6 * np.eye(sites)])
    matrix = ffsim.linear_operator(
        ffsim.DiagonalCoulombHamiltonian(hops, repulsion), sites, electrons
    )
    index = 5
    state = expm_multiply(-1j * result.times[index] * matrix, start, traceA=0)
    up, down = (np.diag(part).real for part in ffsim.rdms(state, sites, electrons))
    assert result.exact_charge[index] == pytest.approx(up + down, abs=1e-9)
    assert result.exact_spin[index] == pytest.approx((up - down) / 2, abs=1e-9)
    assert result.charge == pytest.approx(result.exact_charge, abs=0.01)
    moved = {name: values[10] - values[0] for name, values in page["spread"].items()}
    assert moved["charge"] > 1.3 * moved["spin"] > 0


def _ground_state(model):
    """Of two particles with each spin."""
    matrix = fock.matrix(model.hamiltonian, 8)
    inside = [k for k in range(256) if (k & 15).bit_count() == (k >> 4).bit_count() == 2]
    levels, vectors = np.linalg.eigh(matrix[np.ix_(inside, inside)])
    return matrix, levels[0], np.eye(256)[:, inside] @ vectors[:, 0]


def variational(page):
    matrix, lowest, _ = _ground_state(page["model"])
    state = _ground_state(fc.hubbard(page["lattice"], u=0))[2]
    for term, duration in page["ground"].schedule:
        state = expm_multiply(-1j * duration * fock.sparse_matrix(term, 8), state)
    assert page["best"].fun == pytest.approx(np.vdot(state, matrix @ state).real, abs=1e-9)
    assert lowest < page["best"].fun < lowest + 0.02
    samples = page["samples"]
    error = samples.observable_errors["H"][-1]
    assert samples.observables["H"][-1] == pytest.approx(page["best"].fun, abs=4 * error)


def greens_function(page):
    matrix, result = fock.matrix(page["model"].hamiltonian, 4), page["result"]
    inside = np.eye(16)[:, [0b0101, 0b0110, 0b1001, 0b1010]]
    lowest, ground = (part.T[0] for part in np.linalg.eigh(inside.T @ matrix @ inside))
    (levels, vectors), lower = np.linalg.eigh(matrix), fock.lowering(0, 4)
    added, removed = (abs(vectors.conj().T @ (o @ inside @ ground)) ** 2 for o in (lower.T, lower))
    phases = np.exp(-1j * np.outer(result.times, levels - lowest))
    exact = fc.simulate(page["green"]).exact_responses["impurity"]
    assert exact == pytest.approx(-1j * (phases @ added + phases.conj() @ removed), abs=1e-9)
    spectrum = page["spectrum"]
    misses = abs(spectrum.values["impurity"] - spectrum.ideal.values["impurity"])
    assert misses.max() < 0.04 and np.mean(misses < 2 * spectrum.errors["impurity"]) > 0.7


def laser_pulse(page):
    result, (_, _, state) = page["result"], _ground_state(page["lit"](0))
    for time in np.arange(0.005, 4, 0.01):
        state = expm_multiply(-0.01j * fock.sparse_matrix(page["lit"](time).hamiltonian, 8), state)
    doubles = np.bitwise_count(np.arange(256) & np.arange(256) >> 4) / 4
    assert result.exact_double_occupancy[-1] == pytest.approx(abs(state) ** 2 @ doubles, abs=1e-4)
    assert result.double_occupancy == pytest.approx(result.exact_double_occupancy, abs=0.01)
    assert result.double_occupancy[-1] > 2 * result.double_occupancy[0]
    assert result.observables["pair_correlation_0_1"][-1] < 0


def whole_way(page):
    """Run at a small size, where the stored reference is exact."""
    (path,) = Path().glob("*/record.json")
    record, true = json.loads(path.read_text()), fc.simulate(page["evolution"], samples=4)
    assert record["ideal"]["occupations"] == pytest.approx(true.occupations, abs=1e-6)
    assert record["reference"]["occupations"] == pytest.approx(true.exact_occupations, abs=1e-6)
    assert len(list(path.parent.glob("*.qasm"))) == len(page["plan"].shots)
    assert all(page["forecast"].trusted) and any("fitted for" in n for n in record["notes"])


def mitigation(page):
    samples, best = page["samples"], page["best"]
    wanted = _occupations(page["evolution"], [1, 1, 0, 1, 0, 0])
    assert samples.ideal_occupations[-1] == pytest.approx(wanted)
    before, after = (
        np.linalg.norm(found.occupations - samples.ideal_occupations) for found in (samples, best)
    )
    assert all(best.trusted) and after < before / 2


def tapering(page):
    assert (page["hamiltonian"].num_qubits, page["tapered"].num_qubits) == (8, 6)
    matrix, lowest, _ = _ground_state(page["model"])
    assert page["energy"] == pytest.approx(lowest, abs=1e-10)
    matrix = matrix + fock.matrix(page["penalty"], 8)
    even = [k for k in range(256) if (k & 15).bit_count() % 2 == (k >> 4).bit_count() % 2 == 0]
    levels = np.linalg.eigvalsh(matrix[np.ix_(even, even)])
    assert np.linalg.eigvalsh(page["tapered"].to_matrix()) == pytest.approx(levels, abs=1e-10)


def _occupations(evolution, pattern):
    count = len(pattern)
    state = oracle.product_formula(evolution, fock.basis_state(pattern))
    return abs(state) ** 2 @ (np.arange(2**count)[:, None] >> np.arange(count) & 1)


def another_machine(page):
    samples, wanted = page["samples"], _occupations(page["evolution"], [1, 0, 1, 0, 1, 0])
    assert (abs(samples.occupations[-1] - wanted) < 4 * samples.errors[-1]).all()
    assert samples.kept_share == [1] * 5 and "confirm that bit 0 is first" in samples.notes[-1]


def disorder(page):
    mean, signs = page["mean"], np.outer([1, -1], [1, -1, 1, -1]).ravel() / 8
    single = [_occupations(one, [1, 0, 1, 0, 0, 1, 0, 1]) @ signs for one in page["evolutions"]]
    name, wanted = "staggered_magnetisation", np.mean(single)
    assert mean.ideal_observables[name][-1] == pytest.approx(wanted)
    assert page["exact"].observable_errors[name][-1] == pytest.approx(
        np.std(single, ddof=1) / 8**0.5
    )
    error = mean.mitigated.observable_errors[name][-1]
    assert mean.mitigated.observables[name][-1] == pytest.approx(wanted, abs=2 * error)
    assert error < 0.03 and all(mean.mitigated.trusted)


def diagonalization(page):
    from pyscf import fci

    lowest, _ = fci.direct_spin1.kernel(page["one_body"], page["two_body"], 6, (3, 3))
    assert lowest - 1e-9 <= page["found"].energy < lowest + 1e-3
    assert len(np.unique(page["shots"], axis=0)) < 400 / 2


def other_libraries(page):
    from pyscf import fci, gto

    mean_field = gto.M(atom="H 0 0 0; H 0 0 0.735", verbose=0).RHF().run()
    assert page["energy"] == pytest.approx(fci.FCI(mean_field).kernel()[0], abs=1e-8)
    encoding, state = page["encoding"], Statevector(page["circuit"].decompose())
    matrix = fock.sparse_matrix(page["model"].hamiltonian, 6)
    exact = expm_multiply(-0.4j * matrix, fock.basis_state([1, 1, 0, 1, 0, 0]))
    wanted = abs(exact) ** 2 @ (np.arange(64)[:, None] >> np.arange(6) & 1)
    assert encoding.decode(state.probabilities_dict()) == pytest.approx(wanted, abs=0.01)
    assert encoding.stabilizers
    assert all(state.expectation_value(one) == pytest.approx(1) for one in encoding.stabilizers)


CHECKS = {
    "another-machine.md": another_machine,
    "disorder.md": disorder,
    "diagonalization.md": diagonalization,
    "other-libraries.md": other_libraries,
    "tapering.md": tapering,
    "mitigation.md": mitigation,
    "spin-charge.md": spin_charge,
    "variational.md": variational,
    "greens-function.md": greens_function,
    "laser-pulse.md": laser_pulse,
    "long-chain.md": whole_way,
    "large-lattice.md": whole_way,
}

"""Our encodings inside Qiskit Nature, against Nature's own mappers and PySCF."""

import numpy as np
import pytest
from qiskit.quantum_info import Statevector
from qiskit_algorithms import NumPyMinimumEigensolver
from qiskit_nature.second_q.algorithms import GroundStateEigensolver
from qiskit_nature.second_q.circuit.library import UCCSD, HartreeFock
from qiskit_nature.second_q.drivers import PySCFDriver
from qiskit_nature.second_q.mappers import InterleavedQubitMapper, JordanWignerMapper
from qiskit_nature.second_q.properties.s_operators import s_plus_operator

import fermicirc as fc

# Nature builds on classes that Qiskit has deprecated.
pytestmark = pytest.mark.filterwarnings("ignore::DeprecationWarning")


@pytest.fixture(scope="module")
def problem():
    return PySCFDriver(atom="H 0 0 0; H 0 0 0.8; H 0 0 1.9", spin=1).run()


def ansatz(problem, mapper):
    sizes = problem.num_spatial_orbitals, problem.num_particles
    circuit = UCCSD(*sizes, mapper, initial_state=HartreeFock(*sizes, mapper))
    return circuit.assign_parameters(np.linspace(0.1, 0.5, circuit.num_parameters))


def has_three_particles(state, value, others):
    return np.isclose(others["ParticleNumber"][0], 3)


def energy(problem, mapper):
    state = Statevector(ansatz(problem, mapper).decompose(reps=3))
    return state.expectation_value(mapper.map(problem.hamiltonian.second_q_op())).real


@pytest.mark.parametrize("name", ["jw", "bk", "sbk", "parity", "ternary", "bk-seeley"])
def test_solvers_and_ansatzes_agree_with_natures_own_mapper(problem, name):
    mapper = fc.get_encoding(name, fc.as_model(problem)).nature_mapper()
    results = [
        GroundStateEigensolver(
            one, NumPyMinimumEigensolver(filter_criterion=has_three_particles)
        ).solve(problem)
        for one in (mapper, JordanWignerMapper())
    ]
    assert results[0].total_energies == pytest.approx(results[1].total_energies)
    assert results[0].num_particles == pytest.approx([3])
    assert energy(problem, mapper) == pytest.approx(energy(problem, JordanWignerMapper()))


@pytest.mark.parametrize("name", ["jw", "bk"])
def test_an_ansatz_made_with_our_mapper_can_be_an_initial_state(problem, name):
    model = fc.as_model(problem)
    mapper = fc.get_encoding(name, model).nature_mapper()
    found, wanted = (
        fc.simulate(fc.trotterize(model, initial=ansatz(problem, one), steps=1, time=0.1))
        for one in (mapper, JordanWignerMapper())
    )
    assert found.occupations == pytest.approx(wanted.occupations)
    assert found.energy == pytest.approx(wanted.energy)


def test_operators_that_change_the_spin_are_read_in_the_models_layout():
    encoding = fc.get_encoding("jw", fc.hubbard(fc.grid(4)), ordering="paper")
    mappers = encoding.nature_mapper(), JordanWignerMapper()
    for ours, theirs in (mappers, map(InterleavedQubitMapper, mappers)):
        assert ours.map(s_plus_operator(4)).equiv(theirs.map(s_plus_operator(4)))
        for electrons in ((4, 2), (2, 0), (3, 1)):
            found, wanted = (HartreeFock(4, electrons, mapper) for mapper in (ours, theirs))
            assert Statevector(found) == Statevector(wanted)


@pytest.mark.slow
def test_an_ansatz_with_our_mapper_interleaved_can_be_an_initial_state(problem):
    model = fc.as_model(problem)
    mapper = InterleavedQubitMapper(fc.get_encoding("bk", model).nature_mapper())
    evolution = fc.trotterize(model, initial=ansatz(problem, mapper), steps=1, time=0.1)
    wanted = energy(problem, mapper) + problem.nuclear_repulsion_energy
    assert fc.simulate(evolution).energy[0] == pytest.approx(wanted)


def test_a_stabilizer_code_maps_operators_and_refuses_what_ignores_its_codespace():
    from qiskit_nature.second_q.hamiltonians import ElectronicEnergy
    from qiskit_nature.second_q.operators import FermionicOp
    from qiskit_nature.second_q.problems import ElectronicStructureProblem

    hops, repulsion = np.eye(3) - 1, np.zeros((3, 3, 3, 3))
    repulsion[(range(3),) * 4] = 4
    problem = ElectronicStructureProblem(ElectronicEnergy.from_raw_integrals(hops, repulsion))
    problem.num_particles = 2, 2
    encoding = fc.get_encoding("lsfs", fc.as_model(problem))
    mapper, operator = encoding.nature_mapper(), problem.hamiltonian.second_q_op()
    penalised = mapper.map(operator) + encoding.penalty(100, shifted=True)
    matrix = JordanWignerMapper().map(operator).to_matrix()
    even = [k for k in range(64) if (k & 7).bit_count() % 2 == (k >> 3).bit_count() % 2 == 0]
    wanted = np.linalg.eigvalsh(matrix[np.ix_(even, even)])
    assert np.linalg.eigvalsh(penalised.to_matrix())[:16] == pytest.approx(wanted)
    with pytest.raises(ValueError, match="solvers would search all states"):
        GroundStateEigensolver(mapper, NumPyMinimumEigensolver()).solve(problem)
    with pytest.raises(ValueError, match="the vacuum is not"):
        HartreeFock(3, (2, 2), mapper).count_ops()
    with pytest.raises(ValueError, match="lsfs cannot map this operator"):
        mapper.map(FermionicOp({"+_0": 1}, 6))
    with pytest.raises(ValueError, match="has 4 spin orbitals"):
        mapper.map(FermionicOp({"+_0 -_1": 1}, 4))

import numpy as np
import pytest
from qiskit import QuantumCircuit

import fermicirc as fc
from fermicirc.evolution.hardware import measured
from fermicirc.sampling.executing import jobs, samplers
from fermicirc.sampling.executing.executor import Circuits
from fermicirc.support.backends import load_backend
from fermicirc.support.checks import TooLargeError
from fermicirc.support.progress import silent
from fermicirc.synthesis.devices.calibration import Device

MANILA = Device.of(load_backend("fake_manila"))


def waiting(gates):
    """Qubit 0 is 1, and waits while its neighbours are busy."""
    circuit = QuantumCircuit(5)
    circuit.x(0)
    circuit.cx(0, 1)
    for _ in range(gates):
        circuit.cx(1, 2)
    circuit.cx(0, 1)
    return measured(circuit, [0])


def test_the_limits_are_those_of_a_job(monkeypatch):
    job = jobs.checked_job(MANILA, [waiting(0)], jobs.Sampling(200_000))
    assert job.seconds == pytest.approx(2 + 200_000 * 256e-6, rel=0.01)
    with pytest.raises(TooLargeError, match="seconds is past the limit of 10,800"):
        jobs.checked_job(MANILA, [waiting(3000)], jobs.Sampling(10_000_000))
    monkeypatch.setitem(jobs.MAX_GATES, "two-qubit", 5)
    with pytest.raises(TooLargeError, match="6 two-qubit gates in a circuit"):
        jobs.checked_job(MANILA, [waiting(4)], jobs.Sampling(2))


def test_an_idle_qubit_decays_without_decoupling_too():
    target = MANILA.target
    wanted = np.exp(-100 * target["cx"][1, 2].duration / target.qubit_properties[0].t1)
    sampling = jobs.Sampling(20_000, seed=0)
    both = [waiting(0), waiting(100)]
    circuits = Circuits([one.copy for one in both], both)
    at_once, later = samplers.sampled_counts(
        None, MANILA, circuits, [None] * 2, sampling, "device", silent
    )
    assert later["1"] / at_once["1"] == pytest.approx(wanted, abs=0.025)
    assert wanted < 0.8


def test_fourteen_noisy_qubits_are_too_many_for_aer(fez):
    evolution = fc.trotterize(fc.hubbard(fc.grid(7)), backend=fez)
    with pytest.raises(TooLargeError, match="14 qubits"):
        fc.run(evolution, noise="device", progress=lambda *_: pytest.fail("it began"))


def test_a_dynamic_circuit_has_no_lower_limit_of_its_own():
    circuit = waiting(100_001)
    with circuit.if_test((circuit.clbits[0], 1)):
        circuit.x(0)
    assert jobs.checked_job(MANILA, [circuit], jobs.Sampling(2)).two_qubit_gates == 100_003


def test_broadcasts_add_up_over_a_job_and_a_bit_that_is_tested_twice_is_sent_once():
    circuit = waiting(0)
    for qubit in (0, 1):
        with circuit.if_test((circuit.clbits[0], 1)):
            circuit.x(qubit)
    assert jobs.checked_job(MANILA, [circuit] * 2400, jobs.Sampling(2)).circuits == 2400
    with pytest.raises(TooLargeError, match="2,401 broadcasts"):
        jobs.checked_job(MANILA, [circuit] * 2401, jobs.Sampling(2))

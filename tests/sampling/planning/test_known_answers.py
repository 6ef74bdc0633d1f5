import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit_aer import AerSimulator
from sampling.outside import measuring_circuits

import fermicirc as fc
from fermicirc.sampling.analysis.outcomes import CircuitOutcomes
from fermicirc.support.faces import record_of

SQUARE, CHAIN = fc.hubbard(fc.grid(2, 2)), fc.hubbard(fc.grid(3), epsilon=[0.5, 0, 0])


def superposition():
    circuit = QuantumCircuit(6)
    circuit.x([0, 3, 4])
    circuit.ry(0.7, 1)
    circuit.cx(1, 0)
    return circuit


@pytest.mark.parametrize(
    ("model", "encoding", "options", "checked"),
    [
        (CHAIN, "jw", {"initial": "2u0", "order": 1}, False),
        (CHAIN, "bk", {"initial": "slater", "backend": "fake_guadalupe"}, False),
        (CHAIN, "jw", {"initial": "slater", "backend": "fake_guadalupe"}, False),
        (CHAIN, "parity", {"initial": superposition()}, False),
        (fc.hubbard(fc.grid(3), pairing=0.5), "jw", {"basis": "rzz", "restore": True}, False),
        (SQUARE, "compact", {"initial": "2ud0"}, True),
        (SQUARE, "lsfs", {"initial": "singlets", "backend": "fake_guadalupe"}, True),
        (SQUARE, "af", {"initial": "singlets"}, False),
        (
            SQUARE,
            "lsfs",
            {"initial": fc.slater(SQUARE, electrons=(1, 1)), "backend": "fake_guadalupe"},
            True,
        ),
    ],
)
def test_an_echo_returns_its_pattern_and_is_as_long_as_the_circuit(
    model, encoding, options, checked
):
    evolution = fc.trotterize(model, encoding, steps=2, **options).then(time=0.3, steps=1)
    plan = fc.experiment(evolution, mitigate=True, energy="none", check_stabilizers=checked)
    record, lengths = record_of(plan).record, {}
    for circuit, setting in zip(measuring_circuits(plan), record.settings, strict=True):
        if setting.twirl or setting.time_index is None:
            continue
        lengths[setting.is_echo, setting.fold, setting.time_index] = circuit.num_nonlocal_gates()
        if setting.is_echo:
            counts = AerSimulator().run(circuit, shots=20).result().get_counts()
            kept = CircuitOutcomes.of(setting, counts).filtered(record.description.conserved)
            assert kept.weights.sum() == 20
            assert (kept.occupied == record.description.echo_pattern).all()
    for index in range(1, 4):
        assert abs(lengths[True, "none", index] - lengths[False, "none", index]) <= 1
        assert lengths[True, "all", index] == 3 * lengths[True, "none", index]


@pytest.mark.parametrize(("encoding", "initial"), [("jw", "slater"), ("compact", None)])
def test_large_free_runs_can_be_rehearsed_with_their_echoes(encoding, initial):
    model = fc.hubbard(fc.grid(7, 4), spinless=True, epsilon=np.linspace(0, 1, 28))
    evolution = fc.trotterize(model, encoding, time=0.2, steps=1, order=1, initial=initial)
    samples = fc.run(evolution, shots=400, energy="none", mitigate=True, error_rate=1e-4, seed=1)
    misses = abs(samples.mitigated.occupations - samples.ideal_occupations)
    assert all(samples.mitigated.trusted)
    assert (misses <= 4 * np.array(samples.mitigated.errors) + 0.005).all()

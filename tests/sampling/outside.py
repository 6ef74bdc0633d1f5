"""Stand-ins for the machine on which a user runs an experiment."""

import numpy as np
from qiskit_aer import AerSimulator
from qiskit_aer.noise import NoiseModel, ReadoutError, depolarizing_error

from fermicirc.support.faces import record_of


def noisy(rate=0.01, readout=0.02):
    noise = NoiseModel()
    noise.add_all_qubit_quantum_error(depolarizing_error(rate, 2), ["cx"])
    noise.add_all_qubit_readout_error(
        ReadoutError([[1 - readout / 2, readout / 2], [readout, 1 - readout]])
    )
    return AerSimulator(noise_model=noise)


def counts_of(plan, simulator=None, circuits=None):
    run = (simulator or AerSimulator()).run
    return [
        dict(run(circuit, shots=shots, seed_simulator=10**6 * index).result().get_counts())
        for index, (circuit, shots) in enumerate(
            zip(circuits or plan.circuits, plan.shots, strict=True)
        )
    ]


def measuring_circuits(plan):
    """The circuits that `run` would have too, which are all but the identifying ones."""
    return plan.circuits[: len(record_of(plan).record.settings)]


def identifying_counts(plan):
    """What the identifying circuits give without noise."""
    outcomes = record_of(plan).record.execution.identifying_outcomes
    return [{outcome: plan.shots[-1]} for outcome in outcomes]


def rekeyed(counts, key):
    return [{key(bits): number for bits, number in one.items()} for one in counts]


def backwards(counts):
    return rekeyed(counts, lambda bits: bits[::-1])


def shares(counts):
    return [{bits: n / sum(one.values()) for bits, n in one.items()} for one in counts]


def by_name(counts):
    return {f"circuit_{index:03}": one for index, one in enumerate(counts)}


def rows_of(counts):
    """One circuit's shots by bits, with bit 0 first."""
    return np.array([list(map(int, bits[::-1])) for bits, n in counts.items() for _ in range(n)])


def values_of(samples):
    labels = ("backend", "job_id", "record", "notes", "noise")
    content = samples.to_dict()
    return {k: v for k, v in content.items() if k not in labels and not k.startswith("ideal_")}

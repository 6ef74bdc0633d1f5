"""The sweeps in Python whose cases a release wrote into `stored/RELEASE/store`.

The sweeps of the command line are the keys of `store.result.json` beside it.
"""

import openfermion
from qiskit import QuantumCircuit

import fermicirc as fc


def on_a_graph(store, **options):
    models = [fc.hubbard(fc.graph([("a", "b"), ("b", "c")]), u=u) for u in (2, 8)]
    return fc.sweep(
        "simulate",
        models,
        ["bk"],
        steps=[2],
        store=store,
        workers=0,
        initial=[1, 0, 1, 0, 1, 0],
        observables={"n": fc.number(0)},
        **options,
    )


def from_dimers(store):
    model = fc.hubbard(fc.grid(2, 2), t2=0.3)
    initial = fc.dimers(model, [(0, 2), (1, 3)])
    return fc.sweep("simulate", [model], ["jw"], steps=[2], store=store, workers=0, initial=initial)


def from_a_circuit(store):
    initial = QuantumCircuit(4)
    initial.x([0, 2])
    initial.ry(0.4, 1)
    initial.cx(1, 0)
    model = fc.hubbard(fc.grid(2))
    return fc.sweep("simulate", [model], ["jw"], steps=[2], store=store, workers=0, initial=initial)


def of_an_imported_model(store, initial="uddu"):
    model = fc.as_model(openfermion.fermi_hubbard(2, 2, 1.0, 4.0), spins="interleaved")
    return fc.sweep("simulate", [model], ["jw"], steps=[2], store=store, workers=0, initial=initial)


IN_PYTHON = {
    "python": on_a_graph,
    "dimers": from_dimers,
    "circuit": from_a_circuit,
    "imported": of_an_imported_model,
}

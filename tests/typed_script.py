"""A user's script. `make lint` type-checks it against the installed package; it is never run."""

from typing import assert_type

import fermicirc as fc

lattice = assert_type(fc.grid(3, 2), fc.Lattice)
model = assert_type(fc.hubbard(lattice, u=4.0), fc.Model)
spin = assert_type((fc.number(0) - fc.number(6)) / 2, fc.FermionOperator)
evolution = assert_type(fc.trotterize(model, "jw", steps=3, initial=fc.slater(model)), fc.Evolution)

assert_type(evolution.encoding, fc.Encoding)
assert_type(evolution.verify().rotations, int)
assert_type(evolution.trotter_error().bound, float | None)
assert_type(fc.simulate(evolution, observables={"spin": spin}), fc.Simulation)
assert_type(fc.run(evolution, shots=100).raw, fc.Estimates)
assert_type(fc.compare(model, objective="depth").rows[0], fc.Cost)
assert_type(fc.sweep("compare", [model], workers=0).resumed, int)

# Strict mode fails on a needless ignore, so each of these mistakes must be caught.
fc.trotterize(model, steps="many")  # type: ignore[arg-type]
fc.compare(model, objectve="depth")  # type: ignore[call-arg]
fc.simulat(evolution)  # type: ignore[attr-defined]

from dataclasses import replace
from types import SimpleNamespace

import pytest

import fermicirc as fc
from fermicirc.sampling.executing import noiseless

OWN_NOTE = "No noiseless values were published for this model."


@pytest.mark.parametrize("reference", [None, "exact"])
def test_a_lack_of_noiseless_values_is_noted_unless_a_reference_has_them(monkeypatch, reference):
    none = SimpleNamespace(occupations=None, values=None, reason="they take too long")
    monkeypatch.setattr(noiseless, "noiseless_values", lambda *_: none)
    model = replace(fc.hubbard(fc.grid(2)), notes=(OWN_NOTE,))
    samples = fc.run(fc.trotterize(model, steps=1), shots=20, energy="none", reference=reference)
    assert (samples.ideal_occupations is None) == (reference is None)
    assert ("No noiseless values: they take too long." in samples.notes) == (reference is None)
    assert OWN_NOTE in samples.notes

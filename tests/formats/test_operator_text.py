import openfermion as of
import pytest
from hypothesis import given
from hypothesis import strategies as st
from model_files import EXAMPLES, assert_same, read, seeded

import fermicirc as fc

TERMS = st.dictionaries(
    st.lists(st.tuples(st.integers(0, 11), st.integers(0, 1)), max_size=4).map(tuple),
    st.complex_numbers(min_magnitude=1e-5, max_magnitude=10) | st.integers(-9, 9),
    max_size=6,
)


@seeded
@given(TERMS, st.sampled_from(["interleaved", "blocked", "none"]))
def test_printed_operators_read_back(terms, spins):
    operator = of.FermionOperator("12^ 13", 1e-5j)
    for term, value in terms.items():
        operator += of.FermionOperator(term, value)
    operator += of.hermitian_conjugated(operator)
    assert_same(read(str(operator), spins=spins), fc.as_model(operator, spins=spins))


def test_a_saved_operator(tmp_path):
    operator = of.get_fermion_operator(of.random_interaction_operator(4, real=False, seed=0))
    of.save_operator(operator, "saved", str(tmp_path), plain_text=True)
    model = fc.read_model(tmp_path / "saved.data", spins="interleaved")
    assert_same(model, fc.as_model(operator, spins="interleaved"))


def test_modes_are_spinless_until_spins_is_given():
    plain = fc.read_model(EXAMPLES / "dimer.txt")
    assert plain.name == "dimer.txt, read as 4 spinless modes (spins not given)"
    assert plain.hamiltonian.terms[(0, 1), (2, 0)] == -1
    assert_same(fc.read_model(EXAMPLES / "dimer.txt", spins="interleaved"), fc.hubbard(fc.grid(2)))


@pytest.mark.parametrize(
    "text",
    [
        "-[0^ 1] - [1^ 0] + 2 [1^ 1]",
        "- 1.0[0^ 1] + -1e+0 [1^ 0]\n[1^ 1]\n[1^ 1]",
        "-(1 + 2j) [0^ 1] + 2j [0^ 1] - (1-0j) [1^ 0] + 2 [1^ 1] + 0 []",
        "My dimer\nFermionOperator:\n-1 [0^ 1] + # hop\n-1 [1^ 0] +\n2 [1^ 1]",
    ],
)
def test_typed_operators(text):
    assert_same(read(text), fc.hubbard(fc.grid(2), epsilon=[0, 2], spinless=True))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("1 [0^ 1]", r"modes \[0, 1\] lack their conjugate"),
        ("1 [0^ 0] +\n", "line 1: .* cut short"),
        ("1 [0^ 0] +\n1 [1^", r"line 2: '1 \[1\^' is not a term"),
        ("1 [0^ 0] +\n-1+2j [1^ 1]", "line 2: .* is not a term"),
        ("1 [0^ 0] +\nx [1^ 1]", "line 2: 'x' is not a finite number"),
        ("[0^ 0] [1^ 1]", r"no \+ comes before"),
        ("0.5 [X0 Z1]", "'X0' is not a fermionic factor"),
        ("BosonOperator:\n1 [0^ 0]", "holds a BosonOperator"),
        ("1 [0^ 0]\nFermionOperator:\n1 [0^ 0]", "line 2: terms come before this header"),
        ("2.0 []", "no modes"),
        ("FermionOperator:\n", "no modes"),
        ("1 [999999999999^ 0]", "past the limit"),
        (f"1 [{'0^ 0 ' * 13}]", "26 factors"),
    ],
)
def test_refusals(text, message):
    with pytest.raises(ValueError, match=message):
        read(text)


@pytest.mark.parametrize("spins", ["interleaved", "blocked"])
def test_a_spinful_model_without_spins_still_starts_with_both(spins):
    operator = of.fermi_hubbard(2, 2, 1.0, 4.0)
    if spins == "blocked":
        operator = of.reorder(operator, of.up_then_down)
    coulomb = of.get_diagonal_coulomb_hamiltonian(operator)
    wanted = fc.simulate(fc.trotterize(fc.hubbard(fc.grid(2, 2)), steps=1)).exact_occupations[-1]
    if spins == "interleaved":
        wanted = wanted.reshape(2, 4).T.ravel()
    for model in (read(str(operator)), fc.as_model(coulomb)):
        assert not model.spinful
        found = fc.simulate(fc.trotterize(model, steps=1)).exact_occupations[-1]
        assert found == pytest.approx(wanted)

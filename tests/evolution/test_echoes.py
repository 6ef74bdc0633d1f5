"""A fitted piece that runs an earlier one backwards undoes it, whatever lies between them."""

import pytest
from qiskit.circuit import Parameter

import fermicirc as fc

STRONG, WEAK = (fc.hubbard(fc.grid(4), u=u) for u in (4, 1))
FREE = Parameter("x")


def return_probability(evolution):
    result = fc.simulate(evolution, observables=["return_probability"], samples=1, method="sector")
    return result.observables["return_probability"][-1]


@pytest.mark.parametrize(
    ("model", "options"),
    [
        (STRONG, {}),
        (fc.ramp(WEAK, STRONG), {"encoding": "bk"}),
        pytest.param(STRONG, {"order": 4}, marks=pytest.mark.slow),
        pytest.param(STRONG, {"backend": "fake_guadalupe"}, marks=pytest.mark.slow),
        pytest.param(STRONG, {"backend": "fake_guadalupe", "order": 1}, marks=pytest.mark.slow),
    ],
)
def test_an_echo_returns(model, options):
    there = fc.trotterize(model, time=2, steps=4, formula="fitted", **options)
    assert there.trotter_error().fitted_ratio < 1
    echoes = [
        there.kick(fc.number(0), FREE).then(time=-2).bind({FREE: 0}),
        there.kick(fc.number(0), 0).then(time=-2),
    ]
    if model is STRONG:
        echoes.append(there.then(time=FREE).bind({FREE: -2}))
        echoes.append(there.then(WEAK, time=1).then(time=-1).then(STRONG, time=-2))
    for echo in echoes:
        echo.verify()
        assert return_probability(echo) == pytest.approx(1, abs=1e-10)


def test_a_kick_at_the_turn_gives_the_same_with_a_parameter():
    there = fc.trotterize(STRONG, time=2, steps=4, formula="fitted")
    bound = there.kick(fc.number(0), FREE).then(time=-2).bind({FREE: 1.2})
    direct = there.kick(fc.number(0), 1.2).then(time=-2)
    assert return_probability(bound) == pytest.approx(return_probability(direct), abs=1e-10)
    assert return_probability(bound) < 0.9


def test_a_fit_of_too_many_steps_is_refused():
    with pytest.raises(ValueError, match="past the limit of 10,000"):
        fc.trotterize(fc.hubbard(fc.grid(2)), steps=10**5, formula="fitted")

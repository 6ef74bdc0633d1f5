"""What a later piece inherits: a ramp, a number of steps, and the names of parameters."""

import pytest
from qiskit.circuit import Parameter, ParameterVector

import fermicirc as fc

FREE, STRONG = (fc.hubbard(fc.grid(3), u=u) for u in (0.0, 4.0))
RAMP = fc.ramp(FREE, STRONG)


def square(s):
    return s * s


def notes(evolution):
    return " ".join(fc.simulate(evolution, samples=1).notes)


@pytest.mark.parametrize("name", ["jw", "lsfs"])
@pytest.mark.parametrize("options", [{"order": 2}, {"order": 4, "formula": "blanes-moan"}], ids=str)
def test_the_echo_of_a_ramp_returns_to_the_start(name, options):
    ramp = fc.ramp(FREE, STRONG, profile=square)
    echo = fc.trotterize(ramp, name, time=2.0, steps=3, **options).then(time=-2.0)
    echo.verify()
    result = fc.simulate(echo)
    for series in (result.occupations, result.exact_occupations):
        assert series[-1] == pytest.approx([1, 0, 1, 0, 1, 0], abs=1e-7)
    assert result.energy[-1] == pytest.approx(result.energy[0], abs=1e-7)
    assert "Piece 2 follows the ramp from s = 1 to s = 0." in result.notes


def test_a_ramp_is_retraced_in_parts_and_at_its_own_pace():
    there = fc.trotterize(RAMP, time=2.0, steps=4)
    forward = fc.simulate(there)
    half = there.then(time=-1.0, steps=2)
    for evolution, step in [
        (half, 2),
        (half.then(), 0),
        (half.then(time=0.0).then(time=0.5, steps=1), 3),
        (half.then().then(time=2.0, steps=4), 4),
    ]:
        result = fc.simulate(evolution)
        assert result.occupations[-1] == pytest.approx(forward.occupations[step], abs=1e-9)
        assert result.exact_energy[-1] == pytest.approx(forward.exact_energy[step], abs=1e-6)
    with pytest.raises(ValueError, match=r"s = -0\.5, outside"):
        there.then(time=-3.0)


def test_an_echo_with_a_parameter():
    time, other = Parameter("time"), Parameter("other")
    there = fc.trotterize(RAMP, time=time, steps=2)
    result = fc.simulate(there.then(time=-time).bind({time: 2.0}))
    assert result.occupations[-1][0] == pytest.approx(1)
    assert "again from its start" in notes(there.then(time=other).bind({time: 1, other: -1}))


def test_a_ramp_that_is_given_again_or_repeated_starts_anew():
    there = fc.trotterize(RAMP, time=2.0, steps=2)
    twice = fc.simulate(there.then(fc.ramp(FREE, STRONG))).occupations[-1]
    for again in (there.then(), there.then(time=-2.0).then(time=2.0).then()):
        assert fc.simulate(again).occupations[-1] == pytest.approx(twice)
        assert "again from its start" in notes(again)
    assert "again from its start" in notes(there.then(RAMP, time=-2.0))


def test_a_layer_that_is_bound_to_a_much_longer_time_is_noted():
    short, time = fc.trotterize(STRONG, time=0.1, steps=1), Parameter("time")
    long = short.then(time=time).bind({time: 5})
    assert "Piece 2 inherits 1 step, chosen for time 0.1" in notes(long)
    assert "inherits" not in notes(short.then(time=0.15).then(time=5.0, steps=1).then())


@pytest.mark.parametrize("make", [lambda: Parameter("a"), lambda: ParameterVector("a", 2)[0]])
def test_two_parameters_of_one_name_are_refused_at_once(make):
    first = fc.trotterize(STRONG, time=make(), steps=1).then(time=0.1)
    with pytest.raises(ValueError, match="another Parameter that is also named 'a"):
        first.then(time=2 * make())

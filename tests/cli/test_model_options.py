import pytest


@pytest.mark.parametrize(
    ("typed", "meant"),
    [
        ("--flux 1/4", "--flux 0.25"),
        ("--t 1/2 --t2 -1/8 --u 3/2 --v 1/4", "--t 0.5 --t2 -0.125 --u 1.5 --v 0.25"),
        ("--epsilon -1/2 --pairing 1/4", "--epsilon -0.5 --pairing 0.25"),
        ("--t i --t2 1j/2 --pairing (1+i)/2", "--t 1j --t2 0.5j --pairing 0.5+0.5j"),
        ("--periodic", "--periodic xy"),
        ("--periodic --u 2", "--periodic=x,y --u 2"),
    ],
)
def test_values_have_their_obvious_meaning(cli, typed, meant):
    first, second = (cli(f"encode --json --lattice 3x3 {options}") for options in (typed, meant))
    assert first["hamiltonian"] == second["hamiltonian"]
    assert first["hamiltonian"] != cli("encode --json --lattice 3x3")["hamiltonian"]


def test_an_imaginary_hop_is_a_current(cli):
    terms = cli("encode --json --lattice 2 --spinless --t 1j -e jw")["hamiltonian"]
    assert {label: value for label, _, value in terms} == {"XY": 0.5, "YX": -0.5}


def test_a_time_and_a_ramp_may_be_fractions(cli):
    command = "simulate --json --lattice 2 -e jw --steps 1"
    found = cli(f"{command} --time 1/2 --ramp-from-u 1/4")["results"][0]
    expected = cli(f"{command} --time 0.5 --ramp-from-u 0.25")["results"][0]
    assert found["occupations"] == expected["occupations"]

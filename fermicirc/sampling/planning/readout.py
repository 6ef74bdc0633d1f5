"""The measured circuits of a run, each with the `Setting` that says how to read its bits.

Each sampled time gets one circuit that measures the occupations. The energy and the observables
may need more: circuits that first rotate pairs of modes (see `bases`), and for what those cannot
measure, circuits that measure Pauli strings qubit by qubit.
"""

import itertools
from collections import defaultdict
from collections.abc import Callable, Hashable, Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import cache, lru_cache

import numpy as np
from qiskit.circuit import QuantumCircuit

from fermicirc.encodings.code import Code
from fermicirc.encodings.paulis import Paulis, PauliSum
from fermicirc.encodings.registry import get_encoding
from fermicirc.evolution.compiled import Compiled
from fermicirc.evolution.hardware import measured
from fermicirc.evolution.measuring import before_measuring
from fermicirc.fermions.observables import Named, under
from fermicirc.fermions.occupation_products import split_off_products
from fermicirc.fermions.operators import FermionOperator
from fermicirc.sampling.planning.bases import MeasurementBasis, Monomial, TermGrouping, grouped
from fermicirc.sampling.planning.basis_changes import givens, shortened, to_z
from fermicirc.sampling.planning.checks import exposed_checks, free_checks
from fermicirc.sampling.record import (
    OCCUPATIONS,
    PAIRS,
    PAULIS,
    BasisName,
    CheckUse,
    ConservedNumber,
    ParityTerm,
    Setting,
)
from fermicirc.simulation.device_noise import part_of
from fermicirc.support.arrays import padded
from fermicirc.support.checks import NotApplicableError
from fermicirc.support.faces import record_of
from fermicirc.support.memory import require_memory
from fermicirc.synthesis.devices.calibration import Device
from fermicirc.synthesis.devices.routing import route
from fermicirc.synthesis.gates.ops import Op, cost_of, inverse, moved
from fermicirc.synthesis.gates.peephole import polished
from fermicirc.synthesis.gates.tracker import conjugated
from fermicirc.synthesis.preparation.states import pattern_ops

# Among observables the energy goes by this key, so that a user's may have any name.
_ENERGY = None
_STABILIZED = ("lsfs", "af", "compact", "compact-shared")
FREE, EXPOSED = "free", "exposed"
# A `ParityTerm` whose bits are a set, so that two of them multiply by symmetric difference.
_SignedBits = tuple[frozenset[int], float]


def require_stabilizers(code: Code) -> None:
    """Refuse to check stabilizers where there are none, and name the encodings that have some."""
    if len(code.stabilizers):
        return
    others = []
    for name in _STABILIZED:
        with suppress(ValueError):
            others += [name] if len(record_of(get_encoding(name, code.model)).stabilizers) else []
    cause = ""
    if code.name in _STABILIZED:
        cause = " on this model: they come from loops, and the bonds that it encodes form none"
    elif not others:
        cause = ", and no other encoding has any on this model, whose bonds form no loops"
    choice = f", or use {' or '.join(others)}" if others else ""
    raise NotApplicableError(
        f"{code.name} has no stabilizers to check{cause}; leave out check_stabilizers{choice}"
    )


def cheapest_checks(code: Code) -> str:
    """Return FREE if any of the stabilizers is free beside the occupations, and else EXPOSED."""
    return (
        FREE
        if len(free_checks(code.stabilizers, code.parities.letters.indices.tolist())[1])
        else EXPOSED
    )


def note_on_checks(compiled: Compiled, kind: object, use: CheckUse, setting: Setting) -> str:
    """Return a sentence on how many stabilizers are measured, at what cost and to what end."""
    stabilizers, cost = compiled.code.stabilizers, "with no two-qubit gate"
    if kind == EXPOSED:
        gates = cost_of(polished(exposed_checks(stabilizers)[0]))
        cost = f"by {gates.gates:,} two-qubit gates in {gates.depth} layers, before any routing"
    purpose = {
        "whole": "A shot is dropped if one fires.",
        "local": "One that fires drops the shot only for the quantities near it, and the share "
        "kept is a mean over the modes. Particle numbers are not filtered on.",
        "unused": "Only mitigation uses them.",
    }
    checked = f"{len(setting.stabilizers)} of {len(stabilizers)} stabilizers are checked"
    return f"{checked}, {cost}. {purpose[use]}"


def readouts(
    compiled: Compiled,
    steps: Sequence[int],
    energy_steps: Sequence[int],
    observables: Named,
    conserved: Sequence[ConservedNumber],
    stabilizers: bool | str,
) -> Iterator[tuple[QuantumCircuit, Setting]]:
    """Yield for each step the circuit that measures occupations, then any that observables need.

    Where they can, those also keep the `conserved` numbers measurable, for post-selection. They
    measure all the `stabilizers` too if that is True, those that need no two-qubit gate if it is
    "free", and if it is "exposed" those that a few gates expose.
    """
    code = compiled.code
    # After the preparation's Cliffords are undone, stabilizers and parities are both diagonal.
    pattern = compiled.initialization.preparation.pattern
    unencoding = inverse(pattern_ops(code, pattern)) if stabilizers is True else None
    may_rotate = _rotatable(compiled, conserved, bool(stabilizers))
    free = cache(lambda qubits: free_checks(code.stabilizers, qubits))

    def checks(needed: Paulis) -> tuple[list[Op], Paulis]:
        if stabilizers == FREE:
            return free(tuple(np.unique(needed.letters.indices).tolist()))
        if stabilizers == EXPOSED:
            return exposed_checks(code.stabilizers)
        return unencoding or [], code.stabilizers if stabilizers else needed[:0]

    @lru_cache(2)
    def grouping(*operators: tuple[str | None, FermionOperator]) -> TermGrouping:
        return grouped(dict(operators), may_rotate)

    for index, step in enumerate(steps):
        now = compiled.after(step)
        operators = under(observables, hamiltonian := now.hamiltonian)
        split = {name: split_off_products(operator) for name, operator in operators.items()}
        products = {name: long for name, (_, long) in split.items() if long}
        energy = [(_ENERGY, hamiltonian)] * (step in energy_steps)
        groups = grouping(*energy, *((name, short) for name, (short, _) in split.items()))
        for circuit, setting in itertools.chain(
            (
                _in_modes(now, basis, checks, stabilizers in (True, EXPOSED))
                for basis in groups.bases
            ),
            _in_paulis(now, groups.rest, conserved),
        ):
            own = products if setting.basis == OCCUPATIONS else {}
            yield circuit, replace(setting, time_index=index, products=own)


def _rotatable(
    compiled: Compiled, conserved: Sequence[ConservedNumber], stabilizers: bool
) -> Callable[[int, int], bool]:
    """Return a test of whether a hop between two modes should be measured by a Givens rotation.

    That is so if there is something to post-select on, the rotation conserves it, and the encoding
    has an operator for the hop.
    """
    runs = [range(*rule.modes) for rule in conserved]

    @cache
    def may_rotate(first: int, second: int) -> bool:
        if not (runs or stabilizers) or any((first in run) != (second in run) for run in runs):
            return False
        try:
            compiled.start.images(np.array([[2 * first, 2 * second]]))
        except NotApplicableError:
            return False
        return True

    return may_rotate


def _in_modes(
    compiled: Compiled,
    basis: MeasurementBasis,
    checks_beside: Callable[[Paulis], tuple[list[Op], Paulis]],
    keep_codespace: bool,
) -> tuple[QuantumCircuit, Setting]:
    """Return a circuit that measures the occupations of modes, some of them rotated in pairs.

    `checks_beside` gives the gates and the stabilizers to measure beside some Z strings.
    """
    code, hops = compiled.code, basis.hops
    rotation = givens(compiled.end, hops, keep_codespace=keep_codespace)
    parities = code.parities[compiled.end.layout.roles]
    turning, checks = checks_beside(needed := Paulis.stack([parities, rotation.signs]))
    strings = conjugated(Paulis.stack([needed, checks]), turning)
    if not strings.is_diagonal:
        raise NotApplicableError("this encoding cannot be read in the computational basis")
    ops, strings = shortened(polished(rotation.ops + turning), strings)
    circuit, wires, terms = _measuring(compiled, ops, rotation.angles, strings, not hops)

    count = len(parities)
    sign_of = dict(zip(hops, terms[count:], strict=False))
    sums: list[tuple[Hashable, _SignedBits]] = []
    for term in basis.terms:
        # n_first - n_second is half the difference of the two parities.
        for sides in itertools.product((0, 1), repeat=len(term.hops)):
            chosen = [
                hop.second if s else hop.first for hop, s in zip(term.hops, sides, strict=True)
            ]
            places = frozenset[int]()
            weight = term.weight * float(np.prod(np.array(sides) - 0.5))
            factors = [terms[mode] for mode in (*term.modes, *chosen)]
            for bits, sign in (*factors, *(sign_of[hop] for hop in term.hops)):
                places, weight = places ^ bits, weight * sign
            sums.append((term.observable, (places, weight)))
    name: BasisName = PAIRS if hops else OCCUPATIONS
    return circuit, _setting(name, wires, terms[:count], terms[count + len(hops) :], sums)


def _in_paulis(
    compiled: Compiled,
    rest: Sequence[tuple[Hashable, Monomial, float]],
    conserved: Sequence[ConservedNumber],
) -> Iterator[tuple[QuantumCircuit, Setting]]:
    """Yield a circuit for each group of Pauli strings that commute qubit by qubit.

    One that leaves alone the qubits of all the `conserved` modes can still be filtered on those.
    """
    if not rest:
        return
    by_monomial = defaultdict(list)
    for name, monomial, value in rest:
        by_monomial[monomial].append((name, value))
    code, layout, users = compiled.code, compiled.end.layout, list(by_monomial.values())
    strings, parities = layout.images(code, padded(list(by_monomial))), code.parities[layout.roles]
    counted = [word for rule in conserved for word in parities[slice(*rule.modes)].words()]
    task = f"grouping {len(users):,} terms"
    require_memory(4 * len(users) ** 2 * strings.num_qubits, task, "measure fewer of them")
    # Each string carries its own number through Qiskit's grouping, as its coefficient.
    numbered = PauliSum(strings, np.arange(1.0, len(users) + 1)).to_sparse_pauli_op()
    for group in numbered.group_commuting(qubit_wise=True):
        rows = abs(group.coeffs).round().astype(int) - 1
        ops = to_z({q: letter for word in strings[rows].words() for q, letter in word.items()})
        can_count = (
            counted
            and parities.is_diagonal
            and {op[0] for op in ops}.isdisjoint(itertools.chain(*counted))
        )
        read = Paulis.stack(
            [conjugated(strings[rows], ops), parities if can_count else parities[:0]]
        )
        circuit, wires, terms = _measuring(compiled, ops, [], read, False)
        sums = [
            (name, (bits, sign * value))
            for row, (bits, sign) in zip(rows, terms, strict=False)
            for name, value in users[row]
        ]
        yield circuit, _setting(PAIRS if can_count else PAULIS, wires, terms[len(rows) :], [], sums)


def _measuring(
    compiled: Compiled,
    ops: list[Op],
    angles: Sequence[float],
    strings: Paulis,
    of_occupations: bool,
) -> tuple[QuantumCircuit, list[int], list[_SignedBits]]:
    """Append `ops` and measurements to the evolution, routing them if there is a device.

    A measurement `of_occupations`, and of any stabilizers, needs fewer of the evolution's gates.

    Returns:
        The circuit, the qubits that it measures, and each of the diagonal `strings` in its bits.
    """
    hardware, ends = compiled.hardware, compiled.end.layout.wires.tolist()
    if (device := hardware.coupled_device) and cost_of(ops).gates:
        # Keep to the qubits in use, if they hang together: any other was passed over as worse.
        own = Device(device.name, part_of(device.target, set(compiled.active_wires)))
        is_joined = own.target.build_coupling_map() and set(ends) <= set(own.neighbours)
        routed = route(own if is_joined else device, ops, len(ends), ends)
        ops, ends = polished(routed.ops), routed.end
    else:
        ops = moved(ops, ends)
    wires, strings = sorted(ends), strings.placed(np.array(ends), hardware.width)
    bit = {wire: index for index, wire in enumerate(wires)}
    terms = [
        (frozenset(bit[wire] for wire in word), float(sign))
        for word, sign in zip(strings.words(), strings.signs.tolist(), strict=True)
    ]
    circuit = before_measuring(compiled, then=ops) if of_occupations else compiled.circuit
    return measured(circuit.compose(hardware.circuit_of(ops, angles)), wires), wires, terms


def _setting(
    basis: BasisName,
    wires: list[int],
    parities: Sequence[_SignedBits],
    stabilizers: Sequence[_SignedBits],
    sums: Sequence[tuple[Hashable, _SignedBits]],
) -> Setting:
    def listed(terms: Sequence[_SignedBits]) -> tuple[ParityTerm, ...]:
        return tuple(ParityTerm(tuple(sorted(bits)), weight) for bits, weight in terms)

    by_name = defaultdict(list)
    for name, term in sums:
        by_name[name].append(term)
    return Setting(
        basis,
        len(wires),
        tuple(wires),
        parities=listed(parities),
        stabilizers=listed(stabilizers),
        energy=listed(by_name.pop(_ENERGY, [])),
        observables={str(name): listed(terms) for name, terms in by_name.items()},
    )

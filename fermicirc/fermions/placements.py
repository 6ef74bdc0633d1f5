"""Finding out which encoding a user's initial circuit is written in.

A circuit of ours says so in its metadata, and one of Qiskit Nature by its mapper. Any other is
taken to be in Jordan-Wigner, with the spin layout that its metadata states, or else with qubit k as
mode k.
"""

import zlib
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

from fermicirc.support.checks import one_of

# The key of our entry in a circuit's metadata, and the start of the circuit's name.
OURS = "fermicirc"
# The end of the name of a circuit of ours that leaves mode k on qubit k.
IN_ORDER = "_in_order"
_SHORTENED = "_to_measure"
SAY_SPINS = 'set circuit.metadata = {"spins": "blocked"}'
SAY_WHICH_SPINS = (
    f'{SAY_SPINS} if the first half are, or {{"spins": "interleaved"}} if the even ones are'
)
_GATES_HASHED = 500
_JORDAN_WIGNER = "JordanWignerMapper"
_IN_PLAIN_ORDER = (
    "continue the evolution with then(), or compile it in jw with "
    'ordering="paper" and restore=True, so that qubit k is mode k'
)


@dataclass(frozen=True)
class Placement:
    """How the qubits of a circuit hold the modes.

    Attributes:
        source: A phrase that says where this was learnt. It is empty if it is only assumed.
        width: The circuit's number of qubits. Any further qubits are those that a mapper left out.
        qubits: After the `cx` gates, qubits[m] holds the occupation of mode m.
        order: The modes in their Jordan-Wigner order.
        cx: The (control, target) of the gates that lead to Jordan-Wigner.
        filled: The left-out qubits that are in |1⟩.
        occupations: The state itself, if it is known to be a basis state.
    """

    source: str
    width: int
    qubits: Sequence[int] = ()
    order: Sequence[int] = ()
    cx: Sequence[Sequence[int]] = ()
    filled: Sequence[int] = ()
    occupations: Sequence[int] | None = None


def placement_of(circuit: Any, num_modes: int) -> Placement:
    """Return how the circuit holds the modes. Refuse it if that has evidently been lost."""
    metadata = circuit.metadata or {}
    spins = metadata.get("spins")
    if spins is not None:
        one_of("spins in the initial circuit's metadata", spins, ("blocked", "interleaved"))
    entry, parts = our_metadata(circuit), list(_parts(circuit))
    names = [part.name for part, _ in parts if part.name.startswith(f"{OURS}_")]
    if entry.get("is_shortened") or any(_SHORTENED in name for name in names):
        raise ValueError(
            "the initial circuit was made to be measured, and lacks the last gates, which a "
            "measurement would not see; give the evolution or its circuit"
        )
    if entry and (entry.get("checksum") == checksum(circuit) or not spins):
        return _of_our_circuit(circuit, entry, num_modes)
    if carriers := [(part, whole) for part, whole in parts if getattr(part, "qubit_mapper", None)]:
        return _of_nature_circuit(circuit, carriers, spins, num_modes)
    if spins:
        source = f"in Jordan-Wigner with {spins} spins, as its metadata says"
        return jordan_wigner(num_modes, spins, source)
    if any(IN_ORDER not in name for name in names):
        raise ValueError(
            "the initial circuit holds an evolution's circuit without the metadata that says "
            f"where its modes end; give that circuit itself, or if qubit k is mode k {SAY_SPINS}"
        )
    if any(whole and _is_ffsim(part) for part, whole in parts):
        return jordan_wigner(num_modes, "blocked", "in Jordan-Wigner with ffsim's blocked spins")
    return jordan_wigner(num_modes, "blocked")


def marked_as_shortened(circuit: Any) -> Any:
    """Mark a circuit of ours that lacks the last gates, which a measurement would not see."""
    # The name outlives the metadata when the circuit is appended to another.
    circuit.name = circuit.name.replace(IN_ORDER, "") + _SHORTENED
    circuit.metadata[OURS]["is_shortened"] = True
    return circuit


def our_metadata(circuit: Any) -> dict[str, Any]:
    """Return what we wrote into the circuit's metadata, which is empty if it is not ours."""
    entry = (circuit.metadata or {}).get(OURS)
    return entry if isinstance(entry, dict) and "encoding" in entry else {}


def jordan_wigner(num_modes: int, spins: str, source: str = "") -> Placement:
    """Return the placement in which qubit k holds the k-th spin orbital of the layout `spins`."""
    order = list(range(num_modes))
    if spins == "interleaved":
        if num_modes % 2:
            raise ValueError(f"{num_modes} modes cannot be read as interleaved spins")
        order = [k // 2 + k % 2 * (num_modes // 2) for k in order]
    return Placement(source, num_modes, sorted(range(num_modes), key=order.__getitem__), order)


def checksum(circuit: Any) -> int:
    """Return a number that changes when gates are added, moved or rewritten, but not with angles.

    It covers the count of each kind of gate and an evenly spaced sample of the gates, so its cost
    does not grow with the circuit.
    """
    counts = {name: n for name, n in circuit.count_ops().items() if name != "barrier"}
    total = sum(counts.values())
    sample = (circuit.data[k] for k in range(total - 1, -1, -1 - total // _GATES_HASHED))
    gates = [(g.name, [circuit.find_bit(qubit).index for qubit in g.qubits]) for g in sample]
    return zlib.crc32(repr((circuit.num_qubits, sorted(counts.items()), gates)).encode())


def is_plain(entry: dict[str, Any]) -> bool:
    """Return whether our metadata describes Jordan-Wigner with qubit k as mode k."""
    modes = list(range(entry["num_modes"]))
    return entry.get("qubits") == entry.get("order") == modes and not entry["cx"]


def _of_our_circuit(circuit: Any, entry: dict[str, Any], num_modes: int) -> Placement:
    if "num_modes" not in entry:
        raise ValueError(
            "a controlled evolution, or a circuit of an experiment, is no state of the modes; give "
            "the evolution or its circuit"
        )
    if entry["num_modes"] != num_modes:
        raise ValueError(
            f"the initial circuit holds {entry['num_modes']} modes and the model {num_modes}"
        )
    source = f"as its metadata says: in {entry['encoding']}, with each mode where it ends"
    if entry["checksum"] != checksum(circuit):
        # Only here do gates that were added later have one possible meaning.
        if is_plain(entry):
            return jordan_wigner(num_modes, "blocked", "in Jordan-Wigner, with qubit k as mode k")
        raise ValueError(
            "the initial circuit was changed or transpiled after it was compiled, so its metadata "
            f"no longer says where the modes end; give it unchanged, {_IN_PLAIN_ORDER}"
        )
    if "occupations" in entry:
        return Placement(source, circuit.num_qubits, occupations=entry["occupations"])
    if "order" not in entry:
        raise ValueError(
            f"the initial circuit is in {entry['encoding']}, from which CX gates do not lead to "
            "Jordan-Wigner; continue its evolution with then(), or compile it in jw"
        )
    return Placement(source, circuit.num_qubits, entry["qubits"], entry["order"], entry["cx"])


def _parts(circuit: Any, whole: bool = True) -> Iterator[tuple[Any, bool]]:
    """Yield the circuit and all inside it, each with whether it acts on all qubits in order."""
    yield circuit, whole
    if hasattr(inner := getattr(circuit, "initial_state", None), "find_bit"):
        yield from _parts(inner, whole)
    for gate in circuit.data:
        if not gate.is_standard_gate():
            spans = whole and list(gate.qubits) == list(circuit.qubits)
            yield gate.operation, spans
            if (definition := getattr(gate.operation, "definition", None)) is not None:
                yield from _parts(definition, spans)


def _is_ffsim(gate: Any) -> bool:
    return type(gate).__module__.startswith("ffsim.") and "Spinless" not in type(gate).__name__


def _of_nature_circuit(
    circuit: Any, carriers: list[tuple[Any, bool]], spins: str | None, num_modes: int
) -> Placement:
    if not spins and _is_hartree_fock(circuit):
        if 2 * (orbitals := circuit.num_spatial_orbitals) != num_modes:
            raise ValueError(
                f"the HartreeFock circuit has {2 * orbitals} modes and the model {num_modes}"
            )
        bits = [int(k < count) for count in circuit.num_particles for k in range(orbitals)]
        return Placement("as Qiskit Nature's HartreeFock", circuit.num_qubits, occupations=bits)
    first, *others = (_of_mapper(part.qubit_mapper, spins, num_modes) for part, _ in carriers)
    if any(other != first for other in others) or not all(whole for _, whole in carriers):
        raise ValueError(
            "the parts of the initial circuit have different mappers, or act on different qubits; "
            "build them all with one mapper"
        )
    return first


def _is_hartree_fock(circuit: Any) -> bool:
    """Return whether it is Qiskit Nature's HartreeFock circuit, with no gate added."""
    if type(circuit).__name__ != "HartreeFock":
        return False
    fresh = type(circuit)(circuit.num_spatial_orbitals, circuit.num_particles, circuit.qubit_mapper)
    return checksum(fresh) == checksum(circuit)


def _of_mapper(mapper: Any, spins: str | None, count: int) -> Placement:
    """Return the placement of a Qiskit Nature mapper.

    Its parity and Bravyi-Kitaev encodings store sums of occupations, which CX gates undo.
    """
    if type(mapper).__name__ == "TaperedQubitMapper" and mapper.z2symmetries.is_empty():
        mapper = mapper.mapper
    is_wrapped = type(mapper).__name__ == "InterleavedQubitMapper"
    if is_wrapped:
        mapper, spins = mapper.mapper, spins or "interleaved"
    if type(mapper).__module__.startswith(f"{OURS}.") and (line := mapper.code.line):
        order, source = line.order.tolist(), f"by its mapper, in {mapper.code.name}"
        # The wrapper hands on interleaved modes, which our mapper took to be in its own layout.
        if is_wrapped and mapper.spins != "interleaved":
            order = [jordan_wigner(count, "interleaved").order[mode] for mode in order]
        qubits = sorted(range(len(order)), key=order.__getitem__)
        return Placement(source, count, qubits, order, line.gates)
    name, spins = type(mapper).__name__, spins or "blocked"
    # The two-qubit reduction leaves out the parities of spin up and of all particles.
    particles = getattr(mapper, "num_particles", None)
    if name not in (_JORDAN_WIGNER, "ParityMapper", "BravyiKitaevMapper") or (
        particles and spins == "interleaved"
    ):
        raise ValueError(
            f"the initial circuit is in Qiskit Nature's {name}, which cannot be undone here; "
            f"build it with {_JORDAN_WIGNER}()"
        )
    plain = jordan_wigner(count, spins, f"by its {name}, with {spins} spins")
    # The occupation in each place is added to that in the place `into` it.
    into = [k + 1 if name == "ParityMapper" else k | (k + 1) for k in range(count)]
    sums = [] if name == _JORDAN_WIGNER else [(k, j) for k, j in enumerate(into) if j < count]
    left_out = {count // 2 - 1: particles[0], count - 1: sum(particles)} if particles else {}
    places = [*(k for k in range(count) if k not in left_out), *left_out]
    qubit = {place: index for index, place in enumerate(places)}
    return replace(
        plain,
        width=count - len(left_out),
        qubits=[qubit[place] for place in plain.qubits],
        cx=[(qubit[k], qubit[j]) for k, j in reversed(sums)],
        filled=[qubit[place] for place, number in left_out.items() if number % 2],
    )

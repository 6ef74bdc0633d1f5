"""The record of a run: what was evolved, what each circuit measures, and the counts.

Planning writes a `Description` of each evolution, and the `Setting`s. Executing adds the
`Execution` and the counts. Analysis needs nothing else, so a record can be analysed years later on
any machine. The fields are named as their keys in the JSON file; see docs/run-record.md.
"""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Final, Literal, NamedTuple

from fermicirc.fermions.occupation_products import Product
from fermicirc.support.responses import ResponseLabels

# What a circuit measures: modes, modes rotated in pairs, or Pauli strings, which hide the particle
# number. The last two calibrate the readout, with every qubit prepared in 0 or in 1.
BasisName = Literal["occupations", "pairs", "paulis", "zeros", "ones"]
OCCUPATIONS: Final = "occupations"
PAIRS: Final = "pairs"
PAULIS: Final = "paulis"
ZEROS: Final = "zeros"
ONES: Final = "ones"
# Which gates G are replaced by G·G†·G, and how many times the circuit's own noise that gives.
# Only records of version 2 fold just the even or the odd layers.
FoldName = Literal["none", "even", "odd", "all"]
FOLDS: dict[FoldName, int] = {"none": 1, "even": 2, "odd": 2, "all": 3}
# How the measured stabilizers filter the shots: each drops the whole shot, or only the quantities
# near it, or none is used but by mitigation.
CheckUse = Literal["whole", "local", "unused"]
# Whether bit 0 is the last of an outcome, as in Qiskit, or the first.
BitOrder = Literal["qiskit", "first"]
# So many twirled copies in a row are drawn together, and independently of the others.
TWIRLS_A_BLOCK = 4
# How often each bit string was measured. Bit 0 is on the right, as in Qiskit. A number is whole
# unless it comes from a probability.
Counts = Mapping[str, float]


class ParityTerm(NamedTuple):
    """A product of Zs. On a shot it is `weight`, negated if an odd number of `bits` is 1."""

    bits: tuple[int, ...]
    weight: float


@dataclass(frozen=True)
class ConservedNumber:
    """A particle number that the evolution conserves, and on which shots are post-selected.

    Attributes:
        modes: The first mode that is counted, and the one after the last.
        particles: How many particles those modes hold in the initial state.
        parity_only: Whether the number is conserved only modulo 2, as it is with pairing.
    """

    modes: tuple[int, int]
    particles: int
    parity_only: bool


@dataclass(frozen=True)
class Setting:
    """What one circuit measures, and how its bits are read.

    Attributes:
        basis: The kind of measurement.
        bits: How many bits it measures.
        wires: The qubit that each bit comes from. Records of version 1 do not have them.
        time_index: Its place in the description's `times`; None if it calibrates the readout.
        parities: 1 - 2n of each mode. In the basis "pairs" these are the rotated modes.
        stabilizers: Terms that are positive on a shot in the codespace, if that is checked.
        energy: The terms of the energy that are measured here. Other circuits hold the rest.
        observables: The same for each of the user's observables, by name.
        fold: Which layers have their noise amplified, for mitigation.
        products: The long products of occupations in each observable, by name.
        evolution: The index of its evolution in the record.
        earlier_bits: The bits of a measured preparation, which come before its own.
        is_echo: Whether it has the gates of its time but a known answer, to test mitigation.
        twirl: Its place among the twirled copies of one circuit, or None if it is not twirled.
        flips: The bits that twirling inverts, and that the analysis must invert again.
        escapes_twirl: Whether it has a two-qubit gate that is not Clifford, and so is not twirled.
        near: For each of the `stabilizers`, the bits that are in doubt when it is negative.
    """

    basis: BasisName
    bits: int
    wires: tuple[int, ...] | None
    time_index: int | None = None
    parities: tuple[ParityTerm, ...] = ()
    stabilizers: tuple[ParityTerm, ...] = ()
    energy: tuple[ParityTerm, ...] = ()
    observables: Mapping[str, tuple[ParityTerm, ...]] = field(default_factory=dict)
    fold: FoldName = "none"
    products: Mapping[str, tuple[Product, ...]] = field(default_factory=dict)
    evolution: int = 0
    earlier_bits: int = 0
    is_echo: bool = False
    twirl: int | None = None
    flips: tuple[int, ...] = ()
    escapes_twirl: bool = False
    near: tuple[tuple[int, ...], ...] = ()

    @property
    def is_for_mitigation(self) -> bool:
        """Whether it is folded, an echo or a calibration, so that a plain run lacks it."""
        return self.time_index is None or self.fold != "none" or self.is_echo


@dataclass(frozen=True)
class Description:
    """The evolution that was sampled, as far as its analysis and its report need it.

    Attributes:
        model: The model's name.
        encoding: The encoding's name.
        initial: The initial state's label.
        steps: The number of Trotter steps.
        order: The order of the product formula.
        spinful: Whether each site has two modes.
        bonds: The pairs of sites that are neighbours.
        positions: The coordinates of each site, if the lattice has any.
        conserved: The particle numbers on which shots are post-selected.
        notes: What was assumed or left out, in sentences for the user.
        times: The times at which the state is measured.
        energy_times: The indices of the times at which the energy is measured too.
        observables: The names of the user's observables.
        filters_energy: Whether the energy is post-selected. In records of version 1 it is not.
        ideal: On a simulator, each series without noise by its key in a result, as plain lists.
        orbits: With mitigation, a label for n of each mode and then for 1 - n of each. Those with
            the same label are equal by symmetry.
        pattern: The initial occupations, if they are definite and the counts come from outside.
        echo_pattern: With mitigation, the occupations from which the echoes start and to which
            they return.
        checks: How the stabilizers filter the shots.
        reference: If it was asked for, the evolution without Trotter error, as a plain `Reference`.
    """

    model: str
    encoding: str
    initial: str | None
    steps: int | None
    order: int | None
    spinful: bool
    bonds: tuple[tuple[int, int], ...]
    positions: tuple[tuple[float, ...], ...] | None
    conserved: tuple[ConservedNumber, ...]
    notes: tuple[str, ...]
    times: tuple[float, ...]
    energy_times: tuple[int, ...]
    observables: tuple[str, ...]
    filters_energy: bool = True
    ideal: Mapping[str, Any] | None = None
    orbits: tuple[int, ...] | None = None
    pattern: tuple[int, ...] | None = None
    echo_pattern: tuple[int, ...] | None = None
    checks: CheckUse = "whole"
    reference: Mapping[str, Any] | None = None


@dataclass(frozen=True)
class JobEntry:
    """One job of a run.

    Attributes:
        job_id: The service's id for it, once that is known.
        job_tag: The tag that it was sent with, by which it is found if the reply is lost.
        circuits: The indices of its circuits among the record's settings.
    """

    job_id: str | None
    job_tag: str | None
    circuits: tuple[int, ...]


@dataclass(frozen=True)
class Execution:
    """Where and how the circuits were run.

    Attributes:
        job_id: The id of the job, or of the first of several. At IBM it is None until the reply.
        job_tag: At IBM, the tag of the job, or what the tags of several jobs begin with.
        instance: At IBM, the instance of the account under which the job runs.
        backend: The backend's name.
        is_remote: Whether it is a real device.
        is_at_ibm: Whether it is IBM's, so that `fetch` can ask for the counts later.
        submitted: The date and time, in ISO 8601.
        shots: The shots asked of each circuit of a plain run, with its twirled copies together.
            Once there are counts, the fewest that any of them has.
        seed: The simulator's seed.
        noise: The simulator's model of noise: "device", "pauli" or None.
        jobs: The jobs, if the run was split into several.
        is_exported: Whether the user runs the circuits, and brings the counts.
        counts_notes: What was assumed in reading those counts.
        bit_order: The order in which their bits were read. The record has them in Qiskit's.
        identifying_outcomes: What each of the experiment's identifying circuits must give. These
            come after the circuits of the settings.
        identifying_counts: What they gave.
    """

    job_id: str | None
    job_tag: str | None
    instance: str | None
    backend: str
    is_remote: bool
    is_at_ibm: bool
    submitted: str | None
    shots: int
    seed: int | None
    noise: str | None
    jobs: tuple[JobEntry, ...] = ()
    is_exported: bool = False
    counts_notes: tuple[str, ...] = ()
    bit_order: BitOrder | None = None
    identifying_outcomes: tuple[str, ...] = ()
    identifying_counts: tuple[Counts, ...] = ()


@dataclass(frozen=True)
class Record:
    """All that is known of a run. Each change gives a new record.

    Attributes:
        descriptions: What was evolved, with one entry for each evolution.
        execution: Where and how it was run.
        settings: What each circuit measures.
        counts: The counts of each circuit, or None for a circuit that has none yet.
        is_list: Whether the user gave a list of evolutions, and so gets a list of results.
        response: If the evolutions are the kicked ones of a response, how to add them up.
    """

    descriptions: tuple[Description, ...]
    execution: Execution
    settings: tuple[Setting, ...]
    counts: tuple[Counts | None, ...]
    is_list: bool = False
    response: ResponseLabels | None = None

    @property
    def description(self) -> Description:
        """The description of the only evolution, or of the first."""
        return self.descriptions[0]

    def by_evolution(self) -> list["Record"]:
        """Return a record for each evolution. They share the calibration of the readout."""
        if not self.is_list:
            return [self]
        indices = indices_by_evolution(self.settings, len(self.descriptions), shared=True)
        execution = replace(self.execution, jobs=())
        return [
            Record(
                (description,),
                execution,
                tuple(replace(self.settings[index], evolution=0) for index in own),
                tuple(self.counts[index] for index in own),
            )
            for description, own in zip(self.descriptions, indices, strict=True)
        ]

    @property
    def jobs(self) -> tuple[JobEntry, ...]:
        """The jobs of the run, also where there is only one."""
        run = self.execution
        return run.jobs or (JobEntry(run.job_id, run.job_tag, tuple(range(len(self.settings)))),)

    @property
    def shots_a_copy(self) -> int:
        """The shots that each setting is to get, since twirled copies share those of a circuit."""
        last = max(one.twirl or 0 for one in self.settings if not one.is_for_mitigation)
        return self.execution.shots // (1 + last)

    @property
    def widest_setting(self) -> Setting:
        """The first that measures the most bits. The identifying circuits use its qubits."""
        timed = (setting for setting in self.settings if setting.time_index is not None)
        return max(timed, key=lambda setting: setting.bits)

    @property
    def has_echoes(self) -> bool:
        """Whether the run tests its own mitigation, which those of version 2 do not."""
        return any(setting.is_echo for setting in self.settings)

    def has_counts(self, job: JobEntry | None = None) -> bool:
        """Return whether every circuit of the job, or by default of the run, has its counts."""
        return None not in ([self.counts[k] for k in job.circuits] if job else self.counts)

    def with_notes(self, *notes: str) -> "Record":
        """Return the record with further notes for the user."""
        noted = (replace(own, notes=(*own.notes, *notes)) for own in self.descriptions)
        return replace(self, descriptions=tuple(noted))

    def with_execution(self, **changes: Any) -> "Record":
        """Return the record with new values for some fields of its `execution`."""
        return replace(self, execution=replace(self.execution, **changes))

    def with_job_id(self, index: int, job_id: str) -> "Record":
        """Return the record with the id of one job. The first id also names the whole run."""
        run = self.execution
        jobs = (
            replace(job, job_id=job_id) if k == index else job for k, job in enumerate(run.jobs)
        )
        return self.with_execution(job_id=run.job_id or job_id, jobs=tuple(jobs))

    def with_counts(self, counts: Sequence[Counts], job: JobEntry | None = None) -> "Record":
        """Return the record with the counts of one job, or by default of all circuits."""
        new = dict(zip(job.circuits if job else range(len(self.counts)), counts, strict=True))
        every = tuple(new.get(index, old) for index, old in enumerate(self.counts))
        record = replace(self, counts=every)
        if not record.has_counts():
            return record
        totals: dict[int, float] = defaultdict(float)
        for index, original in enumerate(originals(self.settings)):
            if not self.settings[index].is_for_mitigation:
                totals[original] += sum((every[index] or {}).values())
        return record.with_execution(shots=round(min(totals.values())))

    def finished_part(self) -> "Record | None":
        """Return the times of a single evolution whose circuits all have counts, or else None."""
        own, pairs = self.description, list(zip(self.settings, self.counts, strict=True))
        lacking = {setting.time_index for setting, counts in pairs if counts is None}
        kept = [index for index in range(len(own.times)) if index not in lacking]
        if not kept:
            return None
        notes = [f"Only {len(kept)} of the {len(own.times)} times have all their counts."]
        notes *= len(kept) < len(own.times)
        finished = {
            index: (one, found)
            for index, (one, found) in enumerate(pairs)
            if found and one.time_index not in lacking
        }
        if None in lacking:
            finished = {k: pair for k, pair in finished.items() if not pair[0].is_for_mitigation}
            notes.append(
                "Nothing is mitigated, since the calibration of the readout has no counts."
            )
        places: dict[int | None, int] = {index: place for place, index in enumerate(kept)}
        description = replace(
            own,
            times=tuple(own.times[index] for index in kept),
            energy_times=tuple(places[index] for index in own.energy_times if index in places),
            ideal=_at_times(own.ideal, kept),
            reference=_at_times(own.reference, kept),
        )
        settings = tuple(
            replace(one, time_index=places.get(one.time_index)) for one, _ in finished.values()
        )
        renumbered = {old: new for new, old in enumerate(finished)}
        jobs = tuple(
            replace(job, circuits=tuple(renumbered[k] for k in job.circuits if k in renumbered))
            for job in self.execution.jobs
        )
        execution = replace(self.execution, jobs=tuple(job for job in jobs if job.circuits))
        part = Record((description,), execution, settings, (None,) * len(settings))
        return part.with_counts([found for _, found in finished.values()]).with_notes(*notes)


def _at_times(content: Any, indices: Sequence[int]) -> Any:
    """Return plain series, nested in dictionaries, at some of their times."""
    if isinstance(content, Mapping):
        return {key: _at_times(value, indices) for key, value in content.items()}
    return [content[index] for index in indices] if isinstance(content, list) else content


def originals(settings: Sequence[Setting]) -> list[int]:
    """Return for each setting the index of the first that is a copy of the same circuit."""
    seen, result = defaultdict(list), []
    for index, one in enumerate(settings):
        # The circuits of one time and fold come in the same order for each of their copies.
        kind = one.evolution, one.time_index, one.fold, one.is_echo
        seen[kind, one.twirl].append(index)
        result.append(seen[kind, one.twirl and 0][len(seen[kind, one.twirl]) - 1])
    return result


def indices_by_evolution(
    settings: Sequence[Setting], count: int, *, shared: bool = False
) -> list[list[int]]:
    """Return the indices of the circuits of each of `count` evolutions.

    Those that calibrate the readout go with the first, or with every one if they are `shared`.
    """
    indices: list[list[int]] = [[] for _ in range(count)]
    for index, setting in enumerate(settings):
        is_common = shared and setting.time_index is None
        for own in indices if is_common else [indices[setting.evolution]]:
            own.append(index)
    return indices

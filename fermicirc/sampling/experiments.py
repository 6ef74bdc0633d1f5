"""An experiment that the user runs: circuits go out, and counts come back from any machine."""

import itertools
import os
import warnings
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import Any, Generic, NamedTuple, TypedDict, TypeVar, Unpack, overload

from qiskit.circuit import QuantumCircuit

from fermicirc.evolution.core import Evolution
from fermicirc.evolution.responses import Response
from fermicirc.fermions.observables import Observables
from fermicirc.fermions.placements import OURS, our_metadata
from fermicirc.formats.circuits import circuit_bytes, circuit_suffix
from fermicirc.formats.counts_file import with_files_read
from fermicirc.sampling.analysis.consistency import with_checked_counts
from fermicirc.sampling.analysis.outside_counts import (
    OutsideCounts,
    circuit_names,
    read_outside_counts,
    stored_counts,
)
from fermicirc.sampling.analysis.results import Samples, analyse
from fermicirc.sampling.executing.executor import Circuits
from fermicirc.sampling.executing.noiseless import reference_method, with_references
from fermicirc.sampling.forecasts import forecasts, worst_of
from fermicirc.sampling.planning.identification import (
    fingerprint,
    identifying_circuit,
    identifying_outcomes,
)
from fermicirc.sampling.plans import Measurements
from fermicirc.sampling.record import OCCUPATIONS, ParityTerm, Record, Setting
from fermicirc.sampling.record_file import Destination, RecordFile, record_text, require_free
from fermicirc.support import defaults
from fermicirc.support.backends import distinct_circuits
from fermicirc.support.checks import whole
from fermicirc.support.files import new_folder
from fermicirc.support.memory import require_memory
from fermicirc.support.progress import Progress, silent
from fermicirc.support.responses import Responses

RECORD_NAME = "record.json"
_BYTES_A_GATE = 140
_KEEP_FOLDS = "The folded circuits and the echoes are assumed to have run with all their gates."
_Result = TypeVar("_Result", covariant=True)


class _Plan(NamedTuple):
    """What an experiment needs to build its circuits, and to forecast their results."""

    wanted: Measurements
    circuits: Circuits
    record: Record
    progress: Progress

    def named_circuits(self) -> Iterator[QuantumCircuit]:
        """Build the circuits one by one."""
        names = circuit_names(self.record)
        every = itertools.chain(self.circuits, self._identifying_circuits())
        for done, (circuit, name) in enumerate(zip(every, names, strict=True)):
            self.progress("building circuits", done, len(names))
            # Where the evolution leaves its modes does not hold for a circuit that rotates them.
            origin = {
                k: v for k, v in our_metadata(circuit).items() if k in ("encoding", "backend")
            }
            circuit.name, circuit.metadata = name, {"shots": self.record.shots_a_copy, OURS: origin}
            yield circuit

    def _identifying_circuits(self) -> Iterator[QuantumCircuit]:
        setting = self.record.widest_setting
        hardware = self.wanted.sources[setting.evolution].compiled.hardware
        for outcome in self.record.execution.identifying_outcomes:
            yield identifying_circuit(hardware, setting.wires or (), outcome)

    def headers(self) -> Iterator[dict[str, Any]]:
        """Yield for each circuit the metadata by which its file says where the modes are."""
        starts = [one.compiled.expectations()["initial_parities"] for one in self.wanted.sources]
        for setting in self.record.settings:
            header: dict[str, Any] = {"basis": setting.basis}
            if setting.time_index is not None:
                header["initial_parities"] = starts[setting.evolution]
            # In any other basis the parities are not those of the model's modes.
            if setting.basis == OCCUPATIONS:
                header["parities"] = [_on_qubits(term, setting) for term in setting.parities]
            yield header
        for outcome in self.record.execution.identifying_outcomes:
            yield {"identifying_outcome": outcome}


def _on_qubits(term: ParityTerm, setting: Setting) -> tuple[str, list[int], float]:
    """Return a term as a sparse Pauli string, with the sign that twirling gives it."""
    wires, flipped = setting.wires or (), set(term.bits) & set(setting.flips)
    sign = term.weight * (-1) ** len(flipped)
    return "Z" * len(term.bits), [wires[bit] for bit in term.bits], sign


@dataclass(frozen=True, eq=False)
class Experiment(Generic[_Result]):
    """The circuits of a run, to execute on any machine, and the analysis of their counts.

    Attributes:
        shots: The shots to take of each circuit.
    """

    shots: list[int] = field(repr=False)
    __record__: RecordFile = field(repr=False)
    _plan: _Plan = field(repr=False)

    @cached_property
    def circuits(self) -> list[QuantumCircuit]:
        """The measured circuits, native to the evolution's backend if it has one.

        Each ends by measuring into its register `meas`. Those of twirling and mitigation have spare
        gates on purpose, so another compiler must not optimise them. The last few have no two-qubit
        gate, and show which experiment the counts belong to and the order of their bits.
        """
        size = _BYTES_A_GATE * sum(map(len, self._plan.circuits.typical))
        remedy = "export them, or take fewer steps, samples or observables"
        require_memory(size, "holding the circuits", remedy)
        return list(self._plan.named_circuits())

    def forecast(self, *, error_rate: float | None = None) -> Any:
        """Estimate by time the shots kept, the errors and where trust will end, at any size.

        Args:
            error_rate: The error of each two-qubit gate, for a backend with no calibration.

        Returns:
            A `Forecast`, or for a list of evolutions a list of them.
        """
        wanted, circuits, record, progress = self._plan
        found = forecasts(wanted, circuits, record, error_rate, progress)
        return found if wanted.is_list else worst_of(found)

    def analyse(
        self,
        counts: Any,
        *,
        shots: int | Sequence[int] | None = None,
        bit_order: str | None = None,
        check: bool = True,
    ) -> _Result:
        """Return what `run` would have returned, had it found these counts.

        Args:
            counts: The results of the circuits, as a list in their order or a mapping from their
                names, or a file or a folder that holds those. docs/experiments.md lists the forms.
            shots: The number of shots behind probabilities: one for all circuits, or one for each.
            bit_order: "qiskit" if bit 0 is the last of each outcome, or "first" if it is the first.
                By default the identifying circuits show it.
            check: Refuse counts that fail the identifying circuits or contradict the initial state.

        Raises:
            ValueError: If the counts do not fit the circuits, or are another experiment's. The
                message names the cause.
        """
        result: _Result = with_outside_counts(self.__record__, counts, shots, bit_order, check)
        return result

    def export(self, folder: str | os.PathLike[str], *, format: str | None = None) -> None:
        """Write the circuits and `record.json` into a new folder, for `fetch` to finish later.

        Args:
            folder: It must not exist yet, or be empty. An interrupt leaves nothing in it.
            format: "qasm2", "qasm3" or "qpy"; by default the oldest OpenQASM that holds them all.
        """
        suffix, format = circuit_suffix(distinct_circuits(self._plan.circuits.typical)[0], format)
        record = self.__record__.record
        with new_folder(folder) as place:
            for circuit, header in zip(
                self._plan.named_circuits(), self._plan.headers(), strict=True
            ):
                circuit.metadata |= header
                content = circuit_bytes(circuit, None, format, False)
                (place / f"{circuit.name}{suffix}").write_bytes(content)
            (place / RECORD_NAME).write_text(record_text(record), encoding="utf-8")

    def __repr__(self) -> str:
        return f"<Experiment of {len(self.shots)} circuits and {sum(self.shots):,} shots>"


class PlanOptions(TypedDict, total=False):
    """The keyword arguments that `experiment` and `run` share, for type checkers."""

    shots: int
    samples: int | None
    energy: str
    observables: Observables
    check_stabilizers: bool | str
    twirling: bool
    mitigate: bool
    reference: str | None
    seed: int | None
    record: Destination
    progress: Progress


@overload
def experiment(evolution: Evolution, **options: Unpack[PlanOptions]) -> Experiment[Samples]: ...
@overload
def experiment(
    evolution: Sequence[Evolution], **options: Unpack[PlanOptions]
) -> Experiment[list[Samples]]: ...
@overload
def experiment(evolution: Response, **options: Unpack[PlanOptions]) -> Experiment[Responses]: ...
def experiment(
    evolution: Evolution | Sequence[Evolution] | Response,
    *,
    shots: int = defaults.SHOTS,
    samples: int | None = None,
    energy: str = defaults.ENERGY_TIMES,
    observables: Observables = None,
    check_stabilizers: bool | str = False,
    twirling: bool = False,
    mitigate: bool = False,
    reference: str | None = None,
    seed: int | None = None,
    record: Destination = False,
    progress: Progress = silent,
) -> Experiment[Any]:
    """Plan the circuits that `run` would execute, and leave their execution to you.

    The arguments are those of `run`, less those that concern only execution. The evolution may also
    be compiled for a `Target`. With `record`, `fetch` can take the counts in another process.
    The same arguments always give the same circuits, so without a `seed` the twirls are those of 0.

    Returns:
        The circuits, their shots, and `analyse` for their counts.
    """
    wanted = Measurements.of(evolution, samples, energy, observables, check_stabilizers)
    shots, seed = whole("shots", shots, 2), 0 if seed is None else whole("seed", seed, 0)
    method = reference_method(reference)
    require_free(record)
    planned, content = wanted.planned(mitigate, twirling, shots, seed, progress)
    content = _for_export(content, wanted, planned.typical)
    if mitigate:
        content = content.with_notes(_KEEP_FOLDS)
    content = with_references(content, wanted.sources, method, progress)
    file = RecordFile.create(content, record, str(content.execution.job_id))
    shots_each = [content.shots_a_copy] * len(circuit_names(content))
    return Experiment(shots_each, file, _Plan(wanted, planned, content, progress))


def _for_export(record: Record, wanted: Measurements, circuits: Sequence[QuantumCircuit]) -> Record:
    """Add what is needed to read and to check counts that come from outside."""
    descriptions = (
        replace(description, pattern=source.compiled.initial_pattern)
        for description, source in zip(record.descriptions, wanted.sources, strict=True)
    )
    settings = (
        replace(setting, earlier_bits=circuit.num_clbits - setting.bits)
        for setting, circuit in zip(record.settings, circuits, strict=True)
    )
    record = replace(record, descriptions=tuple(descriptions), settings=tuple(settings))
    # The counts need not come from the backend that the circuits were compiled for.
    has_device = any(source.compiled.hardware.device for source in wanted.sources)
    backend = "another machine" + f" (compiled for {wanted.device.name})" * has_device
    hashed = fingerprint([source.compiled for source in wanted.sources], circuits, record.settings)
    outcomes = identifying_outcomes(hashed, record.widest_setting.bits, record.shots_a_copy)
    return record.with_execution(
        backend=backend, is_remote=True, is_exported=True, identifying_outcomes=outcomes
    )


def with_outside_counts(
    file: RecordFile,
    counts: Any,
    shots: int | Sequence[int] | None,
    bit_order: str | None,
    check: bool,
) -> Any:
    """Return the result of counts from outside, and keep them in the file unless it has others."""
    _require_exported(file)
    given = read_outside_counts(with_files_read(counts), file.record, shots, bit_order, check)
    return _stored_and_analysed(file, given, check)


def with_bit_order(file: RecordFile, bit_order: str, check: bool) -> Any:
    """Return the result of a record whose counts came in `bit_order`, and correct its file."""
    _require_exported(file)
    if not file.record.has_counts():
        raise ValueError(f"{file.path} holds no counts yet; give them with --counts")
    return _stored_and_analysed(file, stored_counts(file.record, bit_order), check)


def _require_exported(file: RecordFile) -> None:
    if not file.record.execution.is_exported:
        raise ValueError(
            f"{file.path} records a run that was not exported, so it takes no counts from outside"
        )


def _stored_and_analysed(file: RecordFile, given: OutsideCounts, check: bool) -> Any:
    old = file.record
    record = with_checked_counts(old, given, check)
    if file.path and old.counts != record.counts:
        # Nothing is lost by replacing counts with the same ones in the other order of the bits.
        readings = (reading.put_into(old).counts for reading in (given, given.reversed()))
        if not old.has_counts() or old.counts in readings:
            file.update(record)
        else:
            name = Path(file.path).name
            kept = f"{name} already holds other counts and keeps them; these were not stored."
            warnings.warn(kept, stacklevel=4)
            record = record.with_notes(kept)
    return analyse(record, file.path)

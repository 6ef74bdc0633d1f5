"""From the user's evolutions and options to the circuits of an experiment, and its record."""

import itertools
import math
import uuid
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from operator import itemgetter
from typing import Any

import numpy as np
from qiskit.circuit import QuantumCircuit

from fermicirc.evolution.compiled import Compiled
from fermicirc.evolution.core import Evolution, compiled_of
from fermicirc.evolution.hardware import Hardware
from fermicirc.evolution.responses import Response, response_parts, samples_needed
from fermicirc.fermions.observables import Observables, observables_for
from fermicirc.sampling.executing.executor import Circuits, Source
from fermicirc.sampling.planning.checks import with_near_bits
from fermicirc.sampling.planning.description import description_of
from fermicirc.sampling.planning.folding import folded
from fermicirc.sampling.planning.known_answers import Echoes, calibration_circuit
from fermicirc.sampling.planning.readout import (
    FREE,
    cheapest_checks,
    note_on_checks,
    readouts,
    require_stabilizers,
)
from fermicirc.sampling.planning.sizes import (
    MAX_EVOLUTIONS,
    MITIGATED,
    PLAIN,
    TWIRLED,
    Footprint,
    sampled_gates,
)
from fermicirc.sampling.planning.symmetries import orbits_of
from fermicirc.sampling.planning.twirling import Twirler, one_qubit_pulses
from fermicirc.sampling.record import CheckUse, Description, Execution, Record, Setting
from fermicirc.support import defaults
from fermicirc.support.backends import is_remote, load_backend
from fermicirc.support.checks import TooLargeError, one_of
from fermicirc.support.progress import Progress, in_turn, silent
from fermicirc.support.responses import ResponseLabels
from fermicirc.synthesis.devices.calibration import Device

ENERGY_TIMES = ("final", "all", "none")
# The twirled copies of a circuit, of a folded one or the calibration, and of each echo. IBM gives
# all the circuits of a job the same shots, so these numbers also share the shots out.
TWIRLS, FOLDED_TWIRLS, ECHO_TWIRLS = 40, 8, 2
_MOST_CALIBRATIONS = 16
# A function that builds a circuit, a typical one among its twirled copies, and its setting.
_Entry = tuple[Callable[[], QuantumCircuit], QuantumCircuit, Setting]


@dataclass(frozen=True)
class Measurements:
    """What is to be measured, after the user's input has been checked.

    Attributes:
        sources: Each evolution, with its sampled steps and its observables.
        device: The device that they were all compiled for, or else Aer.
        is_list: Whether they came as a list.
        energy: When the energy is measured.
        check_stabilizers: Whether the stabilizers are measured too, or "free" or "local".
        response: If they are the kicked evolutions of a response, how to add them up.
    """

    sources: Sequence[Source]
    device: Device
    is_list: bool
    energy: str
    check_stabilizers: bool | str
    response: ResponseLabels | None = None

    @classmethod
    def of(
        cls,
        evolutions: Evolution | Sequence[Evolution] | Response,
        samples: int | None,
        energy: str,
        observables: Observables,
        check_stabilizers: bool | str,
    ) -> "Measurements":
        """Check the arguments of `run` or `experiment`, before any circuit is built."""
        is_list = isinstance(evolutions, list | tuple | Iterator | np.ndarray)
        if isinstance(check_stabilizers, str):
            one_of("check_stabilizers", check_stabilizers, (FREE, "local"))
        else:
            check_stabilizers = bool(check_stabilizers)
        given: Any = _within_the_limit(evolutions) if is_list else [evolutions]
        labels, energy = None, one_of("energy", energy, ENERGY_TIMES)
        if isinstance(evolutions, Response):
            labels, kicked = response_parts(evolutions, observables)
            given, energy = [Evolution(one.compiled) for one in kicked], "none"
            samples = samples_needed(evolutions) if samples is None else samples
        samples = defaults.MEASURED_SAMPLES if samples is None else samples
        sources = []
        for index, evolution in enumerate(given):
            try:
                compiled = compiled_of(evolution)
                compiled.require_runnable()
                if check_stabilizers:
                    require_stabilizers(compiled.code)
                own = (
                    kicked[index].observables if labels else observables_for(compiled, observables)
                )
            except ValueError as error:
                if is_list:
                    error.args = (f"evolution {index} of the list: {error}",)
                raise
            sources.append(Source(compiled, compiled.sampled_steps(samples), own))
        if not sources:
            raise ValueError("the list of evolutions is empty")
        device = _common_device([source.compiled for source in sources])
        return cls(sources, device, is_list, energy, check_stabilizers, labels)

    def _checks(self, compiled: Compiled, mitigate: bool) -> tuple[bool | str, CheckUse]:
        """Return which stabilizers to measure, and how they filter. Mitigation takes free ones."""
        asked, code = self.check_stabilizers, compiled.code
        if isinstance(asked, str):
            return cheapest_checks(code), "whole" if asked == FREE else "local"
        if mitigate and not asked and len(code.stabilizers) and cheapest_checks(code) == FREE:
            return FREE, "unused"
        return asked, "whole"

    def _untwirled(
        self, index: int, mitigate: bool, footprint: Footprint, progress: Progress
    ) -> tuple[Description, list[tuple[QuantumCircuit, Setting]]]:
        """Return the description of one evolution, and its circuits before any twirling."""
        compiled, steps, observables = self.sources[index]
        energy_steps = {"final": steps[-1:], "all": steps, "none": []}[self.energy]
        description = description_of(compiled, steps, energy_steps, observables)
        wanted = steps, energy_steps, observables, description.conserved
        measured, use = self._checks(compiled, mitigate)
        plain = footprint.while_they_fit(
            readouts(compiled, *wanted, measured), sampled_gates(compiled, steps), len(steps)
        )
        own = [(circuit, replace(setting, evolution=index)) for circuit, setting in plain]
        if is_cheap := isinstance(measured, str):
            note = note_on_checks(compiled, measured, use, own[0][1])
            description = replace(description, checks=use, notes=(*description.notes, note))
        if mitigate:
            progress("folding circuits", 0, 1)
            at_start = next(readouts(compiled, [0], [], {}, (), measured)) if steps[0] else own[0]
            at_start = at_start[0], replace(at_start[1], evolution=index)
            echoes, target = Echoes(compiled, self.device.target, *at_start), self.device.target
            orbits = tuple(orbits_of(compiled))
            description = replace(description, orbits=orbits, echo_pattern=echoes.pattern)
            own += list(echoes.beside(own, steps))
        if is_cheap:
            progress("finding the bits near each check", 0, 1)
            own = [(circuit, with_near_bits(circuit, setting)) for circuit, setting in own]
        if mitigate:
            own += [(folded(one, target), replace(kind, fold="all")) for one, kind in own]
        return description, own

    def planned(
        self, mitigate: bool, twirling: bool, shots: int, seed: int | None, progress: Progress
    ) -> tuple[Circuits, Record]:
        """Return the circuits, and a record that has no counts and knows nothing of their job.

        The circuits come evolution by evolution, and time by time. With mitigation the last ones
        calibrate the readout for all.
        """
        entries: list[_Entry] = []
        descriptions, names = [], Counter(source.compiled.name for source in self.sources)
        is_twirled = mitigate or twirling
        footprint = MITIGATED if mitigate else TWIRLED if twirling else PLAIN
        footprint.require_room(
            sum(sampled_gates(source.compiled, source.steps) for source in self.sources),
            sum(len(source.steps) for source in self.sources),
        )
        # A simulator starts its streams from the same seed, and the twirls must not share one.
        rng = np.random.default_rng(None if seed is None and is_twirled else [seed or 0, 0, 1])
        copies = _copies_for(shots)
        for index, own_progress in in_turn("building circuits", len(self.sources), progress):
            description, own = self._untwirled(index, mitigate, footprint, own_progress)
            if names[description.model] > 1:
                description = replace(description, model=f"{description.model} [{index}]")
            if is_twirled:
                hardware = self.sources[index].compiled.hardware
                entries += (twirled := _twirled(hardware, own, copies, rng, own_progress))
                note = _note_on_twirling(own, twirled, copies)
                description = replace(description, notes=(*description.notes, note))
            else:
                entries += [(circuit.copy, circuit, setting) for circuit, setting in own]
            descriptions.append(description)
        if mitigate:
            widest = max((one.compiled.hardware for one in self.sources), key=lambda h: h.width)
            calibration = calibration_circuit(widest, [setting for *_, setting in entries])
            # Its error is common to all evolutions, so it must shrink as that of their mean does.
            count = FOLDED_TWIRLS * min(len(self.sources), _MOST_CALIBRATIONS)
            entries += _twirled(widest, [calibration], count, rng, silent)
        builders, typical, settings = zip(*entries, strict=True)
        taken = copies * max(2, math.ceil(shots / copies)) if is_twirled else shots
        execution = Execution(
            str(uuid.uuid4()), None, None, self.device.name, False, False, None, taken, seed, None
        )
        counts = (None,) * len(settings)
        is_list = self.is_list or self.response is not None
        record = Record(tuple(descriptions), execution, settings, counts, is_list, self.response)
        rounded = [f"Twirling rounded {shots:,} shots up to {taken:,}."] * (taken != shots)
        return Circuits(builders, typical), record.with_notes(*rounded)


def _within_the_limit(evolutions: Any) -> list[Any]:
    """Return the evolutions as a list. A generator is read no further than the limit."""
    listed = list(itertools.islice(evolutions, MAX_EVOLUTIONS + 1))
    if len(listed) > MAX_EVOLUTIONS:
        raise TooLargeError(
            f"the list is past the limit of {MAX_EVOLUTIONS:,} evolutions for one run; split it"
        )
    return listed


def _copies_for(shots: int) -> int:
    """Return about `TWIRLS`, and if possible a number among which the shots divide evenly."""
    even = [n for n in range(TWIRLS * 3 // 5, TWIRLS * 5 // 4 + 1) if not shots % n and shots > n]
    return min(even, key=lambda count: abs(count - TWIRLS), default=TWIRLS)


def _twirled(
    hardware: Hardware,
    pairs: Sequence[tuple[QuantumCircuit, Setting]],
    plain_copies: int,
    rng: np.random.Generator,
    progress: Progress,
) -> list[_Entry]:
    """Return the twirled copies of each circuit.

    Within a time the copies of all circuits are interleaved, so that a drift affects them alike.
    """
    twirler, entries = Twirler(hardware), []
    for index, (circuit, setting) in enumerate(pairs):
        progress("twirling circuits", index, len(pairs))
        count = plain_copies if setting.fold == "none" else FOLDED_TWIRLS
        count = ECHO_TWIRLS if setting.is_echo else count
        copies = list(twirler.copies(circuit, setting, count, rng))
        typical = copies[0][0]()
        entries += [
            ((setting.time_index or 0, (place + 0.5) / count), (build, typical, own))
            for place, (build, own) in enumerate(copies)
        ]
    return [entry for _, entry in sorted(entries, key=itemgetter(0))]


def _note_on_twirling(
    pairs: Sequence[tuple[QuantumCircuit, Setting]], twirled: Sequence[_Entry], copies: int
) -> str:
    before, after = (
        max(one_qubit_pulses(one[-2]) for one in every if not one[-1].is_for_mitigation)
        for every in (pairs, twirled)
    )
    return (
        f"Each circuit runs as {copies} twirled copies, and the errors include their scatter. "
        f"Twirling takes the longest from {before:,} to about {after:,} one-qubit gates, rz aside."
    )


def _common_device(evolutions: Sequence[Compiled]) -> Device:
    aer = Device.of(load_backend("aer"))
    first, *others = (compiled.hardware.device or aer for compiled in evolutions)
    for index, other in enumerate(others, 1):
        if other.name != first.name:
            raise ValueError(
                f"evolution 0 is compiled for {first.name} and evolution {index} for "
                f"{other.name}; one job runs on one backend"
            )
        if other.backend is not first.backend and _noise_of(other) != _noise_of(first):
            raise ValueError(
                f"evolutions 0 and {index} have two backends named {first.name}, with different "
                "noise; compile them all for the same one"
            )
    return first


def _noise_of(device: Device) -> tuple[Any, Any]:
    options = getattr(device.backend, "options", None)
    # A real device's calibration may change between two compilations, and it stays one device.
    links = None if is_remote(device.backend) else device.links
    return getattr(options, "noise_model", None), links

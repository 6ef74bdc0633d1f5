"""From the user's evolutions and options to the circuits of an experiment, and its record."""

import uuid
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from qiskit.circuit import QuantumCircuit

from fermicirc.evolution.compiled import Compiled
from fermicirc.evolution.core import Evolution, compiled_of
from fermicirc.fermions.observables import Observables, observables_for
from fermicirc.sampling.executing.executor import Source
from fermicirc.sampling.planning.description import description_of
from fermicirc.sampling.planning.folding import calibration_circuits, folded_copies
from fermicirc.sampling.planning.readout import readouts, require_stabilizers
from fermicirc.sampling.planning.symmetries import orbits_of
from fermicirc.sampling.record import Execution, Record, Setting
from fermicirc.support.backends import is_remote, load_backend
from fermicirc.support.checks import one_of
from fermicirc.support.progress import Progress, in_turn
from fermicirc.synthesis.devices.calibration import Device

ENERGY_TIMES = ("final", "all", "none")


@dataclass(frozen=True)
class Measurements:
    """What is to be measured, after the user's input has been checked.

    Attributes:
        sources: Each evolution, with its sampled steps and its observables.
        device: The device that they were all compiled for, or else Aer.
        is_list: Whether they came as a list.
        energy: When the energy is measured.
        check_stabilizers: Whether the stabilizers are measured too.
    """

    sources: Sequence[Source]
    device: Device
    is_list: bool
    energy: str
    check_stabilizers: bool

    @classmethod
    def of(
        cls,
        evolutions: Evolution | Sequence[Evolution],
        samples: int,
        energy: str,
        observables: Observables,
        check_stabilizers: bool,
    ) -> "Measurements":
        """Check the arguments of `run` or `experiment`, before any circuit is built."""
        is_list = isinstance(evolutions, list | tuple | Iterator | np.ndarray)
        given: Any = evolutions if is_list else [evolutions]
        sources = []
        for index, evolution in enumerate(given):
            try:
                compiled = compiled_of(evolution)
                compiled.require_runnable()
                if check_stabilizers:
                    require_stabilizers(compiled.code)
                own = observables_for(compiled.models, observables)
            except ValueError as error:
                if is_list:
                    error.args = (f"evolution {index} of the list: {error}",)
                raise
            sources.append(Source(compiled, compiled.sampled_steps(samples), own))
        if not sources:
            raise ValueError("the list of evolutions is empty")
        device = _common_device([source.compiled for source in sources])
        return cls(
            sources, device, is_list, one_of("energy", energy, ENERGY_TIMES), check_stabilizers
        )

    def planned(
        self, mitigate: bool, shots: int, seed: int | None, progress: Progress
    ) -> tuple[list[QuantumCircuit], Record]:
        """Return the circuits, and a record that has no counts and knows nothing of their job.

        The circuits come evolution by evolution: by time, then any folded copies. With mitigation
        the last two calibrate the readout for all.
        """
        pairs: list[tuple[QuantumCircuit, Setting]] = []
        descriptions, names = [], Counter(source.compiled.name for source in self.sources)
        for index, own_progress in in_turn("building circuits", len(self.sources), progress):
            compiled, steps, observables = self.sources[index]
            energy_steps = {"final": steps[-1:], "all": steps, "none": []}[self.energy]
            description = description_of(compiled, steps, energy_steps, observables)
            if names[description.model] > 1:
                description = replace(description, model=f"{description.model} [{index}]")
            wanted = steps, energy_steps, observables, description.conserved
            own = list(readouts(compiled, *wanted, self.check_stabilizers))
            if mitigate:
                own_progress("folding circuits", 0, 1)
                description = replace(description, orbits=tuple(orbits_of(compiled)))
                own += list(folded_copies(self.device.target, own))
            pairs += [(circuit, replace(setting, evolution=index)) for circuit, setting in own]
            descriptions.append(description)
        if mitigate:
            widest = max((one.compiled.hardware for one in self.sources), key=lambda h: h.width)
            pairs += list(calibration_circuits(widest, [setting for _, setting in pairs]))
        circuits, settings = zip(*pairs, strict=True)
        name = str(uuid.uuid4())
        execution = Execution(
            name, None, None, self.device.name, False, False, None, shots, seed, None
        )
        counts = (None,) * len(settings)
        return list(circuits), Record(
            tuple(descriptions), execution, settings, counts, self.is_list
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

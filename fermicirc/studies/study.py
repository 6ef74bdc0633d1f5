"""The settings of a comparison or a sweep, and the record behind its result."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, TypedDict

from fermicirc.encodings.orderings import Ordering
from fermicirc.evolution.core import Evolution
from fermicirc.fermions.models import Model
from fermicirc.fermions.observables import Observables
from fermicirc.fermions.states import Initial, model_notes
from fermicirc.support.backends import BackendLike
from fermicirc.support.faces import record_of
from fermicirc.trotter.schedule import Time

Row = dict[str, Any]


class CircuitSettings(TypedDict, total=False):
    """The arguments that `compare` passes on to `trotterize`."""

    time: Time
    initial: Initial | Evolution
    objective: str
    basis: str | None
    backend: BackendLike | None
    prepare: str | bool
    ordering: Ordering
    segments: int | Sequence[int]
    formula: str
    accuracy_by: str
    restore: bool


class SweepSettings(CircuitSettings, total=False):
    """The arguments that `sweep` passes on to `compare` or `simulate`."""

    order: int | None
    accuracy: float | None
    noisy: bool
    error_rate: float | None
    mitigate: bool
    shots: int
    seed: int
    observables: Observables
    method: str
    bond_dimension: int
    samples: int


@dataclass(frozen=True)
class Study:
    """The rows of a comparison or a sweep, with the models and settings that gave them.

    `groups` holds a list of rows for each model and number of steps. A row is one encoding's
    result, in the plain form that the JSON has.
    """

    models: list[Model]
    settings: dict[str, Any]
    groups: list[list[Row]]

    @property
    def rows(self) -> list[Row]:
        """The rows of all groups, in order."""
        return [row for group in self.groups for row in group]


def notes_on_model(model: Model, settings: Mapping[str, Any]) -> list[str]:
    """Return the model's notes for a study with these settings, whose state may be an evolution."""
    initial = settings.get("initial")
    state = record_of(initial).state if isinstance(initial, Evolution) else initial
    return model_notes(model, state)

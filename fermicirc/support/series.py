"""One shape for a quantity over time, and its keys in results and JSON."""

import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from fermicirc.support.arrays import Array

Document = Mapping[str, Any]

# These two were released under names that do not follow the rule.
_ERROR_KEYS = {"occupations": "errors", "spin_correlations": "spin_correlation_errors"}


@dataclass(frozen=True)
class Series:
    """A quantity over time: its `values`, their standard `errors` and a `reference` to compare.

    Each has an entry for each time, which is a number or an array. Whatever is not known, an entry
    or a whole part, is None. `is_observable` marks an observable that the user asked for.
    """

    name: str
    values: Any
    errors: Any = None
    reference: Any = None
    is_observable: bool = False

    def until(self, count: int) -> "Series":
        """Return the series at its first `count` times."""
        parts = (self.values, self.errors, self.reference)
        values, errors, reference = (None if part is None else part[:count] for part in parts)
        return replace(self, values=values, errors=errors, reference=reference)


def spread(count: int, most: int = 11) -> list[int]:
    """Return at most `most` evenly spaced indices, including the first and the last."""
    return np.unique(np.linspace(0, count - 1, most).round().astype(int)).tolist()


def as_array(by_time: Any) -> Array:
    """Return values by time as an array, with NaN at the times that have none."""
    shape = next((np.shape(entry) for entry in by_time if entry is not None), ())
    return np.array([np.full(shape, np.nan) if e is None else e for e in by_time], dtype=float)


class ByName(dict[str, Any]):
    """Observables by name. Two more keys gather a family of them into one array, by time.

    "momentum_distribution" is by mode, and "density_matrix" is the complex ⟨a†_i a_j⟩ by i and j.
    """

    def __init__(self, values: Mapping[str, Any], are_errors: bool = False) -> None:
        super().__init__(values)
        self._are_errors = are_errors

    def __missing__(self, name: str) -> Array:
        is_family = name in ("density_matrix", "momentum_distribution")
        found = (re.fullmatch(rf"{name}(_imag)?((?:_\d+)+)", str(key)) for key in self if is_family)
        members = [(m[0], 1j if m[1] else 1, [*map(int, m[2].split("_")[1:])]) for m in found if m]
        if not members:
            raise KeyError(name)
        shape = np.max([index for *_, index in members], axis=0) + 1
        array = np.zeros((len(self[members[0][0]]), *shape), complex if len(shape) > 1 else float)
        for key, unit, index in members:
            array.T[*index[::-1]] += (values := unit * as_array(self[key]))
            if index != index[::-1]:
                array.T[*index] += values if self._are_errors else values.conj()
        return array


def flattened(
    series: Iterable[Series], *, errors: bool = False, reference: str | None = None
) -> dict[str, Any]:
    """Return the series as the fields of a result.

    `reference` is the prefix of the reference's keys, such as "exact_". A user's observables are
    kept in dictionaries of their own, so that their names cannot clash with ours.
    """
    series, fields = list(series), dict[str, Any]()
    own = [one for one in series if not one.is_observable]
    users = [one for one in series if one.is_observable]
    fields |= {one.name: one.values for one in own}
    fields["observables"] = ByName({one.name: one.values for one in users})
    if errors:
        fields |= {error_key(one.name): one.errors for one in own}
        fields["observable_errors"] = ByName({one.name: one.errors for one in users}, True)
    if reference:
        fields |= {reference + one.name: one.reference for one in own}
        is_known = any(one.reference is not None for one in series)
        fields[f"{reference}observables"] = (
            ByName({one.name: one.reference for one in users}) if is_known else None
        )
    return fields


def series_in(document: Document, names: Iterable[str], reference: str = "exact_") -> list[Series]:
    """Undo `flattened`: return those of `names` that a result holds, then its observables."""
    errors = document.get("observable_errors") or {}
    known = document.get(f"{reference}observables") or {}
    return [
        Series(name, document[name], document.get(error_key(name)), document.get(reference + name))
        for name in names
        if document.get(name) is not None
    ] + [
        Series(str(name), values, errors.get(name), known.get(name), True)
        for name, values in (document.get("observables") or {}).items()
    ]


def beside_reference(document: Document) -> Document:
    """Return a result with the series of its `reference` beside its own, under that prefix."""
    own = document.get("reference") or {}
    return {**document, **{f"reference_{key}": value for key, value in own.items()}}


def error_key(name: str) -> str:
    """Return the key of a series' standard errors."""
    return _ERROR_KEYS.get(name, f"{name}_errors")

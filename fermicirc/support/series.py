"""One shape for a quantity over time, and its keys in results and JSON."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Any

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
    fields["observables"] = {one.name: one.values for one in users}
    if errors:
        fields |= {error_key(one.name): one.errors for one in own}
        fields["observable_errors"] = {one.name: one.errors for one in users}
    if reference:
        fields |= {reference + one.name: one.reference for one in own}
        is_known = any(one.reference is not None for one in series)
        fields[f"{reference}observables"] = (
            {one.name: one.reference for one in users} if is_known else None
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


def error_key(name: str) -> str:
    """Return the key of a series' standard errors."""
    return _ERROR_KEYS.get(name, f"{name}_errors")

"""What all results share: a plain form for JSON, and tables for terminals and notebooks."""

import dataclasses
from collections.abc import Mapping
from functools import singledispatch
from typing import Any, TypeVar

import numpy as np

from fermicirc.support.tables import Table


class HoldsSeries:
    """A frozen dataclass with a field for each quantity that was released.

    A quantity that is added to `fermions/quantities.py` needs no field. Its series become
    attributes and JSON keys all the same.
    """


_Holder = TypeVar("_Holder", bound=HoldsSeries)


def with_series(kind: type[_Holder], /, **values: Any) -> _Holder:
    """Build a result from the values of its fields, and from any further series."""
    declared = vars(kind)["__dataclass_fields__"]
    result = kind(**{name: value for name, value in values.items() if name in declared})
    vars(result).update(values)
    return result


class Result:
    """A frozen dataclass whose public fields are its JSON keys."""

    def to_dict(self) -> dict[str, Any]:
        """Return the result as plain numbers, lists and dictionaries, as `--json` prints it."""
        return dict(plain(self))

    def _repr_html_(self) -> str:
        return "".join(table.to_html() for table in tables_of(self))

    def __str__(self) -> str:
        return "\n\n".join(table.to_text() for table in tables_of(self))


@singledispatch
def tables_of(result: Result) -> list[Table]:
    """Return the tables that a terminal or notebook shows. Each result type registers its own."""
    raise NotImplementedError


def plain(value: Any) -> Any:
    """Return `value` with dataclasses, arrays and tuples converted to the types of JSON.

    A complex number becomes [real, imaginary]. NaN becomes None, and so does a row of it.
    """
    if dataclasses.is_dataclass(value):
        fields = [field.name for field in dataclasses.fields(value)]
        names = vars(value) if isinstance(value, HoldsSeries) else fields
        return {name: plain(getattr(value, name)) for name in names if not name.startswith("_")}
    if isinstance(value, Mapping):
        return {key: plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return list(map(_plain_row, value))
    if isinstance(value, np.ndarray | np.generic):
        if value.dtype.kind == "c":
            return plain(np.stack([value.real, value.imag], axis=-1))
        if value.dtype.kind == "f" and np.isnan(value).any():
            return list(map(_plain_row, np.asarray(value))) if value.ndim else None
        return value.tolist()
    return [value.real, value.imag] if isinstance(value, complex) else value


def _plain_row(row: Any) -> Any:
    is_vector = isinstance(row, np.ndarray) and row.dtype.kind == "f" and row.ndim == 1
    return None if is_vector and row.size and np.isnan(row).all() else plain(row)

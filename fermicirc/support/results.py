"""What all results share: a plain form for JSON, and tables for terminals and notebooks."""

import dataclasses
from collections.abc import Mapping
from functools import singledispatch
from typing import Any

import numpy as np

from fermicirc.support.tables import Table


class Result:
    """A frozen dataclass whose public fields are its JSON keys."""

    def to_dict(self) -> dict[str, Any]:
        """Plain numbers, lists and dictionaries, as `--json` prints them."""
        return dict(plain(self))

    def _repr_html_(self) -> str:
        return "".join(table.to_html() for table in tables_of(self))

    def __str__(self) -> str:
        return "\n\n".join(table.to_text() for table in tables_of(self))


@singledispatch
def tables_of(result: Result) -> list[Table]:
    """What a terminal or a notebook shows. Each kind of result registers its own."""
    raise NotImplementedError


def plain(value: Any) -> Any:
    """`value` with dataclasses, arrays and tuples turned into what JSON has."""
    if dataclasses.is_dataclass(value):
        names = (field.name for field in dataclasses.fields(value))
        return {name: plain(getattr(value, name)) for name in names if not name.startswith("_")}
    if isinstance(value, Mapping):
        return {key: plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    return value.tolist() if isinstance(value, np.ndarray | np.generic) else value

"""Files that hold the counts of an exported experiment."""

import ast
import json
import os
from pathlib import Path
from typing import Any

from fermicirc.formats.text import located, read_text

MAX_BYTES = 2**30
# Python's own parser needs a hundred times the text's size in memory.
_MAX_LITERAL_CHARACTERS = 2**24


def read_counts_file(path: str | os.PathLike[str]) -> Any:
    """Return what a file holds as JSON, as one JSON value a line, or as Python printed it."""
    with located(path):
        text = read_text(Path(path), MAX_BYTES, "counts")[0].strip()
        try:
            values, end = [], 0
            decoder = json.JSONDecoder(object_pairs_hook=_without_repeats)
            while end < len(text):
                value, end = decoder.raw_decode(text, end)
                values.append(value)
                while text[end : end + 1].isspace():
                    end += 1
        except (json.JSONDecodeError, RecursionError) as error:
            return _printed(text, error)
    return values[0] if len(values) == 1 else values


def _printed(text: str, error: Exception) -> Any:
    """Return a Python literal. It is only parsed, and nothing in it is run."""
    try:
        tree = ast.parse(text if len(text) <= _MAX_LITERAL_CHARACTERS else "", mode="eval")
        content = ast.literal_eval(tree)
    except (SyntaxError, ValueError, TypeError, MemoryError, RecursionError):
        raise ValueError(f"it is not valid JSON ({error})") from None
    for node in ast.walk(tree):
        if isinstance(node, ast.Dict):
            _without_repeats([(ast.literal_eval(key), None) for key in node.keys if key])
    return content


def _without_repeats(pairs: list[tuple[Any, Any]]) -> dict[Any, Any]:
    content = {}
    for key, value in pairs:
        if key in content:
            raise ValueError(f"the key {key!r:.80} appears twice, so one value would be lost")
        content[key] = value
    return content

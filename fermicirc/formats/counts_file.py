"""Files that hold the counts of an exported experiment."""

import ast
import json
import os
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from fermicirc.formats.text import located, read_text

MAX_BYTES = 2**30
# Python's own parser needs a hundred times the text's size in memory.
_MAX_LITERAL_CHARACTERS = 2**24
# What Python prints around a plain value, as in Counter({...}) or np.int64(17).
_PRINTED_TYPES = re.compile(r"Counter|Counts|OrderedDict|defaultdict|array|str_|(u?int|float)\d+")
# A line of print(name, counts).
_NAMED_LINE = re.compile(r"^(?:[\w./\\-]*[/\\])?(circuit_\d+)[.\w]*[ \t:=]+(\S.*)$", re.MULTILINE)
_CIRCUIT_SUFFIXES = (".qasm", ".qasm3", ".qpy")


def with_files_read(counts: Any) -> Any:
    """Return the counts with any paths read: a file, a folder, or a file for each circuit."""
    if isinstance(counts, str | os.PathLike):
        return _read_folder(Path(counts)) if os.path.isdir(counts) else read_counts_file(counts)
    if isinstance(counts, Mapping) and counts and all(map(_is_path, counts.values())):
        return {name: read_counts_file(path) for name, path in counts.items()}
    if isinstance(counts, list | tuple) and counts and all(map(_is_path, counts)):
        return [read_counts_file(path) for path in counts]
    return counts


def _is_path(item: object) -> bool:
    return isinstance(item, os.PathLike) or (isinstance(item, str) and os.path.isfile(item))


def _read_folder(folder: Path) -> dict[str, Any]:
    """Return the results in files such as circuit_007.json or circuit_007/results.json, by name."""
    files = [
        path / "results.json" if path.is_dir() else path
        for path in sorted(folder.glob("circuit_*"))
        if path.suffix not in _CIRCUIT_SUFFIXES
    ]
    if not files:
        raise ValueError(
            f"{folder} is a folder with no counts; give a file, or a folder that has "
            "circuit_000.json or circuit_000/results.json, and so on"
        )
    return {path.relative_to(folder).parts[0]: read_counts_file(path) for path in files}


def read_counts_file(path: str | os.PathLike[str]) -> Any:
    """Return what a file holds as JSON or as Python printed it. Several values give a list."""
    with located(path):
        text = read_text(Path(path), MAX_BYTES, "counts")[0].strip()
        try:
            values = _json_values(text)
        except (json.JSONDecodeError, RecursionError) as error:
            values = _printed_values(text, error)
    return values[0] if len(values) == 1 else values


def _json_values(text: str) -> list[Any]:
    values, end = [], 0
    decoder = json.JSONDecoder(object_pairs_hook=_without_repeats)
    while end < len(text):
        value, end = decoder.raw_decode(text, end)
        values.append(value)
        while text[end : end + 1].isspace():
            end += 1
    return values


def _printed_values(text: str, json_error: Exception) -> list[Any]:
    """Return the values that Python printed. They are only parsed, and nothing in them is run."""
    if len(text) > _MAX_LITERAL_CHARACTERS:
        raise ValueError(
            f"it is not valid JSON ({json_error}), which a file of over 16 MiB must be"
        )
    lines = (line.strip() for line in text.replace("<class 'int'>, ", "").split("\n"))
    text = "\n".join(line for line in lines if not line.startswith("//"))
    try:
        tree = _PlainValues().visit(ast.parse(_NAMED_LINE.sub(r'{"\1": \2}', text)))
        values = [ast.literal_eval(statement.value) for statement in tree.body]
    except (SyntaxError, ValueError, TypeError, AttributeError, MemoryError, RecursionError):
        raise ValueError(
            f"it is neither JSON ({json_error}) nor what Python prints for a dict, a Counter or a "
            'list. Save a list with the counts of each circuit, such as [{"0110": 17, ...}, ...], '
            "or a mapping from their names, or one circuit's on each line"
        ) from None
    for node in ast.walk(tree):
        if isinstance(node, ast.Dict):
            _without_repeats([(ast.literal_eval(key), None) for key in node.keys if key])
    return values


class _PlainValues(ast.NodeTransformer):
    """Replaces each of the `_PRINTED_TYPES` by the value inside it."""

    def visit_Call(self, node: ast.Call) -> Any:
        name = ast.unparse(node.func).rpartition(".")[2]
        is_printed_type = _PRINTED_TYPES.fullmatch(name) and len(node.args) == 1
        return self.visit(node.args[0]) if is_printed_type else node


def _without_repeats(pairs: list[tuple[Any, Any]]) -> dict[Any, Any]:
    content = {}
    for key, value in pairs:
        if key in content:
            raise ValueError(f"the key {key!r:.80} appears twice, so one value would be lost")
        content[key] = value
    return content

"""The TOML model description: a lattice, Hubbard parameters, further terms and a state."""

import re
import tomllib
from collections.abc import Hashable, Iterable, Sequence
from contextlib import AbstractContextManager
from dataclasses import dataclass, replace
from typing import Any

from fermicirc.evolution.doublons import within_space_of
from fermicirc.fermions.correlated import kanamori, t_j
from fermicirc.fermions.hubbard import hubbard
from fermicirc.fermions.lattices import (
    Lattice,
    graph,
    grid,
    honeycomb,
    kagome,
    tiling_of,
    triangular,
)
from fermicirc.fermions.majoranas import hermitian_majoranas
from fermicirc.fermions.models import Model, half_filled, with_found_lattice, with_lattice
from fermicirc.fermions.operators import FermionOperator, Term
from fermicirc.fermions.states import initial_state
from fermicirc.formats.operator_text import require_factors
from fermicirc.formats.text import line_at, located, parse_number, quoted
from fermicirc.support.checks import one_of

VERSION = 1

_KEYS = {
    "": (
        "version",
        "name",
        "spinless",
        "initial",
        "lattice",
        "hubbard",
        "t_j",
        "kanamori",
        "terms",
    ),
    "lattice": ("kind", "shape", "periodic", "sites", "edges"),
    "hubbard": ("t", "u", "epsilon", "t2", "v", "flux", "pairing"),
    "t_j": ("t", "j", "epsilon", "t2", "flux"),
    "kanamori": ("orbitals", "t", "u", "j", "u_prime", "epsilon"),
    "terms": ("operators", "coefficient", "add_conjugate"),
}
_PLANAR = {"triangular": triangular, "honeycomb": honeycomb, "kagome": kagome}
_TYPE_NAMES = {str: "a string", bool: "true or false", list: "a list", dict: "a table"}
_SPINS = ("up", "down")

# Each site under the text that names it in the file, with its number.
_Sites = dict[str, tuple[Hashable, int]]


@dataclass(frozen=True)
class _TomlTable:
    """A TOML table with checked keys, whose errors name the line of the `text` that sets a key."""

    text: str
    entries: dict[str, Any]

    def at(self, key: str) -> AbstractContextManager[None]:
        return located(_KeyLocation(self.text, key))

    def get(self, key: str, kind: type, default: Any = None) -> Any:
        """Return the value of `key`, which is required unless it has a default."""
        value = self.entries.get(key, default)
        if value is None:
            raise ValueError(f"{key} is missing; add it as {_TYPE_NAMES[kind]}")
        if not isinstance(value, kind):
            with self.at(key):
                raise ValueError(f"expected {_TYPE_NAMES[kind]}, got {quoted(value)}")
        return value


@dataclass(frozen=True)
class _KeyLocation:
    """A key for an error message, with its line if only one sets it. tomllib keeps no lines."""

    text: str
    key: str

    def __str__(self) -> str:
        pattern = rf"^[ \t\[]*+{re.escape(self.key)}[ \t]*+[=\]]"
        found = list(re.finditer(pattern, self.text, re.MULTILINE | re.IGNORECASE))
        line = f"line {line_at(self.text, found[0].start())}, " if len(found) == 1 else ""
        return f"{line}{self.key}"


def parse_description(text: str, name: str, *, lattice: Lattice | None = None) -> Model:
    """Return the model in a TOML description, on `lattice` if the file has no geometry."""
    document = _table(text, "", _document(text))
    spinless = document.get("spinless", bool, False)
    given, lattice = lattice, _chosen_lattice(document, lattice)
    names = lattice.site_names or range(lattice.num_sites)
    sites: _Sites = {str(site): (site, number) for number, site in enumerate(names)}
    terms = document.get("terms", list, [])
    if kinds := [kind for kind in ("hubbard", "t_j", "kanamori") if kind in document.entries]:
        model = _named_model(document, kinds, lattice, sites, spinless)
        if model.num_sites > len(sites):
            # Each orbital is a site of its own, which terms name by its number.
            sites, given = {str(site): (site, site) for site in range(model.num_sites)}, None
        name = f"{name}: {model.name}{', with further terms' if terms else ''}"
    elif terms:
        model = Model(FermionOperator(), lattice.num_sites, spinful=not spinless, lattice=lattice)
    else:
        raise ValueError(
            "there is no Hamiltonian; add a [hubbard] table or [[terms]], or [t_j] or [kanamori]"
        )
    further = within_space_of(model, _explicit_terms(text, terms, sites, spinless))
    model = replace(
        model,
        hamiltonian=model.hamiltonian + further,
        name=document.get("name", str, name),
    )
    # A file that lists only sites leaves the bonds to its terms.
    is_bare = (
        bool(terms) and not len(lattice.edges) and "kanamori" not in kinds and lattice.num_sites > 1
    )
    if given is not None:
        model = with_lattice(model, replace(given, site_names=lattice.site_names))
    elif is_bare:
        model = with_found_lattice(model)
    if "initial" in document.entries:
        model = replace(model, initial=document.get("initial", str).strip().lower())
        with document.at("initial"):
            initial_state(model)
    elif is_bare:
        model = half_filled(model)
    return model


def _named_model(
    document: _TomlTable, kinds: Sequence[str], lattice: Lattice, sites: _Sites, spinless: bool
) -> Model:
    if len(kinds) > 1:
        raise ValueError(f"there are tables for both {kinds[0]} and {kinds[1]}; keep one")
    table = _table(document.text, kinds[0], document.get(kinds[0], dict))
    if kinds[0] == "hubbard":
        return hubbard(lattice, spinless=spinless, **_parameters(table, sites, spinless))
    if spinless:
        raise ValueError(f"the model {kinds[0]} has two spins; remove spinless")
    if kinds[0] == "t_j":
        return t_j(lattice, **_parameters(table, sites, spinless))
    values = {}
    for key, value in table.entries.items():
        with table.at(key):
            values[key] = value if key == "orbitals" else _numbers(value)
    return kanamori(lattice, **values)


def _numbers(value: object) -> Any:
    return list(map(_numbers, value)) if isinstance(value, list) else _number(value)


def _document(text: str) -> dict[str, Any]:
    try:
        document = tomllib.loads(text)
    except ValueError as error:
        raise ValueError(f"not valid TOML: {error}") from None
    except RecursionError:
        raise ValueError("not valid TOML: its lists are nested too deeply") from None
    # Before the other keys, since a later version may have new ones.
    version = next((value for key, value in document.items() if key.lower() == "version"), None)
    if version is None:
        raise ValueError(f"version is missing; make the first line version = {VERSION}")
    if str(version) not in (f"{VERSION}", f"{VERSION}.0"):
        raise ValueError(f"version is {quoted(version)}, and this release reads version {VERSION}")
    return document


def _table(text: str, title: str, entries: dict[str, Any]) -> _TomlTable:
    table = _TomlTable(text, {})
    for written, value in entries.items():
        key = written.lower()
        with table.at(written):
            if key in table.entries:
                raise ValueError("the key is given twice, in different case; keep one")
            for home, keys in _KEYS.items():
                if key in keys and key not in _KEYS[title]:
                    place = f"under [{home}]" if home else "above the first table"
                    raise ValueError(f"the key is misplaced; move it {place}")
            table.entries[one_of("key", key, _KEYS[title])] = value
    return table


def _chosen_lattice(document: _TomlTable, given: Lattice | None) -> Lattice:
    """Return the lattice on whose bonds the file's values lie: its own, unless that has none."""
    if "lattice" not in document.entries:
        if given is None:
            raise ValueError("lattice is missing; add it as a table, or give --lattice (lattice=)")
        return given
    own = _lattice(_table(document.text, "lattice", document.get("lattice", dict)))
    if given is None:
        return own
    if tiling_of(own):
        raise ValueError(
            f"the file has its own lattice ({own}); leave lattice out, or remove the file's table"
        )
    if len(own.edges) or own.num_sites != given.num_sites:
        return own
    return replace(given, site_names=own.site_names)


def _lattice(table: _TomlTable) -> Lattice:
    is_graph = "edges" in table.entries or "sites" in table.entries
    kind = table.get("kind", str, "graph" if is_graph else "grid").strip().lower()
    with table.at("kind"):
        one_of("lattice kind", kind, ("grid", *_PLANAR, "graph"))
    for key in ("shape", "periodic") if kind == "graph" else ("sites", "edges"):
        if key in table.entries:
            with table.at(key):
                raise ValueError(f"a {kind} lattice has no {key}; remove it or change kind")
    if kind == "graph":
        return _graph(table)
    shape, periodic = table.get("shape", list), table.entries.get("periodic", False)
    if kind == "grid":
        return grid(*shape, periodic=periodic)
    if len(shape) != 2:
        with table.at("shape"):
            raise ValueError(f"a {kind} lattice needs [width, height], got {quoted(shape)}")
    return _PLANAR[kind](*shape, periodic=periodic)


def _graph(table: _TomlTable) -> Lattice:
    edges, sites = table.get("edges", list, []), table.entries.get("sites")
    with table.at("edges"):
        for edge in edges:
            if not isinstance(edge, list) or len(edge) != 2:
                raise ValueError(f"an edge is a pair of sites, such as [0, 1], got {quoted(edge)}")
        ends = _site_labels(end for edge in edges for end in edge)
    if sites is not None and not isinstance(sites, int):
        sites = table.get("sites", list)
        with table.at("sites"):
            _site_labels(sites)
    with table.at("edges" if edges else "sites"):
        lattice = graph(edges, sites=sites)
        if sites is None and lattice.num_sites != len(ends):
            raise ValueError(
                f"site {min(set(range(lattice.num_sites)) - ends)} has no bond; count from 0 "
                "without gaps, or list the sites in sites"
            )
    return lattice


def _site_labels(labels: Iterable[Any]) -> set[Any]:
    labels = list(labels)
    for label in labels:
        if type(label) not in (int, str) or type(label) is not type(labels[0]):
            raise ValueError(f"sites are all whole numbers or all strings, got {quoted(label)}")
    return set(labels)


def _parameters(table: _TomlTable, sites: _Sites, spinless: bool) -> dict[str, Any]:
    on_bonds = ("t", "t2", "v", "j", *["pairing"] * spinless)
    parameters: dict[str, Any] = {}
    for key, value in table.entries.items():
        with table.at(key):
            if key == "flux" or not isinstance(value, list | dict):
                parameters[key] = _number(value)
            elif key == "t" and _is_matrix(value, len(sites)):
                parameters[key] = [[_number(entry) for entry in row] for row in value]
            elif key in on_bonds:
                parameters[key] = _by_bond(value, sites)
            elif isinstance(value, list):
                parameters[key] = [_number(entry) for entry in value]
            else:
                parameters[key] = {_site(s, sites)[0]: _number(v) for s, v in value.items()}
    return parameters


def _is_matrix(rows: Any, count: int) -> bool:
    """Return whether `rows` are a hopping matrix, and not rows of [site, site, value]."""
    if len(rows) != count or any(not isinstance(row, list) or len(row) != count for row in rows):
        return False
    # On three sites both have one shape, but as rows such a matrix would name one bond twice.
    return count != 3 or (rows[0][0] == rows[1][1] == 0 and rows[0][1] == rows[1][0])


def _by_bond(rows: Iterable[Any], sites: _Sites) -> dict[tuple[Hashable, Hashable], complex]:
    values = {}
    for row in rows:
        if not isinstance(row, list) or len(row) != 3:
            raise ValueError(f"give one number or rows of [site, site, value], got {quoted(row)}")
        bond = _site(row[0], sites)[0], _site(row[1], sites)[0]
        if bond in values:
            raise ValueError(f"the bond {quoted(row[:2])} is given twice; keep one")
        values[bond] = _number(row[2])
    return values


def _site(label: object, sites: _Sites) -> tuple[Hashable, int]:
    if str(label) not in sites:
        examples = ", ".join(list(sites)[:8]) + (", ..." if len(sites) > 8 else "")
        raise ValueError(f"the lattice has no site {quoted(label)}; its sites are {examples}")
    return sites[str(label)]


def _number(value: object) -> complex:
    return parse_number(str(value))


def _explicit_terms(
    text: str, entries: list[Any], sites: _Sites, spinless: bool
) -> FermionOperator:
    sums: dict[Term, complex] = {}
    for position, entry in enumerate(entries, 1):
        with located(f"term {position}"):
            if not isinstance(entry, dict):
                raise ValueError(f"expected a [[terms]] table, got {quoted(entry)}")
            table = _table(text, "terms", entry)
            factors = table.entries.get("operators")
            if not isinstance(factors, list):
                factors = table.get("operators", str).split()
            require_factors(len(factors))
            term = tuple(_factor(str(factor), sites, spinless) for factor in factors)
            value = _number(table.entries.get("coefficient", 1))
            sums[term] = sums.get(term, 0) + value
            if table.get("add_conjugate", bool, False):
                mirror = tuple((mode, 1 - creates) for mode, creates in reversed(term))
                sums[mirror] = sums.get(mirror, 0) + value.conjugate()
    operator = FermionOperator(sums)
    hermitian_majoranas(operator, "the sum of the terms", "set add_conjugate = true")
    return operator


def _factor(factor: str, sites: _Sites, spinless: bool) -> tuple[int, int]:
    label, spin = factor.removesuffix("^"), "up"
    if not spinless:
        label, _, spin = label.rpartition(".")
        if spin.lower() not in _SPINS:
            raise ValueError(f"{quoted(factor)} has no spin; write it like 0.up^ or 0.down")
    mode = _site(label, sites)[1] + len(sites) * _SPINS.index(spin.lower())
    return mode, int(factor.endswith("^"))

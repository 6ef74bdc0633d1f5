"""An encoding drawn on its lattice: its qubits, one hop and one stabilizer."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
import rustworkx as rx

from fermicirc.encodings.code import Code
from fermicirc.encodings.images import EdgeImages
from fermicirc.encodings.paulis import LETTERS, Word, Z
from fermicirc.fermions.lattices import Lattice, as_graph, tiling_of
from fermicirc.reports.report import Panel
from fermicirc.support.arrays import Array

if TYPE_CHECKING:
    from matplotlib.axes import Axes

HOP_COLOUR, STABILIZER_COLOUR = "#d95f02", "#1f6fb4"
_BESIDE_SITE = 0.3


def drawing(code: Code, lattice: Lattice) -> Panel:
    """Draw the encoding of a spinless model on its `lattice`."""
    sites = _site_positions(lattice)
    qubits = _qubit_positions(code, sites)
    # The most central of the bonds that reach furthest in site number: on a grid, a vertical one.
    off_centre = np.linalg.norm(sites[lattice.edges].mean(axis=1) - sites.mean(axis=0), axis=1)
    bond = np.sort(lattice.edges[np.lexsort((off_centre, -np.ptp(lattice.edges, axis=1)))[0]])
    hop = max(code.map(2 * bond + np.array([(0, 1), (1, 0)])).words(), key=len)
    stabilizer = min(
        code.stabilizers.words(),
        key=lambda word: (-len(word) * (len(word) <= 8), len(word.keys() & hop.keys())),
        default={},
    )

    def draw(axes: Axes) -> None:
        for ends in lattice.edges:
            axes.plot(*sites[ends].T, color="#cccccc", linewidth=1, zorder=0)
        axes.plot(*sites[bond].T, color=HOP_COLOUR, linewidth=4, alpha=0.45, zorder=1)
        axes.scatter(
            qubits[:, 0], qubits[:, 1], s=45, color="white", edgecolors="#555555", zorder=2
        )
        _mark(axes, qubits, stabilizer, STABILIZER_COLOUR, beside=hop)
        _mark(axes, qubits, hop, HOP_COLOUR, beside={})
        axes.set_aspect("equal")
        axes.margins(0.08)
        axes.axis("off")

    return Panel(f"{code.name}: {code.num_qubits} qubits, hop weight {len(hop)}", draw, (3.4, 3.4))


def _mark(axes: Axes, qubits: Array, word: Word, colour: str, beside: Word) -> None:
    for qubit, letter in word.items():
        axes.annotate(
            LETTERS[letter],
            tuple(qubits[qubit]),
            xytext=(11, -11) if qubit in beside else (0, 0),
            textcoords="offset points",
            ha="center",
            va="center",
            color="white",
            fontsize=9,
            fontweight="bold",
            bbox={"boxstyle": "circle,pad=0.2", "facecolor": colour, "edgecolor": "none"},
        )


def _site_positions(lattice: Lattice) -> Array:
    if (tiling := tiling_of(lattice)) is None:
        layout = rx.spring_layout(as_graph(lattice.num_sites, lattice.edges), seed=0)
        positions = np.array([layout[site] for site in range(lattice.num_sites)])
        return positions / np.linalg.norm(np.ptp(positions[lattice.edges], axis=1), axis=1).mean()
    positions = tiling.positions
    # Further axes recede at a slant.
    slants = [(1, 0), (0, 1), *((0.42 / k, 0.23 / k) for k in range(1, positions.shape[1]))]
    return positions @ np.array(slants[: positions.shape[1]])


def _qubit_positions(code: Code, sites: Array) -> Array:
    """Place each qubit among the modes whose parity it holds, or else whose hops flip it."""
    if code.line:
        return sites[code.line.order]
    near: list[list[int]] = [[] for _ in range(code.num_qubits)]
    for mode, word in enumerate(code.parities.words()):
        for qubit in word:
            near[qubit].append(mode)
    extra = [not modes for modes in near]
    images = code.images
    if isinstance(images, EdgeImages):
        for ends, word in zip(images.edges.tolist(), images.edge_operators.words(), strict=True):
            for qubit, letter in word.items():
                near[qubit] += ends if extra[qubit] and letter != Z else []
    positions = np.array([sites[sorted(set(modes)) or [0]].mean(axis=0) for modes in near])
    if isinstance(images, EdgeImages) and images.singles:
        # Auxiliary modes follow their own site on the line.
        for qubit in np.flatnonzero(extra).tolist():
            positions[qubit] = positions[qubit - 1] + _BESIDE_SITE
    return positions

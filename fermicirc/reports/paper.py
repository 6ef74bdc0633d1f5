"""The locality tables of arXiv:1701.07072 as a report."""

from typing import Any

from fermicirc.reports.plots import curves
from fermicirc.reports.report import Report, Section
from fermicirc.studies.paper import ENCODINGS, KINDS, PLOTTED_SIDES, SEGMENT_WIDTH, locality_tables
from fermicirc.support.tables import Table, records_table


def locality_report(width: int, height: int, side: int) -> Report:
    """Report Table I on a `width` by `height` lattice, and Table II on hypercubes of `side`."""
    content = locality_tables(width, height, side)
    one, two, by_size, by_segment = content.values()

    def beside(row: dict[str, Any], kind: str) -> str:
        return f"{row[kind]:,} ({row['paper_' + kind]:,})"

    note = ["Measured, with the paper's formula in brackets."]
    tables = [
        Table(
            f"Table I: worst Pauli weight on {one[0]['lattice']}",
            ("encoding", *KINDS),
            [(row["encoding"], *(beside(row, kind) for kind in KINDS)) for row in one],
            note,
        ),
        Table(
            f"Table II: hypercubic lattices of side {side}",
            ("encoding", "dimension", "hop", "density", "qubits"),
            [
                (r["encoding"], r["dimension"], beside(r, "hop"), r["density"], beside(r, "qubits"))
                for r in sorted(two, key=lambda row: ENCODINGS.index(row["encoding"]))
            ],
            note,
        ),
        records_table(
            f"The vertical hop of sbk by segment size, at w = {SEGMENT_WIDTH}", by_segment
        ),
    ]
    sizes = {
        name: (PLOTTED_SIDES, [row["locality"] for row in by_size if row["encoding"] == name])
        for name in ENCODINGS
    }
    segments = {"sbk": ([r["segment"] for r in by_segment], [r["vertical"] for r in by_segment])}
    panels = [
        curves("Worst weight on a square lattice", "side", "Pauli weight", sizes),
        curves(
            f"Vertical hop at w = {SEGMENT_WIDTH}",
            "segment size",
            "Pauli weight",
            segments,
            log="x",
        ),
    ]
    return Report(
        "locality",
        "Operator locality: measured, beside arXiv:1701.07072",
        [],
        content,
        tables,
        lambda: records_table("", [{"part": k, **row} for k in content for row in content[k]]),
        lambda: panels,
        lambda: [Section("Tables", tables=tables), Section("Plots", panels=panels)],
    )

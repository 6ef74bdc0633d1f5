"""The locality tables of arXiv:1701.07072, measured from the real operators."""

from collections.abc import Sequence
from typing import Any

from fermicirc.encodings.locality import measure_locality
from fermicirc.encodings.registry import get_encoding
from fermicirc.fermions.hubbard import hubbard
from fermicirc.fermions.lattices import grid
from fermicirc.support.checks import whole
from fermicirc.support.faces import record_of

ENCODINGS = ("jw", "bk", "sbk", "af", "lsfs")
KINDS = ("density", "horizontal", "vertical", "qubits")
PLOTTED_SIDES = (2, 3, 4, 6, 8, 12, 16, 24)
SEGMENT_WIDTH = 64
_HIGHEST_DIMENSION = 4


def _floor_log(value: int) -> int:
    return value.bit_length() - 1


def _ceil_log(value: int) -> int:
    return (value - 1).bit_length()


def _table_one(w: int, h: int) -> dict[str, tuple[int, int, int, int]]:
    """Return the formulas of the paper's Table I as printed, in the order of `KINDS`."""
    bk_hop, sbk_hop = (_floor_log(n) + _ceil_log(n) for n in (w * h, w))
    return {
        "jw": (2, 2, w + 1, 2 * w * h),
        "bk": (2 * _floor_log(w * h) + 2, bk_hop, bk_hop, 2 * w * h),
        "sbk": (2 * _floor_log(w) + 2, sbk_hop, 2 * _floor_log(w) + 1, 2 * w * h),
        "af": (2, 2, 4, 4 * (w * h - 1)),
        "lsfs": (8, 7, 7, 4 * w * h - 2 * h - 2 * w),
    }


def _table_two(w: int, d: int) -> dict[str, tuple[int, int]]:
    """Return the longest hop and the number of qubits, as the paper's Table II prints them."""
    return {
        "jw": (w ** (d - 1) + 1, 2 * w**d),
        "bk": (2 * _floor_log(w**d), 2 * w**d),
        "sbk": (2 * _floor_log(w ** (d - 1)) + 1, 2 * w**d),
        "af": (2 * d, 2 * d * w**d),
        "lsfs": (4 * d, 2 * d * (w - 1) * w ** (d - 1)),
    }


def _measured(
    shape: Sequence[int], names: Sequence[str] = ENCODINGS, **options: Any
) -> dict[str, Any]:
    model = hubbard(grid(*shape))
    encodings = (get_encoding(name, model, ordering="paper", **options) for name in names)
    return {e.name: {**measure_locality(record_of(e)), "qubits": e.num_qubits} for e in encodings}


def locality_tables(width: int, height: int, side: int) -> dict[str, list[dict[str, Any]]]:
    """Measure Table I on a `width` by `height` lattice, and Table II on hypercubes of `side`."""
    width, height = sorted(whole("each side", length, 2) for length in (width, height))
    grid(*[whole("side", side, 2)] * _HIGHEST_DIMENSION)
    one = [
        {"encoding": name, "lattice": f"{width}x{height}"}
        | {kind: found[kind] for kind in KINDS}
        | {f"paper_{k}": v for k, v in zip(KINDS, _table_one(width, height)[name], strict=True)}
        for name, found in _measured((width, height)).items()
    ]
    two = [
        {"encoding": name, "lattice": "x".join([str(side)] * dimension), "dimension": dimension}
        | {kind: found[kind] for kind in ("hop", "density", "qubits")}
        | dict(zip(("paper_hop", "paper_qubits"), _table_two(side, dimension)[name], strict=True))
        for dimension in range(1, _HIGHEST_DIMENSION + 1)
        for name, found in _measured([side] * dimension).items()
    ]
    by_size = [
        {"encoding": name, "side": length, "locality": max(found["hop"], found["density"])}
        for length in PLOTTED_SIDES
        for name, found in _measured((length, length)).items()
    ]
    square = (SEGMENT_WIDTH,) * 2
    by_segment = [
        {"segment": size, "vertical": _measured(square, ["sbk"], segments=size)["sbk"]["vertical"]}
        for size in (2**power for power in range(SEGMENT_WIDTH.bit_length()))
    ]
    return {"table_1": one, "table_2": two, "by_size": by_size, "by_segment": by_segment}

"""The building blocks of the compiled kernels: plane rotations of 64 bytes at a time, and threads.

Importing this loads Numba, which is slow. Only the modules of kernels do so, and they are imported
when they are first used.
"""

from collections.abc import Callable, Iterable
from itertools import pairwise
from typing import Any, TypeVar

import numpy as np
from llvmlite import ir
from numba import njit, types
from numba.extending import intrinsic

from fermicirc.support.arrays import Array
from fermicirc.support.jit import jit
from fermicirc.support.parallel import in_parallel, thread_count
from fermicirc.support.resources import own_bytes

LINE = 64
_T = TypeVar("_T")

kernel: Any = jit(nogil=True, error_model="numpy")
inlined: Any = njit(inline="always")


def _turn(typing: Any, values: Any, first: Any, second: Any, table: Any, place: Any) -> Any:
    """(p, q) ← (cp + sq, cq - sp), lane by lane, for two rows p and q of `values`.

    c and s are the rows `place` and `place + 1` of `table`. A row is 64 bytes. Numba leaves so
    short a loop scalar, which is ten times slower.
    """

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        vector = ir.VectorType(
            context.get_value_type(values.dtype), 8 * LINE // values.dtype.bitwidth
        )

        def row(array: int, index: Any) -> Any:
            data = context.make_array(signature.args[array])(
                context, builder, arguments[array]
            ).data
            return builder.gep(builder.bitcast(data, vector.as_pointer()), [index])

        following = builder.add(arguments[4], arguments[4].type(1))
        rows = row(0, arguments[1]), row(0, arguments[2]), row(3, arguments[4]), row(3, following)
        p, q, c, s = (builder.load(pointer, align=4, typ=vector) for pointer in rows)
        builder.store(builder.fadd(builder.fmul(c, p), builder.fmul(s, q)), rows[0], align=4)
        builder.store(builder.fsub(builder.fmul(c, q), builder.fmul(s, p)), rows[1], align=4)
        return context.get_dummy_value()

    return types.void(values, types.int64, types.int64, table, types.int64), generate


def _popcount(typing: Any, value: Any) -> Any:
    """Count the set bits of a 64-bit integer."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.ctpop(arguments[0])

    return types.int64(value), generate


turn: Any = intrinsic(_turn)
popcount: Any = intrinsic(_popcount)


def aligned_rows(count: int, dtype: Any) -> Array:
    """Return rows of zeros for `turn`, each on a cache line of its own."""
    raw = np.zeros((count + 1) * LINE, dtype=np.uint8)
    start = -raw.ctypes.data % LINE
    return (
        raw[start : start + count * LINE]
        .view(dtype)
        .reshape(count, LINE // np.dtype(dtype).itemsize)
    )


def in_threads(
    work: Callable[[int, int], _T], count: int, size: float, scratch: int = 0
) -> Iterable[_T]:
    """Return work(start, stop) for ranges that cover 0 to `count`, in threads if the work is large.

    `size` is the number of values that the work touches. Each thread takes `scratch` bytes, so
    there are no more threads than memory allows.
    """
    threads = thread_count()
    if scratch > 2**26:
        threads = max(min(threads, own_bytes() // scratch), 1)
    if threads == 1 or size < 2**17:
        return [work(0, count)]
    # Several ranges a thread even out those that happen to be heavy.
    bounds = np.unique(np.linspace(0, count, 4 * threads + 1).astype(int)).tolist()
    return in_parallel(lambda span: work(*span), list(pairwise(bounds)), threads)

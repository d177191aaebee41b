"""Run any formula as kernels are run on the numba target."""

from functools import cache

import numba
import numpy as np

from derive.solve.native.loop import fused_loop
from derive.solve.native.plan import BLOCK_ROWS, LoopShape
from derive.solve.native.tools import JIT_OPTIONS, LOOP_SIGNATURE

SIZE = 4  # parameters, which makes room for 15 results; all but the first are written out


@cache
def compiled(formula):
    return numba.cfunc(LOOP_SIGNATURE, **JIT_OPTIONS)(
        fused_loop([formula], SIZE, LoopShape(staged=tuple(range(SIZE))))
    )


def on_vectors(formula, *columns, results):
    """`formula(u, features)` returns 15 entries: a placeholder, its results, and any padding."""
    found = []
    for first in range(0, len(columns[0]), BLOCK_ROWS):
        part = np.array(columns, dtype=float)[:, first : first + BLOCK_ROWS]
        count, block = part.shape[1], np.zeros((SIZE + 15, BLOCK_ROWS))
        arrays = (
            np.pad(part, ((0, 0), (0, 8))),
            np.ones(BLOCK_ROWS),
            np.zeros(SIZE),
            block,
            np.zeros(15),
        )
        features, *rest = (each.ctypes.data for each in arrays)
        compiled(formula).ctypes(count, count + 8, 0, 0, 0, 0, features, *rest)
        found.append(block[SIZE + 1 : SIZE + 1 + results, :count])
    return np.hstack(found)

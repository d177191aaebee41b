"""Each row's dependence on the solver's coordinates, where it bears on one level of a factor."""

from typing import Any

import numpy as np

from derive.solve.kernels import Array
from derive.solve.rows.design import Design


def sparse_chain(design: Design, slopes: Array) -> Any:
    """From slopes in the link values (parameters, rows), those in the point (rows, coordinates)."""
    from scipy import sparse

    size = slopes.shape[1]
    entries, slots = list(slopes), [np.full(size, j) for j in range(len(slopes))]
    for j, (own, at) in design.plain_at.items():
        entries += list(design.plain_block(...)[own] * slopes[j])
        slots += [np.full(size, slot) for slot in range(at.start, at.stop)]
    for term, (j, at) in zip(design.coded, design.coded_at, strict=True):
        entries.append(term.entries() * slopes[j])
        slots.append(at.start + np.maximum(term.codes, 0))
    values, columns = (np.stack(each, 1).ravel() for each in (entries, slots))
    starts = np.arange(size + 1) * len(slots)
    return sparse.csr_array((values, columns, starts), (size, design.size))

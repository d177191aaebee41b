"""Many integrals at once. scipy's adaptive rules take one abscissa a call, which is too slow."""

from collections.abc import Callable

import numpy as np

from derive.solve.kernels import Array

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(12)
_TOLERANCE = 1e-12
_MOST_HALVINGS = 40
_MOST_PANELS = 400  # for each integral; more means that rounding error is being chased


def integrals(
    integrand: Callable[[Array, Array], Array], owners: Array, low: Array, high: Array, count: int
) -> Array:
    """Sum `integrand(owners, y)`, of shape (entries, len(y)), over each owner's panels.

    Panels are halved until the first entry settles. Returns the shape (entries, count).
    """

    def over(owners: Array, low: Array, high: Array) -> Array:
        half = (high - low) / 2
        y = (low + half)[:, None] + half[:, None] * _NODES
        values = integrand(np.repeat(owners, _NODES.size), y.ravel())
        return values.reshape(len(values), *y.shape) @ _WEIGHTS * half

    whole = over(owners, low, high)
    totals = np.zeros((len(whole), count))
    size = np.bincount(owners, np.abs(whole[0]), count)
    for halvings_left in range(_MOST_HALVINGS, -1, -1):
        if not owners.size:
            break
        middle = (low + high) / 2
        owners, low, high = np.tile(owners, 2), np.append(low, middle), np.append(middle, high)
        halves = over(owners, low, high)
        change = halves[0].reshape(2, -1).sum(0) - whole[0]
        is_rough = np.tile(np.abs(change), 2) > _TOLERANCE * size[owners]
        is_rough &= (np.bincount(owners)[owners] < _MOST_PANELS) & (halvings_left > 0)
        for total, entry in zip(totals, halves, strict=True):
            total += np.bincount(owners[~is_rough], entry[~is_rough], count)
        owners, low, high, whole = (
            owners[is_rough],
            low[is_rough],
            high[is_rough],
            halves[:, is_rough],
        )
    return totals

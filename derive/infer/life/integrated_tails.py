"""Tail probabilities of a density that has no known integral."""

import math
from collections.abc import Callable

import numpy as np

from derive.numerics.quadrature import over_panels
from derive.solve.kernels import Array, Parameter

_OFFSETS = 2.0 ** np.arange(-44, 12, 2)
_EDGES = np.array([0, 1, 2, 3, 4, 5, 7, 10, 16, 30.0])


def log_tail(
    log_density: Callable[[Array, Array], Array],
    ages: Parameter,
    farthest: float,
    t: Array,
    is_upper: bool,
) -> Array:
    """The log of the mass above or below each age, and under it its gradient.

    `log_density(places, ages)` gives the same for the density, under the parameters of those
    places in `t`. The tail in which the density falls is integrated; the other is its complement.
    """
    start, every = ages.to_link(t), np.arange(t.size)

    def on_link(owners: Array, z: Array) -> Array:
        table = log_density(owners, ages.from_link(z))
        table[0] += np.log(np.abs(ages.slope(z)))
        table[0, np.isnan(table[0]) | (np.abs(z) > farthest)] = -math.inf
        return table

    height = on_link(every, start)[0]
    offsets = _OFFSETS * np.maximum(np.abs(start), 1.0)[:, None]
    reaches = []
    for way in (-1, 1):
        probed = on_link(np.repeat(every, _OFFSETS.size), (start[:, None] + way * offsets).ravel())
        is_high = probed[0].reshape(offsets.shape) > height[:, None] - 1
        last = _OFFSETS.size - 1 - is_high[:, ::-1].argmax(1)
        reaches.append(offsets[every, np.where(is_high.any(1), last, 0)])
    stride = np.where(reaches[0] < reaches[1], -reaches[0], reaches[1])

    def integrand(owners: Array, y: Array) -> Array:
        table = on_link(owners, start[owners] + stride[owners] * np.sinh(y))
        mass = np.exp(table[0] - height[owners]) * np.cosh(y)
        return np.vstack([mass, np.where(mass > 0, mass * table[1:], 0.0)])

    owners = np.repeat(every, _EDGES.size - 1)
    ends = np.tile(_EDGES[:-1], t.size), np.tile(_EDGES[1:], t.size)
    sums = over_panels(integrand, owners, *ends, t.size, most_rough=100, steering=1)[0]
    value, gradient = height + np.log(sums[0] * np.abs(stride)), sums[1:] / sums[0]
    is_wanted = (stride * ages.slope(0.0) > 0) == is_upper
    other = np.vstack([np.log1p(-np.exp(value)), -gradient / np.expm1(-value)])
    table = np.where(is_wanted, np.vstack([value, gradient]), other)
    if (is_empty := height == -math.inf).any():
        # Where the density has vanished, all the mass is on the side where it is found again.
        grid = np.sinh(np.linspace(-1, 1, 401) * math.asinh(min(farthest, 1e30)))
        found = on_link(np.repeat(every[is_empty], grid.size), np.tile(grid, is_empty.sum()))[0]
        peak = grid[found.reshape(-1, grid.size).argmax(1)]
        is_whole = (ages.from_link(peak) > t[is_empty]) == is_upper
        table[:, is_empty] = 0.0
        table[0, is_empty] = np.where(is_whole, 0.0, -math.inf)
    return table

"""Tail probabilities of a density that has no known integral."""

import math
from collections.abc import Callable
from functools import partial

import numpy as np

from derive.numerics.quadrature import over_panels
from derive.solve.kernels import Array, Parameter

_OFFSETS = 2.0 ** np.arange(-44, 12, 2)
_EDGES = np.array([0, 1, 2, 3, 4, 5, 7, 10, 16, 30.0])


# From places in `t` and ages: the log density under their parameters, and under it its gradient.
LogDensity = Callable[[Array, Array], Array]


def _on_link(
    log_density: LogDensity, ages: Parameter, farthest: float, owners: Array, z: Array
) -> Array:
    table = log_density(owners, ages.from_link(z))
    table[0] += np.log(np.abs(ages.slope(z)))
    table[0, np.isnan(table[0]) | (np.abs(z) > farthest)] = -math.inf
    return table


def falling_tail(
    log_density: LogDensity, ages: Parameter, farthest: float, t: Array
) -> tuple[Array, Array, Array]:
    """The log mass on the side where the density falls, its gradient, and if that is the upper."""
    start, every = ages.to_link(t), np.arange(t.size)
    on_link = partial(_on_link, log_density, ages, farthest)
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
    value = np.where(height > -math.inf, height + np.log(sums[0] * np.abs(stride)), height)
    return value, sums[1:] / sums[0], stride * ages.slope(0.0) > 0


def log_tail(
    log_density: LogDensity, ages: Parameter, farthest: float, t: Array, is_upper: bool
) -> Array:
    """The log of the mass above or below each age, and under it its gradient."""
    value, gradient, is_above = falling_tail(log_density, ages, farthest, t)
    every, on_link = np.arange(t.size), partial(_on_link, log_density, ages, farthest)
    other = np.vstack([np.log1p(-np.exp(value)), -gradient / np.expm1(-value)])
    table = np.where(is_above == is_upper, np.vstack([value, gradient]), other)
    if (is_empty := value == -math.inf).any():
        # Where the density has vanished, all the mass is on the side where it is found again.
        grid = np.sinh(np.linspace(-1, 1, 401) * math.asinh(min(farthest, 1e30)))
        found = on_link(np.repeat(every[is_empty], grid.size), np.tile(grid, is_empty.sum()))[0]
        peak = grid[found.reshape(-1, grid.size).argmax(1)]
        is_whole = (ages.from_link(peak) > t[is_empty]) == is_upper
        table[:, is_empty] = 0.0
        table[0, is_empty] = np.where(is_whole, 0.0, -math.inf)
    return table

"""The law of the first coordinate w of a density with one peak, in any number of dimensions.

The density is cut into slices at w = width sinh(s). Each is summed over the other coordinates v by
a rule that is moved to its mean and covariance. The log of the sums is smooth in s, so a spline
carries it between slices. Nothing is differentiated, so the density may have kinks.
"""

import math
from collections.abc import Callable
from functools import cache
from typing import NamedTuple

import numpy as np
from scipy import special
from scipy.interpolate import make_interp_spline

from derive.numerics.roots import rising_roots
from derive.solve.kernels import Array

LogDensity = Callable[[Array, Array], Array]  # of w (N,) and v (N, dimensions)

_STEP, _FARTHEST = 0.5, 200.0  # in s
_MOST_NODES = 20_000  # of one slice
_CELL_NODES, _CELL_WEIGHTS = special.roots_sh_legendre(10)
_LEAST_LINED = 2**16  # points of a cloud
_SPACINGS = 16_384  # of the table that spaces a cloud's points
_ROUGH = 1e-2  # a disagreement with the rule of half the density that is worth telling


class _Effort(NamedTuple):
    step: float  # of the rule over v; 0 for a Sobol sequence
    reach: float
    depth: float  # how far the log density is followed down
    tolerance: float  # between a rule and its half. The error is nearer the square of that.


_EFFORTS = (  # by the dimensions of v
    _Effort(1.0, 1.0, 38.0, 1e-7),
    _Effort(0.25, 8.5, 38.0, 1e-6),
    _Effort(0.5, 7.0, 24.0, 3e-3),
    _Effort(0.6, 6.0, 18.0, 1e-2),
    _Effort(0.0, 0.0, 15.0, 3e-3),
)
_HASTY = _Effort(0.5, 6.5, 11.0, 3e-2)  # for up to two dimensions: chances to about 1e-3
_LINES = _Effort(0.0, 7.0, 0.0, 0.0)  # of a cloud, whose size sets the step


class ImproperError(Exception):
    """The density has no finite integral that can be found."""


def _sobol(dimensions: int, size: int) -> Array:
    from scipy.stats import qmc

    return qmc.Sobol(dimensions, seed=0).random(size) + 2.0**-31


def _logistic(uniforms: Array) -> tuple[Array, Array]:
    """Nodes with tails as heavy as a slice's, and their log weights."""
    return 0.65 * special.logit(uniforms), -np.log(uniforms * (1 - uniforms) / 0.65).sum(-1)


@cache
def _rule(dimensions: int, effort: _Effort, level: int) -> tuple[Array, Array, Array]:
    """Nodes, their log weights, and the factors on those that give the rule of half the density."""
    step, reach = effort[:2]
    if not dimensions:
        return np.zeros((1, 0)), np.zeros(1), np.ones(1)
    if not step:
        size = 2048 << level
        nodes, logs = _logistic(_sobol(dimensions, size))
        return nodes, logs - math.log(size), 2.0 * (np.arange(size) < size / 2)
    step, reach = step / 2 ** (level / dimensions), reach + level / dimensions
    most = int(reach / step)
    counts = np.indices((2 * most + 1,) * dimensions).reshape(dimensions, -1).T - most
    counts = counts[np.linalg.norm(counts, axis=1) <= most]
    x = counts * step / 2.5
    return 2.5 * np.sinh(x), np.log(step * np.cosh(x)).sum(1), 2.0 * (counts.sum(1) % 2 == 0)


class _Slices(NamedTuple):
    s: Array
    means: Array
    roots: Array  # of the covariances
    heights: Array  # the log of the marginal density, in s
    doubts: Array  # each height's relative disagreement with the coarser rule

    def take(self, which: Array | slice) -> "_Slices":
        return _Slices(*(each[which] for each in self))

    def joined(self, other: "_Slices") -> "_Slices":
        both = _Slices(*map(np.concatenate, zip(self, other, strict=True)))
        return both.take(np.argsort(both.s))


class Marginal:
    """`covariance` is a rough one of (w, v), whose peak is near 0. Use it under `np.errstate`."""

    def __init__(self, log_density: LogDensity, covariance: Array, rough: bool = False) -> None:
        self._log_density, self._dimensions, self._level = log_density, len(covariance) - 1, 0
        self._effort, root = _EFFORTS[min(self._dimensions, 4)], np.linalg.cholesky(covariance)
        if rough and self._dimensions <= 2:
            self._effort = _HASTY
        self.width = float(root[0, 0])
        slices = self._marched(root)
        while (doubt := special.softmax(slices.heights) @ slices.doubts) > self._effort.tolerance:
            if 2 * len(self._rule()[0]) > _MOST_NODES or self._level > 3:
                break
            self._level += 1
            slices = self._settled(*slices[:3])
        for _ in range(0 if self._effort is _HASTY else 5):
            slices, miss = self._halved(slices)
            if miss < max(self._effort.tolerance, doubt):
                break
        self.doubt = float(doubt) if doubt > _ROUGH else 0.0
        self._slices, self._spline = self._interpolated(slices)
        self._top, self._edges = self._slices.heights.max(), self._slices.s
        masses = self._mass(self._edges[:-1], self._edges[1:])
        self._total = masses.sum()
        self._sums = np.append(0, masses.cumsum()), np.append(masses[::-1].cumsum()[::-1], 0)

    def _rule(self) -> tuple[Array, Array, Array]:
        return _rule(self._dimensions, self._effort, self._level)

    def _settled(self, s: Array, means: Array, roots: Array) -> _Slices:
        (nodes, logs, coarse), size = self._rule(), self._dimensions
        found = _Slices(s, means.copy(), roots.copy(), *np.zeros((2, s.size)))
        live = np.arange(s.size)
        for _ in range(25):
            root, w = found.roots[live], np.repeat(self.width * np.sinh(s[live]), len(nodes))
            v = found.means[live, None] + nodes @ root.transpose(0, 2, 1)
            table = self._log_density(w, v.reshape(w.size, size)).reshape(live.size, -1) + logs
            top = table.max(1)
            shares = np.nan_to_num(np.exp(table - top[:, None]))
            total = np.maximum(shares.sum(1), 1.0)
            shares /= total[:, None]
            volumes = np.cosh(s[live]) * np.einsum("nii->ni", root).prod(1)
            found.heights[live] = top + np.log(total * volumes)
            found.doubts[live] = np.abs(shares @ coarse - 1)
            mean = shares @ nodes
            spread = (shares[:, None] * nodes.T) @ nodes - mean[:, None] * mean[..., None]
            is_far = np.abs(mean).max(1, initial=0) > 8  # the peak may be beyond the nodes
            spread[is_far | np.isinf(top)] = np.eye(size)
            change = np.linalg.cholesky(spread + 0.01 * np.eye(size))
            found.means[live] += (root @ mean[..., None])[..., 0]
            found.roots[live] = root @ change
            is_off = (np.abs(mean) > 0.6).any(1) | (np.abs(change - np.eye(size)) > 0.4).any((1, 2))
            if not (live := live[is_off]).size:
                break
        return found

    def _marched(self, root: Array) -> _Slices:
        """Outward from the peak, each slice guided by the last two, until the density has gone."""
        s = _STEP * np.arange(-4, 5)
        roots = np.tile(root[1:, 1:], (s.size, 1, 1))
        slices = self._settled(s, np.outer(np.sinh(s), root[1:, 0]), roots)
        while True:
            if not np.isfinite(slices.heights.max()) or np.abs(slices.s).max() > _FARTHEST:
                raise ImproperError
            ends = np.array([0, 0, -1, -1])
            is_open = slices.heights[ends] > slices.heights.max() - self._effort.depth
            if not is_open.any():
                return slices
            last, before = (slices.take(z[is_open]) for z in (ends, np.array([1, 1, -2, -2])))
            s = last.s + _STEP * np.array([-2, -1, 1, 2])[is_open]
            onward = (np.sinh(s) - np.sinh(last.s)) / (np.sinh(last.s) - np.sinh(before.s))
            means = last.means + onward[:, None] * (last.means - before.means)
            slices = slices.joined(self._settled(s, means, last.roots))

    def _interpolated(self, slices: _Slices) -> tuple[_Slices, Callable[[Array], Array]]:
        kept = slices.take(slices.heights > slices.heights.max() - self._effort.depth - 10)
        degree = min(7, kept.s.size - 1)
        return kept, make_interp_spline(kept.s, kept.heights, degree, check_finite=False)

    def _halved(self, slices: _Slices) -> tuple[_Slices, float]:
        """With a slice between each two that matter, and how far off the spline was there."""
        top, depth = slices.heights.max(), self._effort.depth
        matters = np.maximum(slices.heights[:-1], slices.heights[1:]) > top - depth
        new = self._settled(*(((z[:-1] + z[1:]) / 2)[matters] for z in slices[:3]))
        weights = np.exp(np.minimum(new.heights - top + depth / 4, 0))
        misses = np.minimum(np.abs(self._interpolated(slices)[1](new.s) - new.heights), 1)
        return slices.joined(new), float((weights * misses).max())

    def _height(self, s: Array) -> Array:
        return np.exp(np.minimum(self._spline(s) - self._top, 1.0))

    def _mass(self, low: Array, high: Array) -> Array:
        nodes = low[..., None] + (high - low)[..., None] * _CELL_NODES
        return self._height(nodes) @ _CELL_WEIGHTS * np.abs(high - low)

    def _tail(self, s: Array, is_upper: bool) -> Array:
        s = np.clip(s, self._edges[0], self._edges[-1])
        edge = np.clip(np.searchsorted(self._edges, s), 1, self._edges.size - 1) - 1 + is_upper
        return (self._sums[is_upper][edge] + self._mass(self._edges[edge], s)) / self._total

    def tail(self, w: Array, way: int) -> Array:
        """The chance of lying beyond `w`, going up or down."""
        return self._tail(np.arcsinh(w / self.width), way > 0)

    def density(self, w: Array) -> Array:
        s = np.arcsinh(w / self.width)
        is_inside = (self._edges[0] <= s) & (s <= self._edges[-1])
        return np.where(is_inside, self._height(s), 0) / self._total / np.hypot(w, self.width)

    def end(self, chance: float, way: int) -> float:
        """Where `tail` is `chance`."""

        def miss_and_step(_: Array, s: Array) -> tuple[Array, Array]:
            tail = self._tail(s, way > 0)
            miss = -way * np.log(tail / chance)
            return miss, -miss * tail * self._total / self._height(s)

        start = self._edges[np.abs(self._sums[way > 0] / self._total - chance).argmin(), None]
        found = rising_roots(miss_and_step, start, 1e-12, self._edges[0], self._edges[-1])
        return self.width * math.sinh(found[0])

    def cloud(self, size: int) -> tuple[Array, Array, Array]:
        """About so many points w and v, by line and place along it, and weights that sum to one.

        Each weight is that of the stretch between two neighbours on a line. With several v or few
        points, lines would be too coarse, and each is one point of a Sobol sequence, given twice.
        """
        if self._dimensions > 1 or size < _LEAST_LINED:
            uniforms = _sobol(1 + self._dimensions, size)
            w, v, logs = self._spread(uniforms[:, 0], *_logistic(uniforms[:, 1:]))
            return np.stack([w, w], 1), np.stack([v, v], 1), special.softmax(logs)[:, None]
        nodes, logs, _ = _rule(self._dimensions, _LINES._replace(step=16 / size**0.5), 0)
        along = np.linspace(0, 1, size // len(nodes))
        lines, shape = np.repeat(np.arange(len(nodes)), along.size), (len(nodes), along.size)
        w, v, _ = self._spread(np.tile(along, len(nodes)), nodes[lines], logs[lines])
        lines, middles = lines.reshape(shape)[:, 1:].ravel(), (along[1:] + along[:-1]) / 2
        logs = self._spread(np.tile(middles, len(nodes)), nodes[lines], logs[lines])[2]
        weights = special.softmax(logs).reshape(len(nodes), -1)
        return w.reshape(shape), v.reshape(*shape, self._dimensions), weights

    def _spread(self, along: Array, nodes: Array, logs: Array) -> tuple[Array, Array, Array]:
        """The points w and v for shares of the way and a rule's nodes, with their log weights."""
        slices = self._slices
        # By the root of the density, which gives the tails more than their share of points.
        fine = np.linspace(slices.s[0], slices.s[-1], _SPACINGS)
        rates = np.sqrt(self._height(fine)) + 1e-3
        ways = np.append(0, (rates[1:] + rates[:-1]).cumsum())
        at = np.interp(along * ways[-1], ways, fine)
        means, roots = (make_interp_spline(slices.s, each, 1)(at) for each in slices[1:3])
        w, v = self.width * np.sinh(at), means + (roots @ nodes[..., None])[..., 0]
        volumes = np.cosh(at) * np.einsum("nii->ni", roots).prod(1) / np.interp(at, fine, rates)
        return w, v, logs + np.log(volumes) + self._log_density(w, v)

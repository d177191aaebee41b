"""Adaptive Clenshaw-Curtis quadrature of arrays. scipy's rules take one abscissa a call.

`over_panels` does many integrals at once, each over its own finite panels. `integrate` takes many
functions against one weight, over any range and wherever that weight lies: the range is mapped to
the whole line, the peak is found by zooming, and panels cover the line on a sinh scale around it.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from derive.numerics.arrays import Array
from derive.numerics.links import Line

Integrand = Callable[[Array], tuple[Array, Array]]  # points -> log weights, and a row a function

ACCURACY = 1e-7  # the largest error accepted, relative to the integral of the absolute value
AIM = 1e-11
NEGLIGIBLE = 1e-18
_FAR_DOWN = 100.0  # in log weight
_MOST_PANELS = 3000  # for each integral
_SCAN = np.sinh(np.linspace(-1, 1, 161) * 7.2)
_WIDE_SCAN = np.sinh(np.linspace(-1, 1, 241) * 60)
_STEPS = np.array([*range(1, 9), *range(10, 50, 2), 50, 60, 80, 110, 150, 220, 330, 480, 690.0])
_EDGES = np.concatenate([-_STEPS[::-1], [0], _STEPS])


class QuadratureError(Exception):
    """`kind` is "undefined", "tail" or "rough"; `place` is where the trouble lies."""

    def __init__(self, kind: str, place: float = math.nan) -> None:
        self.kind, self.place = kind, place


@dataclass(frozen=True)
class Integrals:
    """Each integral is exp(log_scale) times its value. `sizes` integrate the absolute values."""

    log_scale: float
    values: Array
    errors: Array
    sizes: Array

    def __add__(self, other: "Integrals") -> "Integrals":
        if other.log_scale > self.log_scale:
            return other + self
        ratio = math.exp(other.log_scale - self.log_scale) if other.log_scale > -math.inf else 0
        pairs = (self.values, other.values), (self.errors, other.errors), (self.sizes, other.sizes)
        return Integrals(self.log_scale, *(mine + ratio * theirs for mine, theirs in pairs))

    def checked(self) -> Array:
        if not np.all(self.errors <= ACCURACY * self.sizes):
            raise QuadratureError("rough")
        with np.errstate(over="ignore", invalid="ignore"):
            return np.exp(self.log_scale) * self.values


def _clenshaw_curtis(order: int) -> tuple[Array, Array]:
    nodes = np.cos(np.pi * np.arange(order + 1) / order)
    moments = [2 / (1 - k * k) if k % 2 == 0 else 0 for k in range(order + 1)]
    return nodes, np.linalg.solve(np.polynomial.chebyshev.chebvander(nodes, order).T, moments)


_PANEL_NODES, _FINE = _clenshaw_curtis(32)
_COARSE = _clenshaw_curtis(16)[1]


def over_panels(
    integrand: Callable[[Array, Array], Array],
    owners: Array,
    low: Array,
    high: Array,
    count: int,
    most_rough: float = math.inf,
    steering: int | None = None,
    paired: bool = False,
    blur: Array | None = None,
) -> Array:
    """Sum the integrals of `integrand(owners, y)`, a row a function, over each owner's panels.

    Returns (3, functions, count): the values, their errors, and the integrals of absolute values.
    Panels are split until the first `steering` functions settle, or an owner has over `most_rough`
    to split at once, which means that rounding error is being chased. `paired` is as in
    `integrate`. `blur` is each owner's relative rounding error, where that is known.
    """
    centres, halves = (high + low) / 2, (high - low) / 2
    done: Array | float = 0.0
    used, aims = np.zeros(count), np.full(count, AIM) if blur is None else np.fmax(AIM, blur)

    def by_owner(found: Array, owners: Array) -> Array:
        rows = 3 * found.shape[1]
        slots = count * np.arange(rows)[:, None] + owners
        return np.bincount(slots.ravel(), found.ravel(), rows * count).reshape(3, -1, count)

    while True:
        y = centres[:, None] + halves[:, None] * _PANEL_NODES
        samples = integrand(np.repeat(owners, _PANEL_NODES.size), y.ravel()).reshape(-1, *y.shape)
        fine = samples @ _FINE * halves
        errors = np.abs(fine - samples[..., ::2] @ _COARSE * halves)
        found = np.array([fine, errors, np.abs(samples) @ _FINE * halves])
        if paired:
            steering = len(fine) // 2
            found[1, steering:], found[2, :steering] = 0, fine[steering:]
        totals = done + by_owner(found, owners)
        used += np.bincount(owners, minlength=count)
        rough = (errors[:steering] > (aims * totals[2, :steering])[:, owners]).any(axis=0)
        rough &= (halves > 1e-14) & (used[owners] <= _MOST_PANELS)
        rough &= np.bincount(owners, rough)[owners] <= most_rough
        if not rough.any():
            return totals
        done = done + by_owner(found[..., ~rough], owners[~rough])
        pieces = 2 if used.max() < 100 else 4
        offsets = np.linspace(-1, 1, 2 * pieces + 1)[1::2]
        centres = (centres[rough, None] + halves[rough, None] * offsets).ravel()
        owners, halves = np.repeat(owners[rough], pieces), np.repeat(halves[rough] / pieces, pieces)


class ScannedLine(Line):
    """`least` and `most` keep points off the ends, and `scan` spreads between them."""

    def __init__(self, low: Any, high: Any) -> None:
        super().__init__(low, high)
        ends = sum(self.ends)
        width = high - low if ends == 2 else 1.0
        near, far = (np.log(np.maximum(1e-300, 4e-16 * np.abs(z) / width)) for z in (low, high))
        self.least: Any = (-1e300, np.minimum(near, far), np.minimum(near, -1))[ends]
        self.most: Any = (1e300, 690.0, np.maximum(-far, 1))[ends]
        self.scan = np.clip(_SCAN if ends else _WIDE_SCAN, self.least, self.most)


def peak(height: Callable[[Array], Array], grid: Array) -> tuple[float, float, float]:
    """The place, width and height of the highest point."""
    for _ in range(14):
        heights = np.nan_to_num(height(grid), nan=-np.inf, posinf=-np.inf, neginf=-np.inf)
        best = int(heights.argmax())
        near = slice(max(best - 1, 0), best + 2)
        centre, low, high = grid[best], grid[near][0], grid[near][-1]
        if heights[near].min() >= heights[best] - 1 or high - low <= 1e-13 * abs(centre):
            break
        grid = np.unique(np.append(np.linspace(low, high, 17), centre))
    return centre, max((high - low) / 2, 1e-300), heights[best]


def integrate(
    integrand: Integrand, low: float, high: float, marks: Sequence[float] = (), paired: bool = False
) -> Integrals:
    """`marks` are points where a second peak or a kink might lie.

    If `paired`, the second half of the functions are the sizes that the first half's errors are
    judged by, and need no accuracy themselves.
    """
    with np.errstate(all="ignore"):
        return _integrate(integrand, ScannedLine(low, high), marks, paired)


def _integrate(
    integrand: Integrand, line: ScannedLine, marks: Sequence[float], paired: bool
) -> Integrals:
    def height(v: Array) -> Array:
        return integrand(line.value(v))[0] + line.log_slope(v)

    inside = np.array([mark for mark in marks if line.low < mark < line.high])
    marked = np.clip(line.place(inside), line.least, line.most)
    scan = line.scan
    centre, width, top = peak(height, np.unique(np.concatenate([scan, marked])))

    def weighted(t: Array) -> Array:
        v = centre + width * np.sinh(t)
        log_weight, values = integrand(line.value(v))
        weight = np.exp(log_weight + line.log_slope(v) - top + np.log(np.cosh(t)))
        return np.where(weight == 0, 0, weight * values)

    def place(t: float) -> float:
        return float(line.value(np.array(centre + width * math.sinh(t))))

    def defined(_: Array, t: Array) -> Array:
        samples = weighted(t)
        if not np.isfinite(samples).all():
            raise QuadratureError("undefined", place(t[~np.isfinite(samples).all(axis=0)][0]))
        return samples

    if top == -math.inf:
        log_weight, values = integrand(line.value(scan))
        if np.isnan(log_weight).all():
            raise QuadratureError("undefined", place(0))
        return Integrals(top, *np.zeros((3, len(values))))
    reach = np.arcsinh((np.array([line.least, line.most]) - centre) / width)
    edges = np.concatenate([_EDGES, np.arcsinh((marked - centre) / width)])
    edges = np.unique(np.clip(edges, *np.clip(reach, _EDGES[0], _EDGES[-1])))
    first, last, cut_off = _relevant(np.abs(weighted(edges)), int(np.abs(edges).argmin()))
    if first >= last:
        raise QuadratureError("undefined", place(0))
    for side, end, inward in ((0, first, 1), (1, last, -1)):
        if first < last and not cut_off[side].any():
            # Overflow can turn a heavy tail into a sudden zero. A real edge is not so far down.
            t = np.linspace(edges[end], edges[end + inward], 33)
            found = np.abs(weighted(t))
            seen = int(found.any(axis=0).argmax())
            log_weights = integrand(line.value(centre + width * np.sinh([0, t[seen]])))[0]
            if abs(log_weights[1] - log_weights[0]) > _FAR_DOWN:
                cut_off[side] = np.nan_to_num(found[:, seen])
    panels = np.zeros(last - first, dtype=int), edges[first:last], edges[first + 1 : last + 1]
    values, errors, sizes = over_panels(defined, *panels, 1, paired=paired)[..., 0]
    for side, end, beyond in ((0, first, first - 1), (1, last, last + 1)):
        if np.any(cut_off[side] > ACCURACY * sizes):
            if not 0 <= beyond < edges.size:
                raise QuadratureError("tail", place(edges[end]))
            is_weight = np.isnan(height(np.array([centre + width * np.sinh(edges[beyond])]))[0])
            is_far = not 1e-30 < abs(place(edges[beyond])) < 1e30
            raise QuadratureError(
                "undefined" if is_weight and not is_far else "tail", place(edges[beyond])
            )
    return Integrals(top + math.log(width), values, errors + cut_off.sum(axis=0), sizes)


def _relevant(sizes: Array, middle: int) -> tuple[int, int, Array]:
    """The first and last edges that matter, and the integrand's size at each."""
    broken = np.flatnonzero(~np.isfinite(sizes).all(axis=0))
    start = broken[broken < middle].max(initial=-1) + 1
    stop = broken[broken > middle].min(initial=sizes.shape[1])
    usable = np.nan_to_num(sizes[:, start:stop])
    matters = np.flatnonzero((usable > NEGLIGIBLE * usable.max(axis=1, keepdims=True)).any(axis=0))
    first = max(start + matters.min(initial=middle - start) - 1, start)
    last = min(start + matters.max(initial=middle - start) + 1, stop - 1)
    return first, last, sizes[:, [first, last]].T

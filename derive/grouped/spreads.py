"""The standard deviations and correlations of normal effects, and the loadings that they give.

The effects are L z, for standard normal z. A likelihood is differentiated in the entries of L, in
which link values are linear, and carried to the spreads by the chain rule.
"""

import math
from collections.abc import Callable, Sequence
from functools import cache
from typing import Any

import numpy as np
import sympy as sp

from derive.data.effects import Effect
from derive.solve.kernels import Array, Parameter


class Spreads:
    """Spread i goes with the entry `pairs[i]` of L: a diagonal one for a standard deviation.

    With a `pivot`, which is 0 or 1, the last of three effects has a partial correlation with the
    other one, given that effect. Every singular covariance then lies on some parameter's bound.
    """

    def __init__(self, effects: Sequence[Effect], pivot: int | None = None) -> None:
        count, self.pivot = len(effects), pivot
        linked = [
            (e, f)
            for f in range(count)
            for e in range(f + 1, count)
            if effects[e].bracket == effects[f].bracket
        ]
        self.pairs = (*((e, e) for e in range(count)), *linked)
        self.params = tuple(_parameter(effects[e], effects[f]) for e, f in self.pairs)

    def loadings(self, links: Array) -> tuple[Array, Array, Array]:
        """The entries, and their first and second derivatives in the spreads' link values."""
        size = len(self.pairs)
        flat = np.array(_cholesky(self.pairs, self.pivot)(*links) if size else [], dtype=float)
        slopes, bends = flat[size : size + size**2], flat[size + size**2 :]
        return flat[:size], slopes.reshape(size, size), bends.reshape(size, size, size)

    def idle(self, deviation: int) -> list[int]:
        """The correlations that mean nothing once this standard deviation is zero."""
        return [i for i, (e, f) in enumerate(self.pairs) if e != f and deviation in (e, f)]


def from_partial(links: Array, shrink: float = 0.0) -> Array:
    """Three correlations' links, from those whose last is partial. `shrink` draws them to 0."""
    (a, b, partial), rests = np.tanh(links / 2), 1 / np.cosh(links[:2] / 2)
    plain = np.array([a, b, a * b + partial * rests.prod()]) * (1 - shrink)
    return np.r_[2 * np.arctanh(plain[:2]) if shrink else links[:2], 2 * np.arctanh(plain[2])]


def to_partial(links: Array) -> float:
    """The link of the last of three correlations given the first effect, or 0 if it has none."""
    a, b, c = np.tanh(links / 2)
    partial = (c - a * b) * np.cosh(links[:2] / 2).prod()
    return 2 * math.atanh(partial * (1 - 1e-3)) if abs(partial) < 1 + 1e-3 else 0.0


def _parameter(effect: Effect, other: Effect) -> Parameter:
    if effect is other:
        return Parameter(f"{effect.parameter}.sd({effect.term}|{effect.by})", 0.0, math.inf, True)
    name = f"{effect.parameter}.cor({other.term},{effect.term}|{effect.by})"
    return Parameter(name, -1.0, 1.0, True, True)


def _sech(x: sp.Expr) -> sp.Expr:
    return 1 / sp.cosh(x)


@cache
def _cholesky(pairs: tuple[tuple[int, int], ...], pivot: int | None) -> Callable[..., Any]:
    links = dict(zip(pairs, sp.symbols(f"u:{len(pairs)}", real=True), strict=True))
    root: dict[tuple[int, int], Any] = {}  # of the correlation matrix
    for e, f in sorted(pairs):
        earlier = [k for k in range(f) if (e, k) in root]
        if pivot == 1 and e == 2:
            (a, b, c), (sa, sb, sc) = (
                [way(links[pair] / 2) for pair in pairs[3:]] for way in (sp.tanh, _sech)
            )
            root[e, f] = (a * c + b * sa * sc, c * sa - a * b * sc, sb * sc)[f]
        elif pivot == 0 and e == 2 and f > 0:
            share = sp.tanh(links[2, 1] / 2) if f == 1 else _sech(links[2, 1] / 2)
            root[e, f] = share / sp.cosh(links[2, 0] / 2)
        elif e != f:
            shared = sum(root[e, k] * root[f, k] for k in earlier)
            root[e, f] = (sp.tanh(links[e, f] / 2) - shared) / root[f, f]
        elif earlier:  # 1 - tanh² would lose every digit near a correlation of one
            rest = _sech(links[e, earlier[0]] / 2)
            root[e, e] = sp.sqrt(rest**2 - root[e, earlier[1]] ** 2) if earlier[1:] else rest
        else:
            root[e, e] = sp.S.One
    entries = [sp.exp(links[e, e]) * root[e, f] for e, f in pairs]
    slopes = [entry.diff(u) for entry in entries for u in links.values()]
    bends = [slope.diff(u) for slope in slopes for u in links.values()]
    return sp.lambdify(list(links.values()), [*entries, *slopes, *bends], [np], cse=True)

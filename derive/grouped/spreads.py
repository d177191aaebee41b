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

    If `is_partial`, the last of three correlations is the partial one, given the first effect.
    Every singular covariance then lies on some parameter's bound.
    """

    def __init__(self, effects: Sequence[Effect], is_partial: bool = False) -> None:
        count, self.is_partial = len(effects), is_partial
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
        flat = np.array(_cholesky(self.pairs, self.is_partial)(*links) if size else [], dtype=float)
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


def _parameter(effect: Effect, other: Effect) -> Parameter:
    if effect is other:
        return Parameter(f"{effect.parameter}.sd({effect.term}|{effect.by})", 0.0, math.inf, True)
    name = f"{effect.parameter}.cor({other.term},{effect.term}|{effect.by})"
    return Parameter(name, -1.0, 1.0, True, True)


@cache
def _cholesky(pairs: tuple[tuple[int, int], ...], is_partial: bool) -> Callable[..., Any]:
    links = dict(zip(pairs, sp.symbols(f"u:{len(pairs)}", real=True), strict=True))
    root: dict[tuple[int, int], Any] = {}  # of the correlation matrix
    for e, f in sorted(pairs):
        earlier = [k for k in range(f) if (e, k) in root]
        if is_partial and e == 2 and f > 0:
            share = sp.tanh(links[2, 1] / 2) if f == 1 else 1 / sp.cosh(links[2, 1] / 2)
            root[e, f] = share / sp.cosh(links[2, 0] / 2)
        elif e != f:
            shared = sum(root[e, k] * root[f, k] for k in earlier)
            root[e, f] = (sp.tanh(links[e, f] / 2) - shared) / root[f, f]
        elif earlier:  # 1 - tanh² would lose every digit near a correlation of one
            rest = 1 / sp.cosh(links[e, earlier[0]] / 2)
            root[e, e] = sp.sqrt(rest**2 - root[e, earlier[1]] ** 2) if earlier[1:] else rest
        else:
            root[e, e] = sp.S.One
    entries = [sp.exp(links[e, e]) * root[e, f] for e, f in pairs]
    slopes = [entry.diff(u) for entry in entries for u in links.values()]
    bends = [slope.diff(u) for slope in slopes for u in links.values()]
    return sp.lambdify(list(links.values()), [*entries, *slopes, *bends], [np], cse=True)

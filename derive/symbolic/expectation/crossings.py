"""Where expressions branch, found by search when no rule solves for it.

Quadrature cannot see a branch that holds only between two of its points.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace
from itertools import combinations, pairwise

import numpy as np
import sympy as sp
from sympy.core.relational import Relational

from derive.numerics.arrays import Array
from derive.numerics.roots import rising_roots
from derive.symbolic.expectation.cells import Cell
from derive.symbolic.expectation.evaluate import in_doubles
from derive.symbolic.expectation.regions import Values

_FINER = 16  # points of the search for each point of the quadrature
_MOST_POINTS = 50_000
_MOST_CUTS = 1000  # the rest, where the density is least, are left to the quadrature
_FAINT = 30.0  # in log density, below the densest cut


def gaps_in(expressions: Sequence[sp.Expr], x: sp.Symbol, steps_only: bool) -> list[sp.Expr]:
    """What changes sign where the expressions branch in `x`."""
    whole = sp.Tuple(*expressions)
    gaps = {sp.sin(sp.pi * z.args[0]) for z in whole.atoms(sp.floor, sp.ceiling, sp.frac)}
    gaps |= {sp.sin(sp.pi * z.args[0] / z.args[1]) for z in whole.atoms(sp.Mod)}
    if not steps_only:
        gaps |= {z.lhs - z.rhs for z in whole.atoms(Relational)}
        gaps |= {z.args[0] for z in whole.atoms(sp.Abs, sp.sign, sp.Heaviside)}
        gaps |= {a - b for z in whole.atoms(sp.Max, sp.Min) for a, b in combinations(z.args, 2)}
    return [gap for gap in gaps if gap.has(x)]


def cut_at_crossings(
    parts: list[Cell], gaps: list[sp.Expr], log_density: sp.Expr, seen: Array, values: Values
) -> list[Cell]:
    """Cells of one variable, cut at the gaps' zeros among the points that quadrature has `seen`."""
    (x,) = parts[0]

    def along(e: sp.Expr) -> Callable[[Array], Array]:
        return lambda z: np.broadcast_to(in_doubles({**values, x: z})(e), z.shape)

    with np.errstate(all="ignore"):
        seen = np.unique(seen[along(log_density)(seen) > -np.inf])
        finer = min(_FINER, 1 + _MOST_POINTS // (seen.size + 1))
        grid = np.linspace(seen[:-1], seen[1:], finer, endpoint=False, axis=1).ravel()
        cuts = np.unique(np.concatenate([_zeros(along(gap), grid) for gap in gaps]))
        cuts = cuts[np.diff(cuts, prepend=-np.inf) > 1e-13 * np.abs(cuts)]
        heights = np.nan_to_num(along(log_density)(cuts), nan=-np.inf)
        kept = np.argsort(-heights)[:_MOST_CUTS]
        cuts = np.sort(cuts[kept[heights[kept] > heights.max(initial=-np.inf) - _FAINT]])
    found: list[Cell] = []
    for part in parts:
        span = part[x]
        low, high = map(in_doubles(values), (span.low, span.high))
        margin = 1e-9 * np.abs(cuts)
        inside = cuts[(cuts - margin > low) & (cuts + margin < high)]
        ends = [span.low, *map(sp.Float, inside), span.high]
        found += [{x: replace(span, low=a, high=b)} for a, b in pairwise(ends)]
    return found


def _zeros(gap: Callable[[Array], Array], grid: Array) -> Array:
    grid = np.union1d(grid, _turns(gap, grid))
    heights = gap(grid)
    grid, signs = grid[np.abs(heights) > 0], np.sign(heights[np.abs(heights) > 0])
    at = np.flatnonzero(signs[:-1] != signs[1:])
    if not at.size:
        return grid[at]

    def rising(which: Array, z: Array) -> tuple[Array, Array]:
        return signs[at + 1][which] * gap(z), np.full(z.size, np.nan)

    low, high = grid[at], grid[at + 1]
    found = rising_roots(rising, low / 2 + high / 2, 1e-300, low, high)
    return found[np.isfinite(found)]


def _turns(gap: Callable[[Array], Array], grid: Array) -> Array:
    """Where the gap comes nearest to zero and turns back: two zeros may hide there."""
    heights = gap(grid)
    size = np.abs(heights)
    at = 1 + np.flatnonzero((size[1:-1] < size[:-2]) & (size[1:-1] <= size[2:]))
    low, high, side = grid[at - 1], grid[at + 1], np.sign(heights[at])
    for _ in range(70 if at.size else 0):
        left, right = low + (high - low) / 3, high - (high - low) / 3
        is_left = side * gap(left) < side * gap(right)
        low, high = np.where(is_left, low, left), np.where(is_left, right, high)
    return low / 2 + high / 2

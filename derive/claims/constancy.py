"""A float stands for one number: its rounding must not excuse an error that varies."""

from collections.abc import Sequence
from typing import Any

import sympy as sp
from mpmath import mp

from derive.claims.comparison import Pair
from derive.claims.precise import balls
from derive.claims.precise.balls import NoValue
from derive.claims.precise.evaluation import Point, Scope

_SPARE_POINTS = 8
_MOST_FLOATS = 8
_ITERATIONS = 12
_FITS = 1e-13  # relative: sympy folds a float into its neighbours in double precision
_NUDGE = 1e-25


def needs_varying_floats(pair: Pair, points: Sequence[Point]) -> bool:
    """Whether no fixed values of the rounded floats make the sides agree at all these points."""
    typed: dict[sp.Symbol, sp.Symbol] = {}  # each occurrence may be the rounding of another number

    def separated(node: Any) -> Any:
        if node in pair.roundings:
            typed[own := sp.Dummy(positive=True)] = node
            return own
        return node.func(*map(separated, node.args)) if node.has(*pair.roundings) else node

    held = [side for side in (pair.claimed, pair.derived) if side.has(*pair.roundings)]
    is_figure = all(side.free_symbols <= pair.roundings.keys() for side in held)
    if is_figure or any(side.has(sp.Integral, sp.Sum) for side in held):
        return False
    sides = [separated(side) for side in (pair.claimed, pair.derived)]
    if len(typed) > _MOST_FLOATS or len(points) <= len(typed):
        return False
    try:
        with mp.workprec(pair.effort().precision):
            return not _can_fit(pair, sides, typed, points[: len(typed) + _SPARE_POINTS])
    except (NoValue, ZeroDivisionError):
        return False


def _can_fit(
    pair: Pair, sides: list[sp.Expr], typed: dict[sp.Symbol, sp.Symbol], points: Sequence[Point]
) -> bool:
    """Gauss-Newton on the relative gaps, in multiples of each float."""
    fixed: dict[tuple[sp.Expr, int], Any] = {}

    def values(at: int, multiples: Any) -> list[Any]:
        moved = zip(typed.items(), multiples, strict=True)
        floats = {own: points[at][s] * balls.as_fraction(by) for (own, s), by in moved}
        scope = Scope({**points[at], **floats}, pair.effort())
        for side in sides:
            if side.has(*typed) or (side, at) not in fixed:
                value = scope.value(side)
                fixed[side, at] = mp.re(value.mid) if value.is_nonzero else mp.zero
        return [fixed[side, at] for side in sides]

    multiples, unit = mp.ones(len(typed), 1), mp.eye(len(typed))
    scales = [max(map(abs, values(at, multiples))) or 1 for at in range(len(points))]

    def gaps(multiples: Any) -> Any:
        return mp.matrix([mp.fsub(*values(at, multiples)) / z for at, z in enumerate(scales)])

    for _ in range(_ITERATIONS):
        now = gaps(multiples)
        if mp.norm(now, mp.inf) < _FITS:
            return True
        moved = [gaps(multiples + unit[:, j] * _NUDGE) - now for j in range(len(typed))]
        slopes = mp.matrix([list(each) for each in moved]) / _NUDGE
        step = mp.lu_solve(slopes * slopes.T + unit * _NUDGE, slopes * now)
        if mp.norm(step, mp.inf) < _NUDGE:
            break
        multiples -= step
    return False

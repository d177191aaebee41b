"""Find the top of one coordinate's slice where it has a kink, or a level stretch between two."""

import math

import numpy as np

from derive.solve.kernels import Array
from derive.solve.problem import Problem

_LEVEL = 1e-9  # a slope this small, beside those nearby, is rounding error
_MOVES = 4.0 ** np.arange(-12, 20)


def slope_after(problem: Problem, point: Array, slot: int, move: float) -> float:
    """The slope in one coordinate after a move in it; NaN if the likelihood is undefined there."""
    moved = point.copy()
    moved[slot] += move
    value, gradient, _ = problem.evaluate(moved)
    return float(gradient[slot]) if math.isfinite(value) else math.nan


def last_rising(
    problem: Problem, point: Array, slot: int, reach: float, least: float = 0.0
) -> Array:
    """The last point within `reach` at which the slope along it is above `least`, by bisection."""
    point, beyond = point.copy(), point[slot] + reach
    for _ in range(64):
        move = (beyond - point[slot]) / 2
        if slope_after(problem, point, slot, move) * math.copysign(1, reach) > least:
            point[slot] += move
        else:
            beyond = point[slot] + move
    return point


def kinked_top(problem: Problem, point: Array, slot: int) -> tuple[Array, Array] | None:
    """The two ends of the top, which meet at a kink. None if the top is smooth, or is not found."""
    height, flanks = problem.values(point[None])[0], []
    for side in (-1, 1):
        points = np.tile(point, (_MOVES.size, 1))
        points[:, slot] += side * _MOVES * (abs(point[slot]) or 1.0)
        values = problem.values(points)
        is_lower = values < height - 0.1 * min(1.0, problem.weight / problem.size)
        if not is_lower.any() or values[is_lower.argmax()] == -math.inf:
            return None
        flanks.append(points[is_lower.argmax()])
    width = flanks[1][slot] - flanks[0][slot]
    least = _LEVEL * min(
        slope_after(problem, flanks[0], slot, 0), -slope_after(problem, flanks[1], slot, 0)
    )
    if not least > 0:
        return None
    low = last_rising(problem, flanks[0], slot, width, least)
    high = last_rising(problem, flanks[1], slot, -width, least)
    # Towards a smooth top the slope fades to `least`; at a kink it never gets near.
    jump = slope_after(problem, low, slot, 0) - slope_after(problem, high, slot, 0)
    return (low, high) if jump > 1e3 * least else None

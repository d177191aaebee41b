"""Find the top of one coordinate's slice where it has a kink, or a level stretch between two."""

import math
from collections.abc import Iterator

import numpy as np

from derive.solve.kernels import Array
from derive.solve.problem import Ascent, Problem
from derive.solve.rounding.guard import guarded_climb, height_of

_LEVEL = 1e-9  # a slope this small, beside those nearby, is rounding error
_MOST_BREAKS = 100  # tried in one round
_MOVES = 4.0 ** np.arange(-12, 20)
_JUMP_WIDTHS = 10.0 ** np.arange(-14, -5)  # as shares of the coordinate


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


def jumps_at(problem: Problem, ascent: Ascent, slot: int) -> bool:
    """Whether the likelihood steps, by a finite amount, just beside the end of a climb."""
    size = max(abs(ascent.point[slot]), float(problem.design.linked[slot]))
    points = np.tile(ascent.point, (2 * _JUMP_WIDTHS.size, 1))
    points[:, slot] += size * np.outer(_JUMP_WIDTHS, [1, -1]).ravel()
    values = problem.values(points).reshape(-1, 2)
    for first in range(len(values) - 2):
        sides = values[first : first + 3]
        step = np.abs(np.diff(sides)).min()
        # From afar, the flanks of a sharp kink also differ by a constant. But they are not level.
        if step > 1e-6 + ascent.error and np.ptp(sides, axis=0).max() < 0.2 * step:
            return True
    return False


def _columns_of_breaks(problem: Problem, slot: int) -> Iterator[Array]:
    """Each column's distinct values, as places in one coordinate."""
    parameter, rows = problem.design.parameter_at(slot), problem.sample(problem.size).rows
    if parameter is not None:
        for column in (*rows.life.values(), *rows.columns):
            breaks = np.unique(parameter.to_link(column))
            yield breaks[np.isfinite(breaks)]


def _beside(problem: Problem, breaks: Array, slot: int, share: float = 1e-13) -> Array:
    nudges = share * np.maximum(np.abs(breaks), problem.design.linked[slot] or 1e-280)
    return np.column_stack([breaks - nudges, breaks + nudges])


def stair_breaks(problem: Problem, ascent: Ascent, slot: int) -> Array | None:
    """For a coordinate with no slope to follow, the data values at which the likelihood steps."""
    if ascent.gradient[slot] or ascent.hessian[slot, slot]:
        return None
    best, most = None, 0
    for breaks in _columns_of_breaks(problem, slot):
        tried = breaks[:: breaks.size // _MOST_BREAKS + 1]
        points = np.tile(ascent.point, (4 * tried.size, 1))
        points[:, slot] = np.ravel([_beside(problem, tried, slot, by) for by in (1e-13, 1e-12)])
        near, far = np.abs(np.diff(problem.values(points).reshape(2, -1, 2)))
        is_step = (near > 1e-6 + ascent.error) & (np.abs(far - near) < 0.2 * near)
        if (count := is_step.sum()) > most:
            best, most = breaks, count
    return best


def highest_break(
    problem: Problem,
    point: Array,
    free: Array,
    slot: int,
    to_beat: bool = False,
    breaks: Array | None = None,
) -> Array | None:
    """The best point with one parameter at one of `breaks`, or at a data value as in `point`.

    None if it is at none there; or, with `to_beat`, if no other is higher.
    """
    if breaks is None:
        slack = 1e-7 * problem.design.linked[slot]
        for breaks in _columns_of_breaks(problem, slot):
            if np.isclose(breaks, point[slot], rtol=1e-7, atol=slack).any():
                break
        else:
            return None
    rest = free & (np.arange(free.size) != slot)
    # With no data on one side of it, a change point or a mode degenerates.
    places = _beside(problem, breaks, slot)[1:-1, : 1 if to_beat else 2].ravel()
    best = first = guarded_climb(problem, point, rest, 50)
    height = height_of(first) + 1e-7 if to_beat else -math.inf
    reach = places.size
    while places.size:
        centre, near = np.searchsorted(places, best.point[slot]), best
        window = places[max(centre - reach, 0) : centre + reach]
        stride = max(window.size // (2 * _MOST_BREAKS), 1) | 1  # odd, to take both sides
        for place in window[::stride]:
            start = near.point.copy()
            start[slot] = place
            found = problem.climb(start, rest, 50)
            near = found if found.converged else best
            if found.converged and found.value > height:
                best, height = found, found.value
        if stride == 1:
            break
        reach = max(window.size // 8, _MOST_BREAKS)
    return None if best is first else best.point

"""Keep climbs and probes to where the likelihood can be computed."""

import math
from dataclasses import replace

from derive.solve.kernels import Array
from derive.solve.newton import CONVERGED, STOPPED, UNDEFINED
from derive.solve.problem import Ascent, Problem
from derive.solve.rounding.bounds import summit_errors, value_error, value_errors

_MOST_REFUSALS = 6


def tolerable_error(problem: Problem, value: float) -> float:
    """The error up to which a log-likelihood counts as known."""
    return 1e-5 * min(1.0, problem.weight / problem.size) + 1e-11 * (abs(value) + problem.weight)


def is_lost(problem: Problem, ascent: Ascent) -> bool:
    return ascent.error > tolerable_error(problem, ascent.value)


def with_error(problem: Problem, ascent: Ascent) -> Ascent:
    if ascent.error or ascent.outcome == UNDEFINED:
        return ascent
    return replace(ascent, error=value_error(problem, ascent.point))


def least_values(problem: Problem, points: Array) -> Array:
    """What the log-likelihood is known to exceed at each point."""
    return problem.values(points) - value_errors(problem, points)


class _GuardedProblem(Problem):
    """Undefined wherever the value is lost in its error, so that a climb steps back."""

    def __init__(self, problem: Problem) -> None:
        self.kernels, self.design, self.weight = problem.kernels, problem.design, problem.weight
        self.size, self._problem, self.refusals = problem.size, problem, 0

    def evaluate(self, point: Array) -> tuple[float, Array, Array]:
        value, gradient, hessian = self._problem.evaluate(point)
        if math.isfinite(value) and (
            self.refusals >= _MOST_REFUSALS
            or value_error(self._problem, point) > tolerable_error(self, value)
        ):
            self.refusals += 1
            value = math.nan
        return value, gradient, hessian


def guarded_climb(
    problem: Problem, start: Array, free: Array, limit: int, floor: Array | None = None
) -> Ascent:
    """A climb that ends in rounding noise is made again, and kept out of it.

    If even the start is in the noise, the first climb is returned, with its error.
    """
    ascent = problem.climb(start, free, limit, floor)
    if ascent.outcome == CONVERGED:
        return ascent  # noise does not let Newton's method converge in the ordinary way
    ascent = with_error(problem, ascent)
    if not is_lost(problem, ascent):
        return ascent
    if ascent.converged:
        shift, changes = summit_errors(problem, ascent, free)
        if shift < 0.5 and changes.max() < 0.5:
            return ascent  # the slopes place the maximum, though its height is blurred
        ascent = replace(ascent, outcome=STOPPED)
    again = _GuardedProblem(problem).climb(start, free, limit, floor)
    if again.outcome == UNDEFINED:
        return replace(ascent, met_noise=True)
    return with_error(problem, replace(again, met_noise=not again.converged))


def is_higher(ascent: Ascent, other: Ascent) -> bool:
    """A maximum has the benefit of the doubt; any other point counts for what is known of it."""
    bar = other.value + other.error if other.converged else height_of(other)
    return height_of(ascent) > bar + 1e-7 + 1e-12 * min(abs(bar), 1e300)


def height_of(ascent: Ascent) -> float:
    """What a climb is known to have reached."""
    height = float(ascent.value - ascent.error)
    return -math.inf if math.isnan(height) else height

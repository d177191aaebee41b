"""Newton's method on many rows, with a sample's higher derivatives to save passes over them."""

import numpy as np

from derive.solve.kernels import Array
from derive.solve.linear import factor_space, factorise, restrict, substitute
from derive.solve.newton import SETTLED, SQUARED_CURVATURE_ERROR
from derive.solve.problem import Problem

_NEAR = 1e-4  # squared standard errors from the maximum; within this, Newton's own step will do


class LedProblem(Problem):
    """For one climb. Its gradient is the one from which Newton's method takes a corrected step.

    The correction is small beside the gradient, so both vanish at the same points.
    """

    def __init__(self, problem: Problem, sample: Problem, free: Array) -> None:
        self.design, self.weight = problem.design, problem.weight
        self._problem, self._sample, self._free = problem, sample, free
        self._share = sample.weight / problem.weight
        self._passes: list[tuple[Array, float, Array, Array]] = []  # the last two

    def evaluate(self, point: Array) -> tuple[float, Array, Array]:
        if len(self._passes) == 2 and (found := self._extrapolated(point)):
            return found
        value, gradient, hessian = self._problem.evaluate(point)
        factor, step = factor_space(np.empty_like(hessian)), np.zeros(point.size)
        if not (
            restrict(value, gradient, hessian, self._free) and factorise(hessian, step, 0.0, factor)
        ):
            self._passes = []
            return value, gradient, hessian
        self._passes = [*self._passes[-1:], (point.copy(), value, gradient, hessian)]
        distance = substitute(factor, gradient, step)
        # Sampling alone moves the summit by about one of its standard errors in each coordinate.
        if not _NEAR < distance < 10 * point.size / self._share:
            return value, gradient, hessian
        _, slope, curvature = self._sample.evaluate(point)
        bend, change = np.zeros((2, point.size))
        for _ in range(5):  # the correction is itself a step, which may call for another
            unforeseen = self._sample.evaluate(point + step)[1] - slope - curvature @ step
            before, bend = bend, np.where(self._free, unforeseen, 0.0) / self._share
            moved = substitute(factor, bend - before, change)
            step += change
            if not moved > 1e-3:
                break
        is_small = substitute(factor, bend, change) < distance / 4
        return value, gradient + bend if is_small else gradient, hessian

    def _extrapolated(self, point: Array) -> tuple[float, Array, Array] | None:
        """A last, tiny step needs no pass, if the sample foresaw the Hessian's change over the
        step before so well that this one meets the tolerance of Newton's method."""
        (earlier, _, _, earlier_hessian), (last, value, gradient, hessian) = self._passes
        step, previous = point - last, last - earlier
        length, previous_length = -step @ hessian @ step, -previous @ hessian @ previous
        if not length < min(SETTLED, 1e-4 * previous_length):
            return None
        sampled = [self._sample.evaluate(each)[2] for each in (earlier, last, point)]
        foreseen, change = np.diff(sampled, axis=0) * np.outer(self._free, self._free) / self._share
        # In the square root of the Hessian, which is what standard errors follow.
        misfit = np.linalg.solve(hessian, hessian - earlier_hessian - foreseen) / 2
        if not (misfit * misfit.T).sum() * length <= SQUARED_CURVATURE_ERROR * previous_length:
            return None
        self._passes = []
        return value + gradient @ step - length / 2, gradient + hessian @ step, hessian + change

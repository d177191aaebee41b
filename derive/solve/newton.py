"""Newton's method with a trust region. Every test in it is free of units.

This is plain Python that numba can also compile, so one iteration serves both targets.
"""

import math
from typing import Any

from derive.solve.kernels import Array
from derive.solve.linear import (
    coordinates,
    copy_matrix,
    factor_space,
    factorise,
    invert,
    larger,
    largest,
    on_diagonal,
    only,
    restrict,
    row_dot,
    substitute,
    summed,
)

CONVERGED, DOUBTFUL, STOPPED, OUT_OF_STEPS, UNDEFINED = range(5)  # DOUBTFUL: converged, but oddly
WORK_VECTORS, WORK_MATRICES = 6, 3

LARGEST_LINK = 700.0  # whose exponential is still a number
SETTLED = 1e-9  # squared standard errors from the maximum
SQUARED_CURVATURE_ERROR = 1e-18  # relative, between the last point evaluated and the maximum
_USUAL_STEPS = 30
_USUAL_INFLATION = 1e7  # of a variance, by the other coordinates
_USUAL_LINK_VARIANCE = 30.0**2
_LINK_REACH = 4.0  # the longest first step in a log or logit


def evaluate_into(objective: Any, point: Array, gradient: Array, hessian: Array) -> float:
    value, gradient[:], hessian[:] = objective.evaluate(point)
    return value


def _extent(step: Array, scale: Array, linked: Array) -> tuple[float, float]:
    """A step's length in the trust region's metric, and its longest move in a log or logit."""
    square = longest = 0.0
    for i in coordinates(step.size):
        square += summed(scale[i] * step[i] * step[i])
        longest = max(longest, largest(only(linked[i], abs(step[i]))))
    return math.sqrt(square), longest


def _has_converged(
    decrement: float, previous: float, drift: float, noise: float, weight: float
) -> bool:
    """`decrement` is the squared distance to the maximum, in standard errors.

    It also shrinks on the way to a maximum at infinity, but there the curvature keeps collapsing.
    So `drift`, the curvature's relative change over the last step, must be small as well.
    """
    if drift > 0.05:
        return False
    if decrement <= noise or (decrement < 1e-9 and decrement > 0.1 * previous and drift < 1e-3):
        return True  # as close as rounding allows
    is_near = decrement < min(1e-6, 1e-15 * weight)
    return is_near and drift * drift * decrement <= SQUARED_CURVATURE_ERROR * previous


def climb(
    objective: Any,
    point: Array,
    free: Array,
    linked: Array,
    floor: Array,
    weight: float,
    limit: int,
    vectors: Array,
    matrices: Array,
) -> tuple[int, float, int]:
    """Move `point` uphill, and return the outcome, the log-likelihood and the steps taken.

    The gradient and Hessian are left in vectors[0] and matrices[0]; on convergence, the
    covariance in matrices[1]. `floor` is the least scale of each coordinate in the trust region,
    and `weight` the number of units.
    """
    gradient, trial_gradient, trial, step = vectors[0], vectors[1], vectors[2], vectors[3]
    scale, pivots = vectors[4], vectors[5]
    hessian, trial_hessian, factor = matrices[0], matrices[1], factor_space(matrices[-1])
    size = point.size
    value = evaluate_into(objective, point, gradient, hessian)
    if not restrict(value, gradient, hessian, free):
        return UNDEFINED, -math.inf, 0
    radius = previous = math.inf
    reach, stretch, damping, idle = _LINK_REACH, 1.0, 1e-3, 0
    for i in coordinates(size):
        scale[i], pivots[i] = 0.0, 1.0

    for iteration in range(limit):
        noise = slope = drift = 0.0
        for i in coordinates(size):
            curvature = abs(on_diagonal(hessian, i))
            noise += summed(only(free[i], curvature * (4e-16 * point[i]) ** 2))
            least = only(linked[i], abs(gradient[i]) / reach)
            known = larger(larger(curvature, least), larger(floor[i], 0.5 * scale[i]))
            scale[i] = known + only(known == 0.0, larger(gradient[i] ** 2, 1e-300))
            slope += summed(gradient[i] * (gradient[i] / scale[i]))
        noise = min(noise, 1e-2)

        is_newton = factorise(hessian, scale, 0.0, factor)
        decrement = substitute(factor, gradient, step) if is_newton else math.inf
        if is_newton:
            for i in coordinates(size):
                drift = max(drift, largest(abs(on_diagonal(factor, i) / pivots[i] - 1.0)))
                pivots[i] = on_diagonal(factor, i)
            if previous < math.inf and _has_converged(decrement, previous, drift, noise, weight):
                for i in coordinates(size):
                    point[i] += step[i]
                invert(factor, free, trial, trial_hessian)
                is_odd = iteration > _USUAL_STEPS or noise > 1e-4
                is_odd = is_odd or _is_loose(point, linked, hessian, trial)
                return DOUBTFUL if is_odd else CONVERGED, value + decrement / 2, iteration
        if idle > 4:
            return STOPPED, value, iteration

        length, longest = _extent(step, scale, linked)
        is_settled = decrement < max(noise, SETTLED)
        is_newton = is_newton and (length <= radius or is_settled) and longest <= reach
        if not is_newton:
            radius = math.sqrt(max(weight, slope)) if radius == math.inf else radius
            damping, stretch = max(damping / 64, 1e-15), 1.0
            while True:
                if factorise(hessian, scale, damping, factor):
                    substitute(factor, gradient, step)
                    length, longest = _extent(step, scale, linked)
                    if length <= radius and longest <= reach:
                        break
                damping *= 2.0
                if damping > 1e200:
                    return STOPPED, value, iteration

        predicted = 0.0
        for i in coordinates(size):
            predicted += summed(step[i] * (gradient[i] + row_dot(hessian, i, step) / 2))
            trial[i] = point[i] + stretch * step[i]
        trial_value = evaluate_into(objective, trial, trial_gradient, trial_hessian)
        gain, onward = trial_value - value, 0.0
        if restrict(trial_value, trial_gradient, trial_hessian, free):
            for i in coordinates(size):
                onward += summed(trial_gradient[i] * step[i])
            blur = 1e-5 + 1e-13 * abs(value) + 10 * math.sqrt(noise)
            if predicted < blur and abs(gain) < blur:
                # The values may differ by rounding alone; the slopes at the two ends do not.
                gain = onward / 2
                for i in coordinates(size):
                    gain += summed(gradient[i] * step[i]) / 2
                gain = predicted if is_newton and is_settled else gain
        else:
            gain = -math.inf

        idle = idle + 1 if predicted < 1e-11 else 0
        previous = math.inf
        if not gain >= 1e-4 * predicted:
            radius, reach = (length / 4 if stretch == 1.0 else radius), _LINK_REACH
            stretch = 1.0
            continue
        if gain < 0.25 * predicted:
            radius = length / 2
        elif gain > 0.75 * predicted:
            radius, reach = max(radius, 3 * length), max(reach, 2 * longest)
        previous = decrement if is_newton and stretch == 1.0 else math.inf
        # Far down an exponential wall, a Newton step climbs just one unit of its exponent.
        stretch = 2 * stretch if is_newton and onward > 0 and decrement > 8 * weight else 1.0
        value = trial_value
        for i in coordinates(size):
            point[i], gradient[i] = trial[i], trial_gradient[i]
        copy_matrix(trial_hessian, hessian)
    return OUT_OF_STEPS, value, limit


def _is_loose(point: Array, linked: Array, hessian: Array, variances: Array) -> bool:
    for i in coordinates(point.size):
        is_inflated = variances[i] * on_diagonal(hessian, i) < -_USUAL_INFLATION
        is_far = (variances[i] > _USUAL_LINK_VARIANCE) | (abs(point[i]) > LARGEST_LINK)
        if largest(is_inflated | (linked[i] & is_far)):
            return True
    return False


NEWTON_HELPERS = (_is_loose, _extent, _has_converged)

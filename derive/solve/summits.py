"""Tell a true maximum from a saddle, from rounding noise, and from a peak of infinite height."""

import math

import numpy as np

from derive.solve.kernels import Array
from derive.solve.problem import Ascent, Problem
from derive.solve.verdicts import unbounded

PROFILE_STEP_LIMIT = 60
_USUAL_STEPS = 30
_USUAL_INFLATION = 1e7  # of a variance, by the other coordinates
_USUAL_LINK_VARIANCE = 30.0**2
_RESOLVED = 1e-2  # one unit of rounding, in squared standard errors
_FAR_LINK, _FAR_VALUE = 250.0, 1e40


def _rounding(points: Array, curvatures: Array) -> Array:
    return np.abs(curvatures) * (4e-16 * points) ** 2


def is_doubtful(
    points: Array, curvatures: Array, variances: Array, linked: Array, steps: Array | int
) -> Array:
    """Whether converged climbs, one a row, are unusual enough to need a closer look."""
    odd = variances * curvatures < -_USUAL_INFLATION
    odd |= linked * variances > _USUAL_LINK_VARIANCE
    odd |= _rounding(points, curvatures) > _RESOLVED / 100
    return odd.any(axis=-1) | (steps > _USUAL_STEPS)


def is_summit(problem: Problem, ascent: Ascent, free: Array) -> bool:
    """Whether the slopes near a converged point bear out its Hessian."""
    curvatures, variances = ascent.hessian.diagonal(), ascent.covariance.diagonal()
    linked = problem.design.linked
    if not is_doubtful(ascent.point, curvatures, variances, linked, ascent.steps):
        return True
    if _is_unresolved(ascent, free):
        return False
    weakest = {int(np.argmax(-variances * curvatures)), int(np.argmax(variances * linked))}
    return all(_curves_as_stated(problem, ascent, slot, free) for slot in weakest if free[slot])


def _is_unresolved(ascent: Ascent, free: Array) -> bool:
    return bool(_rounding(ascent.point, ascent.hessian.diagonal())[free].sum() > _RESOLVED)


def _curves_as_stated(problem: Problem, ascent: Ascent, slot: int, free: Array) -> bool:
    one_error = ascent.covariance[slot] / math.sqrt(ascent.covariance[slot, slot])
    # Long probes leave a curved valley, and short ones drown in rounding: any one may pass.
    for length in (1e-2, 0.3, 1e-4, 1e-6):
        ahead, behind = (
            problem.evaluate(ascent.point + side * length * one_error)[1][free] @ one_error[free]
            for side in (1, -1)
        )
        if abs(ahead / length + 1) < 0.2 and abs(behind / length - 1) < 0.2:
            return True
    return False


def scaled_information(ascent: Ascent) -> tuple[Array, Array, Array]:
    """Eigenvalues and eigenvectors of the information with a unit diagonal, and the scaling."""
    scale = 1 / np.sqrt(np.maximum(np.abs(ascent.hessian.diagonal()), 1e-280))
    scaled = np.clip(-ascent.hessian * scale * scale[:, None], -1e100, 1e100)
    values, vectors = np.linalg.eigh(scaled)
    return values, vectors, scale


def off_saddle(problem: Problem, ascent: Ascent, free: Array) -> Array | None:
    """A higher point, in a direction in which the likelihood curves upward."""
    values, vectors, scale = scaled_information(ascent)
    if values[0] > -1e-7:
        return None
    direction = vectors[:, 0] * np.minimum(scale, 1 + np.abs(ascent.point)) * free
    lengths = np.outer([1, -1], 4.0 ** np.arange(-4, 4)).ravel()
    points = ascent.point + lengths[:, None] * direction
    heights = problem.values(points)
    return points[heights.argmax()] if heights.max() > ascent.value + 1e-7 else None


def profile_at(problem: Problem, start: Array, free: Array, slot: int) -> Ascent:
    """The highest point with one more coordinate held."""
    rest = free.copy()
    rest[slot] = False
    return problem.climb(start, rest, PROFILE_STEP_LIMIT)


def find_divergence(problem: Problem, ascent: Ascent, free: Array) -> None:
    """Raise if the climb ended at the limit of floating point, and was still gaining."""
    point, linked = ascent.point, problem.design.linked
    least = 1e-2 * min(1.0, problem.weight / problem.size)

    def fall(slot: int, value: float, guess: Array) -> float:
        guess = guess.copy()
        guess[slot] = value
        return ascent.value - profile_at(problem, guess, free, slot).value

    is_far = np.abs(point) > np.where(linked, _FAR_LINK, _FAR_VALUE)
    is_far |= linked & (np.abs(point) > 50) & (abs(ascent.value) > _FAR_VALUE)
    between = (ascent.start + 3 * point) / 4
    for slot in np.flatnonzero(is_far & free & (ascent.value > -_FAR_VALUE)):
        if (
            least
            < min(fall(slot, 0.75 * point[slot], guess) for guess in (point, between))
            < np.inf
        ):
            raise unbounded(problem.design, slot, math.copysign(1, point[slot]))
    if not _is_unresolved(ascent, free):
        return
    # A spike narrows until rounding stops it. Its height grows as the log of its width falls.
    for slot in np.flatnonzero(free[: len(problem.kernels.params)]):
        for side in (1, -1):
            here = point[slot]
            back = [
                here - side * k if linked[slot] else here * math.exp(-side * k) for k in (4, 8, 12)
            ]
            near, middle, far = (fall(slot, value, point) for value in back)
            if middle - near > least and 0.7 < (far - middle) / (middle - near) < 1.4:
                if linked[slot]:
                    raise unbounded(problem.design, slot, side)
                raise unbounded(problem.design, slot, np.sign(here), None if side > 0 else 0.0)

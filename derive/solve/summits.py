"""Tell a true maximum from a saddle, and from rounding noise."""

import math

import numpy as np

from derive.solve.kernels import Array
from derive.solve.problem import Ascent, Problem

_USUAL_STEPS = 30
_USUAL_INFLATION = 1e7  # of a variance, by the other coordinates
_USUAL_LINK_VARIANCE = 30.0**2
_RESOLVED = 1e-2  # one unit of rounding, in squared standard errors
_LARGEST_LINK = 700.0  # whose exponential is still a number


def _rounding(points: Array, curvatures: Array) -> Array:
    return np.abs(curvatures) * (4e-16 * points) ** 2


def is_doubtful(
    points: Array, curvatures: Array, variances: Array, linked: Array, steps: Array | int
) -> Array:
    """Whether converged climbs, one a row, are unusual enough to need a closer look."""
    odd = variances * curvatures < -_USUAL_INFLATION
    odd |= linked * variances > _USUAL_LINK_VARIANCE
    odd |= linked * np.abs(points) > _LARGEST_LINK
    odd |= _rounding(points, curvatures) > _RESOLVED / 100
    return odd.any(axis=-1) | (steps > _USUAL_STEPS)


def is_summit(problem: Problem, ascent: Ascent, free: Array) -> bool:
    """Whether the slopes near a converged point bear out its Hessian."""
    curvatures, variances = ascent.hessian.diagonal(), ascent.covariance.diagonal()
    linked = problem.design.linked
    if not is_doubtful(ascent.point, curvatures, variances, linked, ascent.steps):
        return True
    if is_unresolved(ascent, free):
        return False
    if any(
        problem.design.parameter_at(j)
        for j in np.flatnonzero(linked * np.abs(ascent.point) > _LARGEST_LINK)
    ):
        return False
    weakest = {int(np.argmax(-variances * curvatures)), int(np.argmax(variances * linked))}
    return all(_curves_as_stated(problem, ascent, slot, free) for slot in weakest if free[slot])


def is_unresolved(ascent: Ascent, free: Array) -> bool:
    """Whether the peak is narrower than floating point can follow."""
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

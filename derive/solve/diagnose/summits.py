"""Tell a true maximum from a saddle, and from rounding noise."""

import math

import numpy as np

from derive.solve.kernels import Array
from derive.solve.newton import CONVERGED, LARGEST_LINK
from derive.solve.problem import Ascent, Problem
from derive.solve.rounding.guard import least_values

_RESOLVED = 1e-2  # one unit of rounding, in squared standard errors


def is_summit(problem: Problem, ascent: Ascent, free: Array) -> bool:
    """Whether the slopes near a converged point bear out its Hessian."""
    if ascent.outcome == CONVERGED:
        return True
    curvatures, variances = ascent.hessian.diagonal(), ascent.covariance.diagonal()
    linked = problem.design.linked
    if is_unresolved(ascent, free):
        return False
    if any(
        problem.design.parameter_at(j)
        for j in np.flatnonzero(linked * np.abs(ascent.point) > LARGEST_LINK).tolist()
    ):
        return False
    weakest = {int(np.argmax(-variances * curvatures)), int(np.argmax(variances * linked))}
    return all(_curves_as_stated(problem, ascent, slot, free) for slot in weakest if free[slot])


def is_unresolved(ascent: Ascent, free: Array, margin: float = 1.0) -> bool:
    """Whether the peak is narrower than floating point can follow, or within `margin` of that."""
    rounding = np.abs(ascent.hessian.diagonal()) * (4e-16 * margin * ascent.point) ** 2
    return bool(rounding[free].sum() > _RESOLVED)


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
    heights = least_values(problem, points)
    return points[heights.argmax()] if heights.max() > ascent.value + ascent.error + 1e-7 else None

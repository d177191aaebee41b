"""Newton's method for every group's peak at once. Groups lie along the last axis."""

from collections.abc import Callable, Iterator
from itertools import product

import numpy as np

from derive.solve.kernels import Array

Slopes = tuple[Array, Array, Array]  # heights, gradients and Hessians

_NEAR, _FAR = 1e-6, 25.0  # squared distances to a peak, in its own widths
_MOST_STEPS = 80


def find_peaks(probe: Callable[[Array], Slopes], start: Array) -> tuple[Array, Array, Array]:
    """As `climbed_peaks`, but a start that is far from any peak is given up for a better one."""
    z, slopes = start.copy(), _finite(probe(start))
    if not (_newton(z, slopes)[2] < _FAR).all():
        for other in _other_starts(len(z), bool(start.any())):
            trial = np.broadcast_to(other[:, None], z.shape)
            found = _finite(probe(trial))
            z, slopes = _kept(found[0] > slopes[0], trial, found, z, slopes)
            if np.isfinite(slopes[0]).all():
                break
    return climbed_peaks(probe, z, slopes)


def climbed_peaks(
    probe: Callable[[Array], Slopes], z: Array, slopes: Slopes | None = None
) -> tuple[Array, Array, Array]:
    """Each group's peak (NaN if undefined), a root C of its covariance CC', and its height."""
    slopes = slopes or _finite(probe(z))
    root, step, distance = _newton(z, slopes)
    stretch = np.ones(z.shape[1])
    for _ in range(_MOST_STEPS):
        is_open = (distance * stretch**2 > _NEAR) & (np.abs(step) > 1e-15 * np.abs(z)).any(0)
        if not is_open.any():
            break
        trial = z + np.where(is_open | (stretch == 1), stretch * step, 0.0)
        found = _finite(probe(trial))
        is_higher = found[0] >= slopes[0] - 1e-13 * np.abs(slopes[0])
        # Far down an exponential wall, a Newton step climbs just one unit of its exponent.
        is_short = (found[1] * step).sum(0) > np.maximum(0.2 * distance, _FAR)
        onward = np.where(is_short, 2 * stretch, np.minimum(1.0, 2 * stretch))
        stretch = np.where(is_higher, onward, np.minimum(1.0, stretch / 4))
        z, slopes = _kept(is_higher, trial, found, z, slopes)
        root, step, distance = _newton(z, slopes)
    return np.where(np.isfinite(slopes[0]), z + step * (distance < _NEAR), np.nan), root, slopes[0]


def _other_starts(axes: int, is_warm: bool) -> Iterator[Array]:
    if is_warm:
        yield np.zeros(axes)
    for length, axis, side in product((1.0, 3.0, 8.0, 25.0), np.eye(axes), (1, -1)):
        yield side * length * axis


def _finite(slopes: Slopes) -> Slopes:
    height, gradient, hessian = slopes
    is_known = np.isfinite(height + gradient.sum(0) + hessian.sum((0, 1)))
    return np.where(is_known, height, -np.inf), gradient, hessian


def _kept(
    wanted: Array, trial: Array, found: Slopes, z: Array, slopes: Slopes
) -> tuple[Array, Slopes]:
    if wanted.all():
        return trial.copy(), found
    height, gradient, hessian = (np.where(wanted, *two) for two in zip(found, slopes, strict=True))
    return np.where(wanted, trial, z), (height, gradient, hessian)


def _newton(z: Array, slopes: Slopes) -> tuple[Array, Array, Array]:
    """The root of the covariance, the step, and its squared length. A step is always uphill."""
    height, gradient, hessian = slopes
    least = np.abs(gradient) / (4 + 4 * np.abs(z)) + 1e-300
    if len(z) == 1:
        root = 1 / np.sqrt(np.maximum(np.abs(hessian), least))
    else:
        scale = 1 / np.sqrt(np.maximum(np.abs(hessian.diagonal().T), least))
        scaled = np.where(np.isfinite(height), -hessian * scale * scale[:, None], 0.0)
        scaled[np.diag_indices(len(z))] = 1.0
        sizes, axes = np.linalg.eigh(np.nan_to_num(scaled).T)
        widths = 1 / np.sqrt(np.maximum(np.abs(sizes), 1e-14))
        root = np.moveaxis(axes * widths[:, None], 0, -1) * scale[:, None]
    pull = np.einsum("efg,eg->fg", root, gradient)
    distance = np.where(np.isfinite(height), (pull**2).sum(0), np.nan)
    return root, np.einsum("efg,fg->eg", root, pull), distance

"""Invert an information that is nearly singular, without losing its digits."""

import mpmath
import numpy as np

from derive.errors import ModelError
from derive.solve.kernels import Array
from derive.symbolic.theory.asymptotics import SINGULAR

_WORST_EXTENDED = 1e24  # columns that differ by rounding alone give about 1e32
_LEANING = 0.05  # the share of a column that earlier ones do not explain


def upright_basis(columns: Array) -> Array:
    """A unit triangle that takes out of each leaning column what the earlier ones explain.

    This centres a covariate that is far from zero. Dependent columns are left as they are.
    """
    size = columns.shape[1]
    basis, triangle = np.eye(size), np.asarray(np.linalg.qr(columns, mode="r"))
    lengths, own = np.linalg.norm(triangle, axis=0), np.abs(triangle.diagonal())
    if own.size < size or not own.all():
        return basis
    for j in np.flatnonzero(own < _LEANING * lengths):
        basis[:j, j] = -np.linalg.solve(triangle[:j, :j], triangle[:j, j])
    return basis if np.all(lengths @ np.abs(basis) < own * _WORST_EXTENDED**0.5) else np.eye(size)


def in_basis(matrix: Array, basis: Array) -> Array:
    """Their product. The columns that change are mostly cancelled, so they take long doubles."""
    changed, found = np.count_nonzero(basis, axis=0) > 1, matrix.astype(float)
    if changed.any():
        found[:, changed] = matrix @ basis[:, changed].astype(np.longdouble)
    return found


def is_conditioned(information: Array, worst: float) -> bool:
    eigenvalues = np.linalg.eigvalsh(information / _scales(information))
    return bool(eigenvalues[0] > eigenvalues[-1] / worst)


def inverse(information: Array) -> Array:
    """In doubles or in mpmath's numbers, as it is given."""
    scales = _scales(information)
    if information.dtype != object:
        return np.linalg.inv(information / scales) / scales
    try:
        found = np.array(mpmath.inverse((information / scales).tolist()).tolist())
    except (ZeroDivisionError, TypeError):  # the second is how mpmath meets a column of zeros
        raise ModelError(SINGULAR) from None
    if not all(0 < each < _WORST_EXTENDED for each in found.diagonal()):
        raise ModelError(SINGULAR)
    return found / scales


def square_root(covariance: Array) -> Array:
    """Cholesky's factor, in doubles. Rounding it costs half as many digits as rounding them."""
    errors = covariance.diagonal() ** 0.5
    correlation = covariance / _scales(covariance)
    try:
        if covariance.dtype != object:
            return errors[:, None] * np.linalg.cholesky(correlation)
        factor = np.array(mpmath.cholesky(mpmath.matrix(correlation.tolist())).tolist())
    except ValueError:
        raise ModelError(SINGULAR) from None
    return (errors[:, None] * factor).astype(float)


def _scales(information: Array) -> Array:
    """What divides it to a correlation matrix."""
    roots = np.abs(np.diag(information)) ** 0.5
    if not all(0 < root < np.inf for root in roots):
        raise ModelError(SINGULAR)
    return np.outer(roots, roots)

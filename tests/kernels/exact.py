"""Log-likelihoods and their numerical derivatives in mpmath, sharing no code with the kernels."""

import mpmath as mp
import numpy as np
import sympy as sp

DIGITS = 80


def derivatives(function, point, scales=None):
    """The value, gradient and Hessian by central differences, whose error is near 1e-30."""
    point = [mp.mpf(x) for x in point]
    scales = scales or [abs(x) or 1 for x in point]
    steps = [mp.mpf(scale) * mp.mpf(10) ** -18 for scale in scales]

    def at(*moves):
        moved = list(point)
        for place, sign in moves:
            moved[place] += sign * steps[place]
        return function(*moved)

    size, centre = len(point), at()
    up, down = ([at((i, sign)) for i in range(size)] for sign in (1, -1))
    hessian = np.empty((size, size))
    for i in range(size):
        hessian[i, i] = (up[i] - 2 * centre + down[i]) / steps[i] ** 2
        for j in range(i):
            both = at((i, 1), (j, 1)) + at((i, -1), (j, -1)) + 2 * centre
            both -= up[i] + down[i] + up[j] + down[j]
            hessian[i, j] = hessian[j, i] = both / (2 * steps[i] * steps[j])
    gradient = [float((up[i] - down[i]) / (2 * steps[i])) for i in range(size)]
    return float(centre), np.array(gradient), hessian


def as_mpmath(expression, symbols):
    regularised = {"betainc_regularized": lambda *args: mp.betainc(*args, regularized=True)}
    plain = expression.replace(sp.betainc_regularized, sp.Function("betainc_regularized"))
    return sp.lambdify(symbols, plain, [regularised, "mpmath"], dummify=True)


def worst_error(found, expected, units):
    """The largest error, relative to each entry's natural scale.

    `units` is a natural change in each parameter. In those units an entry's scale is the largest
    of one and the entries of its order and below: terms of that size meet in it.
    """
    units = np.asarray(units, dtype=float)
    factors = 1.0, units, np.outer(units, units)
    worst, scale = 0.0, 1.0
    for got, wanted, factor in zip(found, expected, factors, strict=True):
        scale = max(scale, np.abs(wanted * factor).max())
        error = np.abs((got - wanted) * factor).max() / scale
        worst = max(worst, error) if np.isfinite(error) else np.inf
    return worst

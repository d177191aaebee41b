"""Many roots at once, by Newton's method kept inside a bracket."""

import math
from collections.abc import Callable

import numpy as np

from derive.numerics.arrays import Array

_MOST_ROOT_STEPS = 1200  # enough to bisect down to a jump at zero
_NEAR_MISS = 1e-3


def rising_roots(
    function: Callable[[Array, Array], tuple[Array, Array]],
    start: Array,
    tolerance: float,
    low: Array | float = -math.inf,
    high: Array | float = math.inf,
    farthest: float = 1e300,
) -> Array:
    """Where each rising function comes within `tolerance` of zero, or jumps across it.

    `function(which, z)` gives the values of the functions numbered `which`, and Newton's steps;
    a step of NaN asks for bisection. Each function is last called at its answer. An open bracket
    is closed by ever longer strides. A root beyond `farthest` is infinite, and is NaN if the
    function becomes undefined before it. Call it under `np.errstate(all="ignore")`.
    """
    z, found, live = start, np.full(start.size, np.nan), np.arange(start.size)
    last, reach, is_lost = np.full(z.size, high - low), 4.0, np.zeros(z.size, dtype=bool)
    for _ in range(_MOST_ROOT_STEPS):
        miss, step = function(live, z)
        is_below, is_near = miss < 0, np.abs(miss) < _NEAR_MISS
        low, high = np.where(is_below, z, low), np.where(is_below, high, z)
        is_lost = np.where(is_below, is_lost, np.isnan(miss))  # undefined at the high end
        middle, onward = low / 2 + high / 2, z + step
        is_bracketed = np.isfinite(middle)
        is_solved = (np.abs(miss) < tolerance) | ((onward == z) & is_near)
        is_solved |= is_bracketed & ((middle <= low) | (middle >= high))
        done = is_solved | (low >= farthest) | (high <= -farthest)
        if done.any():
            root = np.where(is_solved, z, z * math.inf)
            found[live[done]] = np.where(is_lost & ~is_near, np.nan, root)[done]
        if done.all():
            break
        is_newton = (low < onward) & (onward < high)
        is_newton &= np.abs(step) < np.where(is_bracketed, last / 2, reach)
        outward = np.where(np.isinf(high), reach, -reach)
        step = np.where(is_newton, step, np.where(is_bracketed, middle - z, outward))
        z, last = np.clip(z + step, -farthest, farthest), np.abs(step)
        reach = min(reach * max(2.0, reach**0.1), farthest)
        if done.any():
            going = np.flatnonzero(~done)
            live, z, low, high, last, is_lost = (
                each[going] for each in (live, z, low, high, last, is_lost)
            )
    return found

"""The total probability of a density, to a few digits."""

import itertools
import math
from collections.abc import Callable, Iterable
from typing import Any

import mpmath
import sympy as sp

from derive.symbolic.bounded import within

_SECONDS = 5.0
_FARTHEST = 1e30


def total(density: sp.Expr, x: sp.Symbol, low: float, high: float, marks: Iterable[Any]) -> float:
    """NaN if it cannot be worked out. `marks` are values near which the density may be sharp."""

    def work() -> float:
        try:
            function = sp.lambdify(x, density, "mpmath", dummify=True)
            if x.is_integer:
                middle = int(min(max(0, low), high))
                return float(_sum(function, middle, high, 1) + _sum(function, middle - 1, low, -1))
            inner = {0.0, *(float(z) for z in marks if z.is_comparable)}
            ends = sorted({low, high, *(z for z in inner if low < z < high)})
            halves = [
                _integral(function, start, way, min((b - a) / 2, _FARTHEST))
                for a, b in itertools.pairwise(ends)
                for start, way in ((a, 1), (b, -1))
                if math.isfinite(start)
            ]
            return float(sum(halves))
        except (ArithmeticError, NameError, NotImplementedError, TypeError, ValueError):
            return math.nan

    found = within(_SECONDS, work)
    return math.nan if found is None else found


def _sum(chance: Callable[[Any], Any], first: int, last: float, way: int) -> Any:
    """In runs of doubling length. In a power's tail, their sums fall geometrically."""
    runs, done, size = [], 0, (last - first) * way + 1
    while done < min(size, 1e5 if math.isfinite(size) else 2048):
        until = int(min(max(2 * done, 16), size))
        terms = [chance(mpmath.mpf(first + way * k)) for k in range(done, until)]
        runs.append(mpmath.fsum(terms))
        if (done := until) >= size or terms[-1] * done < 1e-6 * sum(runs):
            return sum(runs)
    ratio = runs[-1] / runs[-2] if runs and runs[-2] else 0
    return sum(runs) + (runs[-1] * ratio / (1 - ratio) if ratio else 0)


def _integral(density: Callable[[Any], Any], start: float, way: int, length: float) -> Any:
    """Outward in pieces of growing length, until they add nothing."""

    def height(distance: Any) -> Any:
        # Nodes within the start's own rounding may be outside the support, or on a pole.
        return density(start + way * distance) if distance > math.ulp(start) else 0

    found, near, far = mpmath.mpf(0), 0.0, 4.0
    while near < length:
        far = min(far, length)
        piece = mpmath.quad(height, [near, far], maxdegree=5)
        found, near, far = found + piece, far, 4 * far
        if near > 10 and (abs(piece) <= 1e-7 * abs(found) or not abs(found) < 10):
            break
    return found

"""Find the walls beyond which a likelihood is undefined, as smooth functions of the point.

A kernel becomes undefined only where a comparison flips, or a function's argument passes 0, 1 or
-1. So it is run on numbers that note those gaps, and a wall is a gap that changes sign there.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from derive.solve.kernels import Array, Term
from derive.solve.problem import Problem
from derive.solve.rounding.numbers import rebound


class _Watched(np.ndarray):
    """An array whose comparisons are noted in `gaps`."""

    gaps: list[Array]

    def __array_ufunc__(self, ufunc: Any, method: str, *inputs: Any, **options: Any) -> Any:
        plain = [np.asarray(each) for each in inputs]
        if ufunc in (np.less, np.less_equal, np.greater, np.greater_equal):
            self.gaps.append(plain[0] - plain[1])
            return ufunc(*plain)
        return _watched(ufunc(*plain), self.gaps)


def _watched(values: Any, gaps: list[Array]) -> Any:
    if isinstance(values, tuple | list):
        return [_watched(each, gaps) for each in values]
    watched = np.asarray(values).view(_Watched)
    watched.gaps = gaps
    return watched


def _watched_call(function: Callable[..., Any], *arguments: Any) -> Any:
    varying = [each for each in arguments if isinstance(each, _Watched)]
    results = function(*(np.asarray(x) if isinstance(x, _Watched) else x for x in arguments))
    if not varying:
        return results
    if function not in (np.where, np.exp, np.abs):
        varying[0].gaps += [np.asarray(each) - edge for each in varying for edge in (0, 1, -1)]
    return _watched(results, varying[0].gaps)


class Walls:
    """The walls met so far. Each is one gap of one row."""

    def __init__(self, problem: Problem) -> None:
        self._problem, self._gaps = problem, list[Array]()
        terms = tuple(
            term if term.refusal else self._noting(term) for term in problem.kernels.terms
        )
        self._noted = Problem(replace(problem.kernels, terms=terms), problem.rows, problem.design)
        self._met: dict[tuple[int, int], float] = {}  # by gap and row, the sign on the good side

    def __len__(self) -> int:
        return len(self._met)

    def _noting(self, term: Term) -> Term:
        return replace(term, kernel=partial(self._run, rebound(term.kernel, _watched_call)))

    def _run(self, kernel: Any, u: list[Array], features: Array, value_only: bool) -> Any:
        return (np.asarray(kernel(_watched(u, self._gaps), features, value_only)[0]),)

    def _all_gaps(self, points: Array) -> list[Array]:
        self._gaps = []
        self._noted.values(points)
        return self._gaps

    def meet(self, inside: Array, outside: Array) -> bool:
        """Add the first walls on the way between two points, and say whether any is new."""
        for _ in range(6):
            points = np.linspace(inside, outside, 33)
            first = max(int(np.isinf(self._problem.values(points)).argmax()), 1)
            inside, outside = points[first - 1], points[first]
        before = len(self._met)
        for number, (good, bad) in enumerate(self._all_gaps(np.array([inside, outside]))):
            for row in np.flatnonzero((good != 0) & (np.sign(good) * bad <= 0)):
                self._met[number, int(row)] = np.sign(good[row])
        return len(self._met) > before

    def distances(self, point: Array, steps: Array) -> tuple[Array, Array]:
        """Each wall's gap, and its change over one of `steps` in each coordinate."""
        if not self._met:
            return np.zeros(0), np.zeros((0, len(steps)))
        gaps = self._all_gaps(np.vstack([point, point + steps, point - steps]))
        table = np.array([sign * gaps[at][:, row] for (at, row), sign in self._met.items()])
        ahead, behind = np.split(table[:, 1:], 2, axis=1)
        return table[:, 0], (ahead - behind) / 2

"""The searches behind test planning. They see only matrices and variances."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from derive.exports import Exportable, aligned, number_text, plain_values
from derive.infer.results import Confidence
from derive.solve.kernels import Array

_WORST_CONDITION = 1e12


@dataclass(frozen=True, eq=False, repr=False)
class PlannedTest(Exportable):
    """A test, and the precision expected of it. `n`, `plan` and `data` are as `study` takes them.

    `low` and `high` are the Wald limits, were the estimate to equal the planning value.
    """

    quantity: str
    n: int
    plan: Any
    data: dict[str, Any] | None  # the levels, with the `count` of units at each
    value: float
    se: float
    low: float
    high: float
    level: float
    failures: float | None  # the number expected, for a Lifetime
    notes: tuple[str, ...] = ()

    @property
    def variance(self) -> float:
        return self.se**2

    def to_dict(self) -> dict[str, Any]:
        """Plain values, ready for JSON."""
        plan = self.plan and {"kind": type(self.plan).__name__, **vars(self.plan)}
        return plain_values(vars(self) | {"plan": plan})

    def __repr__(self) -> str:
        failures = "" if self.failures is None else f", {self.failures:.1f} failures expected"
        se, low, high = (number_text(each, 4) for each in (self.se, self.low, self.high))
        limits = f"{Confidence(self.level)} limits near {low} and {high}"
        lines = [
            f"n = {self.n:,}, {self.plan or 'complete'}{failures}",
            f"{self.quantity} = {number_text(self.value, 6)}: std. error {se}, {limits}",
        ]
        columns = [[name, *map(str, values)] for name, values in (self.data or {}).items()]
        return "\n".join([*lines, *aligned(zip(*columns, strict=True), False), *self.notes])


def variances(information: Array, slopes: Array) -> Array:
    """For each of a stack of matrices; infinite if it leaves any coefficient unidentified."""
    scales = np.sqrt(np.abs(np.einsum("...jj->...j", information)))
    scales = np.where(scales > 0, scales, 1.0)
    values, vectors = np.linalg.eigh(information / scales[..., None] / scales[..., None, :])
    is_regular = values[..., 0] > values[..., -1] / _WORST_CONDITION
    parts = np.einsum("...j,...jk->...k", slopes / scales, vectors) ** 2
    return np.where(is_regular, (parts / np.where(values > 0, values, 1.0)).sum(-1), np.inf)


def least_whole(reaches: Callable[[int], bool], failing: int, reaching: int) -> int:
    """The first number that reaches, between one that does not and one that does."""
    while reaching - failing > 1:
        middle = (failing + reaching) // 2
        failing, reaching = (failing, middle) if reaches(middle) else (middle, reaching)
    return reaching


def least_real(reaches: Callable[[float], bool], failing: float, reaching: float) -> float:
    """The same, rounded up to five digits of the gap or of itself."""
    step = 10.0 ** (
        math.floor(math.log10(min(abs(reaching) or 1.0, 10 * (reaching - failing)))) - 4
    )
    steps = least_whole(
        lambda k: reaches(k * step), math.floor(failing / step), math.ceil(reaching / step)
    )
    return float(f"{steps * step:.14g}")


def first_crossing(
    variance: Callable[[Any], float], wanted: float, grid: Sequence[Any]
) -> tuple[int | None, float]:
    """The first place in `grid` that reaches `wanted`, if any, and the least variance met."""
    least = math.inf
    for place, each in enumerate(grid):
        least = min(least, variance(each))
        if least <= wanted:
            return place, least
    return None, least


def time_grid(ages: Array, low: float, high: float) -> list[float]:
    """The first and last levels' quantiles; and on past them, if some units never fail."""
    ends = np.concatenate([ages.min(axis=1), ages.max(axis=1)])
    grid = np.unique(ends[(low < ends) & (ends < high)])
    if grid.size and not (ages[-1] < high).all():
        onward = grid[-1] + (grid[-1] - grid[0]) * 2.0 ** np.arange(-1, 12)
        grid = np.append(grid, onward[onward < high])
    return grid.tolist()


def apportioned(shares: Array, units: int) -> Array:
    """Whole numbers in about these proportions. The largest remainders are rounded up."""
    exact = shares / shares.sum() * units
    counts = np.floor(exact).astype(np.int64)
    counts[np.argsort(counts - exact, kind="stable")[: units - counts.sum()]] += 1
    return counts


def best_shares(informations: Array, slopes: Array) -> Array:
    """The c-optimal shares of the levels, by Torsney's multiplicative rule."""
    shares = np.full(len(informations), 1 / len(informations))
    scales = np.sqrt(informations.sum(0).diagonal())
    informations, slopes = informations / np.outer(scales, scales), slopes / scales
    for _ in range(2000):
        pull = np.linalg.solve(np.tensordot(shares, informations, 1), slopes)
        gains = np.maximum(informations @ pull @ pull / (slopes @ pull), 0.0)
        if gains.max() < 1 + 1e-6:  # no design is better by more than this factor
            break
        shares = np.maximum(shares * np.sqrt(gains), 1e-10)
        shares /= shares.sum()
    return shares


def best_counts(informations: Array, slopes: Array, shares: Array, units: int, least: int) -> Array:
    """From near `shares`, move units between levels for as long as the variance falls."""
    size = len(shares)
    counts = least + apportioned(shares, units - least * size)
    step = max(1, units // 8)
    while step:
        sources = np.flatnonzero(counts - step >= least)
        now = np.tensordot(counts, informations, 1)
        moved = variances(now + step * (informations - informations[sources, None]), slopes)
        if moved.size and moved.min() < variances(now, slopes) * (1 - 1e-12):
            source, sink = np.unravel_index(moved.argmin(), moved.shape)
            counts[sources[source]] -= step
            counts[sink] += step
        elif step == 1 and np.isinf(variances(now, slopes)) and sources.size and not counts.all():
            # More than one level must be added before every coefficient is identified.
            if counts.max() < 2:
                break
            counts[[counts.argmax(), np.where(counts, -1, shares).argmax()]] += [-1, 1]
        else:
            step //= 2
    return counts

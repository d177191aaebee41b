"""The cheapest schedule that reaches a wanted precision.

Only equal widths are searched. An interval's information is concave in its chance of failure, and
its width is convex in it, so evening out the widths loses no information and costs no more.
"""

import heapq
import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from typing import Any

import sympy as sp
from scipy.optimize import brentq

from derive import ModelError

from ..exports import stored
from .model import inspection, theta, units, width
from .schedules import positive, unit_information

_FINEST_PRECISION = 1e-4  # a hundred million failures


@stored
@dataclass(frozen=True)
class Schedule:
    """Test `units`, and inspect them `inspections` times, once every `width`."""

    units: int
    inspections: int
    width: float
    expected_failures: float
    precision: float
    cost: float

    @property
    def duration(self) -> float:
        return self.inspections * self.width

    @property
    def widths(self) -> list[float]:
        return [self.width] * self.inspections

    def to_dict(self) -> dict[str, Any]:
        return {**vars(self), "duration": self.duration}

    def __repr__(self) -> str:
        return (
            f"units              {self.units:,}\n"
            f"inspections        {self.inspections:,}, one every {self.width:.6g}\n"
            f"duration           {self.duration:.6g}\n"
            f"expected failures  {self.expected_failures:.6g}\n"
            f"precision          {self.precision:.4g} (std. error over mean life)\n"
            f"expected cost      {self.cost:,.2f}"
        )


@cache
def best_width() -> float:
    """The width, in mean lives, from which one inspection learns most."""
    slope = inspection.information()[0].diff(width).subs({theta: 1, units: 1})
    return float(sp.nsolve(slope, width, 1, prec=30))


def cheapest_schedule(
    mean_life: float,
    precision: float,
    *,
    unit_cost: float,
    time_cost: float,
    inspection_cost: float,
    replacement_cost: float | None = None,
    max_units: int | None = None,
    max_duration: float | None = None,
) -> Schedule:
    """The schedule of least expected cost whose standard error is `precision` times `mean_life`.

    `mean_life` is a planning guess, and the error is the root of the Cramér-Rao bound. The test
    pays `unit_cost` for each unit that it starts with, `replacement_cost` (by default the same)
    for each failure, `time_cost` for each unit of time, and `inspection_cost` for each inspection.
    """
    if not _FINEST_PRECISION <= positive(precision, "precision") <= 1:
        raise ModelError(
            f"precision is the standard error over the mean life, as 0.1 is for 10%. Give it "
            f"between {_FINEST_PRECISION:g} and 1, not {precision!r}."
        )
    if max_units is not None and positive(max_units, "max_units") % 1:
        raise ModelError(f"max_units must be a whole number, not {max_units!r}.")
    if inspection_cost == 0:
        raise ModelError(
            "if inspections are free, one more is always better, so no schedule is the cheapest. "
            f"Watch the test constantly until {math.ceil(precision**-2 - 1e-9):,} units have "
            "failed; or give --inspection-cost (in Python, inspection_cost=) a small value."
        )
    if unit_cost == 0 and max_units is None:
        raise ModelError(
            "if units are free, more are always better. Give the most that can be tested at once, "
            "as --max-units (in Python, max_units=)."
        )
    replacement_cost = unit_cost if replacement_cost is None else replacement_cost
    search = _Search(
        positive(mean_life, "mean_life"),
        precision**-2,
        positive(unit_cost, "unit_cost", or_zero=True),
        positive(replacement_cost, "replacement_cost", or_zero=True),
        positive(time_cost, "time_cost", or_zero=True),
        positive(inspection_cost, "inspection_cost"),
        _MOST if max_units is None else int(max_units),
        math.inf if max_duration is None else positive(max_duration, "max_duration"),
    )
    return search.cheapest()


_MOST = 2**50  # units or inspections; whole numbers are still exact


@dataclass(frozen=True)
class _Search:
    mean_life: float
    information: float  # wanted, on log θ
    unit_cost: float
    replacement_cost: float
    time_cost: float
    inspection_cost: float
    max_units: int
    max_duration: float

    def cheapest(self) -> Schedule:
        """Branch and bound on the inspections: having more never raises the other costs."""
        fewest = _first(lambda count: self._fewest_units(count) <= self.max_units, 1, _MOST)
        if fewest is None:
            # Under constant watch, a unit gives one unit of information in each mean life.
            raise ModelError(
                "no schedule is that precise within these limits: units times duration must exceed "
                f"{self.information * self.mean_life:.6g}. Allow more of either, or less precision."
            )
        best = self._with_inspections(fewest)
        ranges = [(0.0, fewest + 1, int(min(best.cost / self.inspection_cost, _MOST)))]
        while ranges and ranges[0][0] < best.cost * (1 - 1e-9):
            _, low, high = heapq.heappop(ranges)
            if low > high:
                continue
            last = self._with_inspections(high)
            best = min(best, last, key=lambda schedule: schedule.cost)
            others, middle = last.cost - self.inspection_cost * high, (low + high) // 2
            for first, end in ((low, min(middle, high - 1)), (middle + 1, high - 1)):
                heapq.heappush(ranges, (others + self.inspection_cost * first, first, end))
        return best

    def _fewest_units(self, inspections: int) -> float:
        widest = min(best_width(), self.max_duration / self.mean_life / inspections)
        return self.information / (inspections * unit_information()(widest))

    def _with_inspections(self, inspections: int) -> Schedule:
        """The cost is convex in the units, so the best number is where it first stops falling."""

        def cost(count: int) -> float:
            return self._schedule(count, inspections).cost

        fewest = math.ceil(self._fewest_units(inspections))
        count = _first(lambda n: cost(n + 1) >= cost(n), fewest, self.max_units - 1)
        return self._schedule(self.max_units if count is None else count, inspections)

    def _schedule(self, count: int, inspections: int) -> Schedule:
        gained, needed = unit_information(), self.information / (count * inspections)
        span = best_width()
        if gained(span) > needed:
            span = brentq(lambda u: gained(u) / needed - 1, needed / 2, span, xtol=1e-15 * needed)
        failures = count * inspections * -math.expm1(-span)
        cost = (
            self.unit_cost * count
            + self.replacement_cost * failures
            + (self.time_cost * span * self.mean_life + self.inspection_cost) * inspections
        )
        precision = float(count * inspections * gained(span)) ** -0.5
        return Schedule(count, inspections, span * self.mean_life, failures, precision, cost)


def _first(holds: Callable[[int], bool], low: int, high: int) -> int | None:
    """The least whole number in the range from which on `holds` is true, sought from `low` up."""
    step, failed = 1, low - 1
    while failed < high and not holds(trial := min(failed + step, high)):
        failed, step = trial, 2 * step
    if failed >= high:
        return None
    while trial - failed > 1:
        middle = (failed + trial) // 2
        failed, trial = (failed, middle) if holds(middle) else (middle, trial)
    return trial

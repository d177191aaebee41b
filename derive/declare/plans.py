"""How a life test is run. No plan means that every unit is watched until it fails."""

from collections.abc import Iterable
from dataclasses import dataclass
from itertools import pairwise
from numbers import Integral, Real
from typing import Any

import numpy as np
import sympy as sp

from derive.errors import ModelError
from derive.stored import Storable


@dataclass(frozen=True)
class TypeI(Storable):
    """The test stops at `time`, a number or a symbol; survivors are censored there."""

    time: Any

    def __post_init__(self) -> None:
        object.__setattr__(self, "time", _time(self.time, "the censoring time"))


@dataclass(frozen=True)
class TypeII(Storable):
    """The test stops at failure number `failures`; survivors are censored there."""

    failures: Any

    def __post_init__(self) -> None:
        object.__setattr__(self, "failures", checked_count(self.failures, "failures"))

    def stops(self, units: float) -> dict[Any, Any]:
        """The chance that a given unit, if it lives so long, leaves at each of all the failures."""
        if units % 1:
            raise ModelError(f"a test has a whole number of units, not {units:g}. Round n.")
        if units < self.failures:
            raise ModelError(
                f"a test of {units:g} units cannot stop at failure {self.failures}. Set n."
            )
        return {self.failures: 1}


@dataclass(frozen=True)
class ProgressiveTypeII(Storable):
    """At each failure in turn, so many survivors are taken off at random; at the last, all."""

    removals: tuple[int, ...]

    def __post_init__(self) -> None:
        given: Any = self.removals
        counts = (
            [] if isinstance(given, str | bytes) or not isinstance(given, Iterable) else [*given]
        )
        if not counts or not all(_is_whole(count) and count >= 0 for count in counts):
            raise ModelError(
                "removals must list, for each failure, the whole number of survivors taken off "
                f"then, as in [2, 0, 3]; not {given!r}."
            )
        object.__setattr__(self, "removals", tuple(map(int, counts)))

    @property
    def failures(self) -> int:
        return len(self.removals)

    @property
    def units(self) -> int:
        return self.failures + sum(self.removals)

    def require_units(self, units: Any) -> None:
        if sp.S(units - self.units).is_zero is not True:
            raise ModelError(
                f"{self.failures} failures and {sum(self.removals)} removals make a test of "
                f"{self.units} units, not {sp.nsimplify(units)}. Correct the removals, or n."
            )

    def stops(self, units: Any, one: Any = 1.0) -> dict[Any, Any]:
        """As `TypeII.stops`. The failures are numbered as if every unit were still watched.

        To one unit, the test is thus a mixture of Type II tests. `one` may be an exact 1.
        """
        self.require_units(units)
        removed = np.array([0, *self.removals])
        watched = self.units - np.cumsum(removed) - np.arange(removed.size)  # by failures seen
        chances, stops = np.array([one] + [0 * one] * self.failures), {}
        for number, alive in enumerate(range(self.units, 0, -1), 1):
            seen = chances * watched / alive
            chances = chances * np.maximum(alive - watched, 0) / alive + np.roll(seen, 1)
            stops[number] = seen[:-1] @ removed[1:] / (alive - 1) if alive > 1 else seen.sum()
        return {number: chance for number, chance in stops.items() if chance > 0}


@dataclass(frozen=True)
class Inspection(Storable):
    """Units are looked at only at `times`, and not replaced; survivors are censored at the last."""

    times: tuple[Any, ...]

    def __post_init__(self) -> None:
        given: Any = self.times
        if isinstance(given, str | bytes) or not isinstance(given, Iterable):
            raise ModelError(f"the inspection times must be a list of times, not {given!r}.")
        times = tuple(_time(time, "an inspection time") for time in given)
        if not times:
            raise ModelError("the list of inspection times is empty. Give at least one.")
        for earlier, later in pairwise(times):
            if sp.S(later - earlier).is_nonpositive:
                raise ModelError(
                    f"the inspection times must increase, but {later} follows {earlier}. "
                    "Give ages since the start of the test, not the gaps between them."
                )
        object.__setattr__(self, "times", times)


AtFailures = TypeII | ProgressiveTypeII
Plan = TypeI | AtFailures | Inspection
PLANS = "derive.TypeI, TypeII, ProgressiveTypeII or Inspection"


def _is_whole(given: Any) -> bool:
    whole = isinstance(given, Integral) or (isinstance(given, Real) and float(given).is_integer())
    return whole and not isinstance(given, bool)


def checked_count(given: Any, what: str) -> Any:
    """A whole number from 1 up, as an int, or a symbolic expression that may be one."""
    if isinstance(given, sp.Expr) and given.free_symbols and given.is_positive is not False:
        return given
    if not _is_whole(given) or given < 1:
        raise ModelError(f"{what} must be a whole number from 1 up, or a symbol, not {given!r}.")
    return int(given)


def _time(given: Any, what: str) -> Any:
    """A Python number, or a symbolic expression. A law on the whole line allows any sign."""
    if isinstance(given, sp.Expr) and (given.free_symbols or given.is_real):
        return given
    if isinstance(given, bool) or not isinstance(given, Real) or not abs(float(given)) < sp.oo:
        raise ModelError(
            f"{what} must be a finite number or a symbol, not {given!r}. "
            "For a test that runs until every unit fails, give no plan."
        )
    return int(given) if isinstance(given, Integral) else float(given)

"""How a life test is run. No plan means that every unit is watched until it fails."""

from collections.abc import Iterable
from dataclasses import dataclass
from itertools import pairwise
from numbers import Integral, Real
from typing import Any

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


Plan = TypeI | TypeII | Inspection


def checked_count(given: Any, what: str) -> Any:
    """A whole number from 1 up, as an int, or a symbolic expression that may be one."""
    if isinstance(given, sp.Expr) and given.free_symbols and given.is_positive is not False:
        return given
    whole = isinstance(given, Integral) or (isinstance(given, Real) and float(given).is_integer())
    if isinstance(given, bool) or not whole or given < 1:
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

"""The paper's question, for any design: what fraction of the unreported units to follow up."""

import math
from collections.abc import Mapping
from dataclasses import asdict, dataclass
from functools import cache, partial
from typing import Any

import numpy as np
from scipy.optimize import brentq

from derive import Lifetime, ModelError
from derive.toolkit import Records

from ..arguments import fraction, positive, whole
from ..exports import stored
from .model import pseudo_likelihood
from .rows import FOLLOWED, WithStandIns, read_rows
from .sampling import FOLLOW_UP_FRACTIONS, simulate

# The simulated population grows from the first size until it has enough failures.
_SIZES, _ENOUGH_FAILURES, _FEWEST_FAILURES = (20_000, 100_000, 500_000), 1000, 100


@stored
@dataclass(frozen=True)
class FollowUp:
    """`precision` is the percentile's standard error over its value; `efficiency` is (41)."""

    fraction: float
    followed: int
    precision: float
    efficiency: float


@stored
@dataclass(frozen=True)
class FollowUpPlan:
    """`needed` is the least follow-up that reaches the `wanted` precision, if any does."""

    quantile: float
    options: tuple[FollowUp, ...]
    wanted: float | None
    needed: FollowUp | None

    def to_dict(self) -> dict[str, Any]:
        return asdict(self)

    def __repr__(self) -> str:
        lines = [f"the B{100 * self.quantile:g} life; precision is its std. error over its value"]
        lines += ["follow up      units  precision  efficiency"]
        row = "{fraction:9.0%}{followed:11,}{precision:11.3f}{efficiency:12.2f}"
        lines += [row.format(**vars(each)) for each in self.options]
        if self.needed:
            lines += [
                f"for a precision of {self.wanted:g}, follow up {100 * self.needed.fraction:.2g}% "
                f"of the unreported units: about {self.needed.followed:,}"
            ]
        elif self.wanted:
            lines += [
                f"no follow-up reaches {self.wanted:g}: that takes more units, or a later one"
            ]
        return "\n".join(lines)


def plan_follow_up(
    life: Lifetime,
    params: Any,
    units: int,
    *,
    warranty: float,
    follow_up: float,
    report_probability: float,
    wear_limit: float | None = None,
    exact_share: float = 0.5,
    data: Any = None,
    formula: str | Mapping[Any, str] | None = None,
    quantile: float = 0.1,
    at: Any = None,
    precision: float | None = None,
) -> FollowUpPlan:
    """How precise the life by which `quantile` fail, at the covariates `at`, would be.

    The design is as in `simulate`, but the rows of `data` need only show the mix of covariates.
    The errors are large-sample ones, from one large simulated population weighted down to `units`.
    """
    units, quantile = whole("units", units), fraction("quantile", quantile)
    wanted = None if precision is None else positive("precision", precision)
    survey: dict[str, Any] = {
        "warranty": warranty,
        "follow_up": follow_up,
        "report_probability": report_probability,
        "wear_limit": wear_limit,
    }
    design = {**survey, "exact_share": exact_share, "formula": formula}
    records = Records(_population(partial(simulate, life, params, **design), data), "kind")
    rows = read_rows(records, survey | {"initial_wear": None}, use_wear=True)
    is_silent, weight = np.isin(rows["kind"], FOLLOWED), units / records.size
    columns = WithStandIns(rows, records, np.flatnonzero(is_silent), spent=set())
    stands_in = np.arange(records.size + is_silent.sum()) >= records.size
    silent = float(weight * is_silent.sum())
    if silent < 3:
        raise ModelError(f"only {silent:.2g} units would go unreported: follow them all up.")

    @cache
    def error(share: float) -> float:
        seen, unseen = np.where(is_silent, share, 1.0), np.full(is_silent.sum(), 1 - share)
        fitted = pseudo_likelihood(life).fit(
            columns, weights=weight * np.append(seen, unseen), formula=formula, start=params
        )
        adjusted = fitted.subsample(stands_in, sampled=share * silent, population=silent, life=life)
        found = adjusted.quantile(quantile, at=at)
        return float(np.max(found.se / found.value))

    def option(share: float) -> FollowUp:
        return FollowUp(share, round(share * silent), error(share), (error(1) / error(share)) ** 2)

    least, needed = 2.001 / silent, None  # a fit needs two followed units
    if wanted is not None and error(1) <= wanted:
        if error(least) > wanted:
            share = brentq(lambda f: error(f) ** -2 - wanted**-2, least, 1, xtol=0.5 / silent)
            needed = option(min(math.ceil(share * silent) / silent, 1))
        else:
            needed = option(least)
    options = tuple(option(share) for share in FOLLOW_UP_FRACTIONS if share >= least)
    return FollowUpPlan(quantile, options, wanted, needed)


def _population(draw: Any, data: Any) -> dict[str, Any]:
    """The records of many units, all followed up, whose covariates repeat the rows of `data`."""
    given = {} if data is None else {name: np.asarray(data[name]) for name in data}
    lengths = {column.size for column in given.values()} - {1}
    if len(lengths) > 1 or 0 in lengths:
        raise ModelError("the covariates need one row or more, and as many in each column.")
    rows = max(lengths, default=1)
    for least in _SIZES:
        size = math.ceil(least / rows) * rows
        tiled = {name: np.resize(column, size) for name, column in given.items()}
        drawn = draw(size, follow_up_fraction=1, data=tiled or None, seed=0)
        failures = np.sum((drawn["kind"] != "worn") & (drawn["kind"] != "survived"))
        if failures >= _ENOUGH_FAILURES:
            break
    if failures < _FEWEST_FAILURES:
        raise ModelError(
            f"only {failures} of {size:,} units would fail by the follow-up, too few to plan from. "
            "Check that the parameters and the ages are in one unit, or follow up later."
        )
    return drawn

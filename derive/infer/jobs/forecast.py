"""The failures to come among a fit's survivors.

Each replicate draws the parameters, and then the survivors' fates under them. So the limits hold
both the estimates' error and the chance in the count.
"""

import math
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from derive.errors import DataError, FitError, ModelError
from derive.infer.bootstrap.replicating import Template
from derive.infer.jobs.demonstration import finite_number
from derive.infer.jobs.row_laws import RowLaws, require_plain_lives
from derive.infer.quantities import Coefficients
from derive.infer.results import Confidence
from derive.infer.standing import coefficient_basis
from derive.pipeline import Fitted
from derive.sampling.arguments import generator, whole_number
from derive.solve.kernels import Array

_MOST_PERIODS, _MOST_WHOLE_PERIODS, _USUAL_PERIODS = 500, 36, 10
_MOST_STRATA, _FEW_FAILURES = 200, 20
_MANY_FAILURES = 200  # for each free parameter; then the estimates are as good as normal


@dataclass(frozen=True, eq=False, repr=False)
class FailureForecast:
    """The failures `expected` among `survivors` in each period, from `low` to `high`.

    `ends` are the periods' ends, counted from now. `cumulative` has the same three up to each
    end, and `total` those for the whole horizon.
    """

    survivors: int
    ends: Array
    expected: Array
    low: Array
    high: Array
    cumulative: dict[str, Array]
    total: dict[str, float]
    level: float
    side: str
    notes: tuple[str, ...]
    _clock: str = "time"  # what the data call their ages

    @classmethod
    @np.errstate(all="ignore")
    def _of(
        cls,
        fit: Fitted,
        span: tuple[Any, Any, Any],
        level: Any,
        side: Any,
        replicates: Any,
        seed: Any,
    ) -> Self:
        require_plain_lives(fit, "a forecast")
        (horizon, period, warranty), confidence = span, Confidence(level, side)
        ends = _ends(horizon, period)
        warranty = math.inf if warranty is None else finite_number(warranty, "warranty")
        least = max(math.ceil(1 / confidence.tail - 1 - 1e-9), 2)
        total, random = whole_number(replicates, "replicates", least), generator(seed)
        lower, upper, *_ = fit.intake.observations.values()
        rows = np.flatnonzero(np.isinf(upper) & (fit.intake.units > 0))
        if not rows.size:
            raise DataError(
                "every unit has failed, so none is left to forecast. Add the survivors."
            )
        if (fit.intake.units[rows] % 1).any():
            raise DataError("a forecast counts whole survivors. Round their counts and weights.")
        firsts, alike = RowLaws(fit, rows).alike(lower[rows])
        units, rows = np.bincount(alike, fit.intake.units[rows]), rows[firsts]
        ages = np.minimum(lower[rows] + np.append(0, ends)[:, None], warranty)
        laws = RowLaws(fit, rows)
        risks = np.array([risk[0] for risk in _risks(laws, laws.fitted, ages)])
        expected = -np.diff(np.exp(-risks.cumsum(0)) @ units, prepend=units.sum())
        points, notes = _plausible_points(fit, total, random)
        counts = _simulated(laws, ages, risks, units, points, random)

        def limits(mean: Array, drawn: Array) -> dict[str, Array]:
            tails = confidence.tail, 1 - confidence.tail
            low, high = np.quantile(drawn, tails, axis=1, method="inverted_cdf")
            low = low * (confidence.side != "upper")
            high = np.full_like(high, units.sum()) if confidence.side == "lower" else high
            return {"expected": mean, "low": low, "high": high}

        running = limits(expected.cumsum(), counts.cumsum(0))
        if (seen := fit.intake.units @ fit.intake.seen) < _FEW_FAILURES:
            notes.append(f"The fit rests on few failures ({seen:g}), so the limits are rough.")
        if warranty < math.inf:
            notes.append(f"Failures after the age of {warranty:g} are not counted.")
        return cls(
            int(units.sum()),
            ends,
            **limits(expected, counts),
            cumulative=running,
            total={name: values[-1].item() for name, values in running.items()},
            level=confidence.level,
            side=confidence.side,
            notes=tuple(notes),
            _clock=fit.intake.account.sources.get("time", "time"),
        )


def _ends(horizon: Any, period: Any) -> Array:
    horizon = finite_number(horizon, "horizon")
    if period is None:
        is_few = horizon.is_integer() and horizon <= _MOST_WHOLE_PERIODS
        period = 1.0 if is_few else horizon / _USUAL_PERIODS
    if min(horizon, finite_number(period, "period")) <= 0:
        raise ModelError("the horizon and the period are lengths of time. Give them above 0.")
    if horizon / period > _MOST_PERIODS:
        raise ModelError(
            f"that makes over {_MOST_PERIODS} periods. Give a longer one with period=."
        )
    count = max(math.ceil(horizon / period - 1e-9), 1)
    return np.append(period * np.arange(1, count), horizon)


def _risks(laws: RowLaws, points: Array, ages: Array) -> Any:
    """For each period, the hazard that each row gathers in it."""
    before = laws.hazards(points, ages[0])
    for age in ages[1:]:
        after = laws.hazards(points, age)
        yield np.nan_to_num(after - before, nan=np.inf, posinf=np.inf).clip(0)
        before = after


def _simulated(
    laws: RowLaws, ages: Array, risks: Array, units: Array, points: Array, random: Any
) -> Array:
    """Counts, (periods, replicates)."""
    factors = np.ones_like(risks)
    if units.size > _MOST_STRATA:
        # Rows of like risk are pooled. One of them shows how the pool's risk moves with the point.
        order = np.argsort(risks.sum(0))
        shares = (units * -np.expm1(-risks.sum(0)))[order].cumsum()
        edges = np.searchsorted(shares, shares[-1] * np.arange(_MOST_STRATA) / _MOST_STRATA)
        edges = np.unique(edges)
        chosen = order[(edges + np.append(edges[1:], units.size)) // 2]
        alive = np.add.reduceat((units * np.exp(-risks.cumsum(0)))[:, order], edges, 1)
        units = np.add.reduceat(units[order], edges)
        pooled = -np.diff(np.log(alive / units), axis=0, prepend=0.0)
        factors = np.nan_to_num(pooled / risks[:, chosen], nan=1.0, posinf=1.0).clip(0)
        laws, ages = RowLaws(laws.fit, laws.rows[chosen]), ages[:, chosen]
    alive, counts = np.tile(units.astype(np.int64), (len(points), 1)), []
    for risk, factor in zip(_risks(laws, points, ages), factors, strict=True):
        failed = random.binomial(alive, np.nan_to_num(-np.expm1(-risk * factor)))
        alive -= failed
        counts.append(failed.sum(1))
    return np.array(counts)


def _plausible_points(fit: Fitted, total: int, random: Any) -> tuple[Array, list[str]]:
    """Refits under random weights, which suit any censoring and lose no failure."""
    units = fit.intake.units
    if units @ fit.intake.seen >= _MANY_FAILURES * fit.n_params and fit.status == "converged":
        covariance = np.nan_to_num(fit.maximum.ascent.covariance)
        drawn = random.multivariate_normal(fit.point, covariance, total, check_valid="ignore")
        return drawn @ coefficient_basis(fit).T, []
    template, coefficients = Template(fit), Coefficients.of(fit.kernels.params, fit.names)
    data, parts = {**template.columns, **fit.rows.life}, []

    def draw(replicates: int) -> tuple[dict[str, Any], Array]:
        return data, random.gamma(units, size=(replicates, units.size))

    for _, fits in template.refits(draw, total, units.size):
        parts.append(coefficients.on_links(fits.params, fits.cov)[0][fits.ok])
    points = np.concatenate(parts)
    if (lost := total - len(points)) > total / 2:
        raise FitError(
            "not_converged",
            "most refits had no estimate, so there are no limits. Choose a simpler model.",
        )
    note = f"{lost:,} of {total:,} refits had no estimate, so the limits may be too narrow."
    return points, [note] * bool(lost)

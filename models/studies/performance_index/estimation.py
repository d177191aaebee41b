"""The index from life data, with its lower bound and the test that this implies."""

import math
from dataclasses import asdict, dataclass, replace
from typing import Any

import numpy as np
import sympy as sp
from scipy import special

import derive
from derive import DataError, FitError, ModelError
from derive.toolkit import ConditionalDistribution, Records

from ..arguments import finite, fraction, positive, whole
from ..exports import stored
from ..life_tests import counts, fits_type_two
from . import model
from .readings import Reading, convert, reading
from .theory import moments, unbiased_factor_multiple


@stored
@dataclass(frozen=True)
class Requirement:
    """The test of "the index is at most `index`". Rejecting that shows the requirement is met.

    With an exact bound, it is met once the MLE exceeds `critical_value`.
    """

    index: float
    is_met: bool
    p_value: float
    critical_value: float | None = None


@stored
@dataclass(frozen=True, eq=False)
class Performance:
    """`bound` is one-sided, on the pessimistic side of each reading; `method` is its kind."""

    mle: Reading
    unbiased: Reading | None
    bound: Reading
    method: str  # "exact", "pivotal" or "profile"
    level: float
    limit: float
    requirement: Requirement | None
    notes: tuple[str, ...]
    fit: Any

    def to_dict(self) -> dict[str, Any]:
        fitted = {name: getattr(self.fit, name) for name in ("status", "params", "se", "loglik")}
        return fitted | {
            name: asdict(value) if isinstance(value, Reading | Requirement) else value
            for name, value in vars(self).items()
            if name != "fit"
        }

    def __repr__(self) -> str:
        scale, shape = self.fit.params.values()
        how = "known" if self.fit.fixed else "estimated"
        rows = {"maximum likelihood": self.mle, "unbiased": self.unbiased}
        rows[f"{100 * self.level:g}% {self.method} bound"] = self.bound
        lines = [
            f"scale {scale:.7g}, shape {shape:.7g} ({how}), limit {self.limit:g}",
            f"{'':22}{'index':>10}{'fail by limit':>15}{'safety factor':>15}",
        ]
        lines += [
            f"{label:22}{r.index:10.6f}{100 * r.failure_fraction:14.4g}%{r.safety_factor:15.5g}"
            for label, r in rows.items()
            if r is not None
        ]
        lines += [f"at this shape, the index is always below {self.mle.upper_limit:.7g}"]
        if test := self.requirement:
            verdict = "shown" if test.is_met else "not shown"
            lines += [f"an index above {test.index:g} is {verdict}: p = {test.p_value:.4g}"]
        return "\n".join([*lines, *self.notes])


def estimate(
    data: Any,
    *,
    limit: float,
    shape: float | None = None,
    units: int | None = None,
    required: float | None = None,
    level: float = 0.95,
) -> Performance:
    """Estimate (mean life - `limit`) / standard deviation, from any life data that `fit` takes.

    A complete or Type II sample gets the paper's unbiased estimate and exact bound, or without
    `shape` a pivotal bound; any other gets a profile bound. If only the first failures are
    listed, `units` is the number put on test. `required` is an index to test against.
    """
    limit, level = positive("limit", limit), fraction("level", level)
    known = {} if shape is None else {"shape": positive("shape", shape)}
    required = None if required is None else finite("the required index", required)
    if required is not None and shape is not None:
        convert(shape, index=required)  # refuses one that cannot be reached
    data, read = _with_all_units(data, None if units is None else whole("units", units))
    try:
        fit = derive.models.weibull.fit(data, fix=known)
    except FitError as error:
        if shape is None or error.status == "not_converged":
            raise
        raise _without_failures(data, limit, shape, level) or error from None
    mle = reading(fit.params["shape"], limit / fit.params["scale"])
    bounded = _profiled if not fits_type_two(fit.data).all() else _exact if known else _pivotal
    found = bounded(fit, mle, limit, level, required)
    notes = *read, *fit.notes, *found.notes
    return replace(found, notes=tuple(dict.fromkeys(notes)))


def _exact(
    fit: Any, mle: Reading, limit: float, level: float, required: float | None
) -> Performance:
    """(13) and (14), from the gamma law of W/η^β."""
    scale, shape = fit.params.values()
    failures = int(counts(fit.data) @ (fit.data["lower"] == fit.data["upper"]))
    ratio, unbiased, test, notes = limit / scale, None, None, []
    if failures * shape > 1:
        unbiased = _unbiased(mle, shape, ratio, failures)
    else:
        notes += ["There is no unbiased estimate: that needs more failures than 1/shape."]
    widening = (special.gammaincinv(failures, level) / failures) ** (1 / shape)
    bound = reading(shape, widening * ratio)
    if required is not None:
        # The safety factor is in proportion to the scale.
        margin = mle.safety_factor / convert(shape, index=required).safety_factor
        with np.errstate(over="ignore"):
            p_value = float(special.gammaincc(failures, failures * np.power(margin, shape)))
        critical = reading(shape, ratio * margin / widening).index
        test = Requirement(required, bound.index > required, p_value, critical)
    return Performance(mle, unbiased, bound, "exact", level, limit, test, tuple(notes), fit)


def _unbiased(mle: Reading, shape: float, ratio: float, failures: int) -> Reading:
    """Each reading is unbiased on its own, so they do not convert into one another."""
    at = {"n": failures, "shape": shape}
    index = reading(shape, moments("mle").unbiased_multiple.evaluate(at) * ratio).index
    factor = mle.safety_factor * unbiased_factor_multiple().evaluate(at)
    # The chance, given W, that one life ends by the limit: its share of W is Beta(1, failures - 1).
    share = math.exp(min(shape * math.log(ratio) - math.log(failures), 0))
    failing = 1.0 if share == 1 else -math.expm1((failures - 1) * math.log1p(-share))
    return Reading(index, failing, factor, mle.upper_limit)


def _pivotal(
    fit: Any, mle: Reading, limit: float, level: float, required: float | None
) -> Performance:
    """Once the shape is free, the readings are no longer tied, so each has its own bound."""
    # The readings in logarithms, since the gamma functions overflow at the least likely shapes.
    log_mean, log_ratio = sp.loggamma(1 + 1 / model.shape), sp.log(model.limit / model.scale)
    excess = sp.Min(sp.loggamma(1 + 2 / model.shape) - 2 * log_mean, 700)
    index, log_hazard, log_factor = (
        ConditionalDistribution(fit, each, at={"limit": limit})
        for each in (
            (1 - sp.exp(sp.Min(log_ratio - log_mean, 700))) / sp.sqrt(sp.exp(excess) - 1),
            model.shape * log_ratio,
            log_mean - log_ratio,
        )
    )
    with np.errstate(over="ignore"):
        hazard, factor = np.exp([log_hazard.ppf(level), log_factor.ppf(1 - level)]).tolist()
    bound, test = Reading(index.ppf(1 - level), -math.expm1(-hazard), factor, mle.upper_limit), None
    if required is not None:
        test = Requirement(required, bound.index > required, index.cdf(required))
    return Performance(mle, None, bound, "pivotal", level, limit, test, (), fit)


def _profiled(
    fit: Any, mle: Reading, limit: float, level: float, required: float | None
) -> Performance:
    at = {"limit": limit}
    index, factor = (
        fit.estimate(each, level, "profile", "lower", at=at)
        for each in (model.index, model.safety_factor)
    )
    hazard = fit.estimate(
        (model.limit / model.scale) ** model.shape, level, "profile", "upper", at=at
    )
    bound = Reading(index.low, -math.expm1(-hazard.high), factor.low, mle.upper_limit)
    test = None
    if required is not None:
        fall = fit.loglik - fit.profile(model.index, [required], at=at).loglik[0]
        root = math.copysign(math.sqrt(2 * max(fall, 0)), mle.index - required)
        test = Requirement(required, bool(index.low > required), float(special.ndtr(-root)))
    said = [note for each in (index, hazard, factor) for note in each.notes]
    notes = [note.partition(" For truer ones")[0] for note in said]  # the study has no method=
    notes += ["The sample is neither complete nor Type II, so the bound is not exact."]
    return Performance(
        mle, None, bound, "profile", level, limit, test, tuple(dict.fromkeys(notes)), fit
    )


def _with_all_units(data: Any, units: int | None) -> tuple[Any, tuple[str, ...]]:
    """The data, with any survivors that they do not list; and the notes on reading them."""
    records = Records(data, expected=("time", "event", "lower", "upper", "count"))
    data, source = records.columns, records.on_test(np.zeros(records.size, dtype=int))
    if source:
        stated = records.numbers(source)
        problem = (
            "give the number put on test, the same in each row. If it counts this row's units, "
            "call the column 'count'; if neither, delete it."
        )
        records.require(stated == stated[0], source, problem)
        problem = f"it differs from --units (in Python, units=), {units}. Give it once."
        records.require(stated == (units or stated), source, problem)
        data, units = records.without(source), whole("units", stated[0].item())
    if units is None:
        return data, records.readings
    try:
        read = derive.models.exponential.fit(data)
    except FitError:
        raise DataError(
            "no failure time is listed, so the number of units cannot place the survivors. Give "
            "each row's units in a column 'count' instead."
        ) from None
    if source and units == counts(read.data).sum():
        return data, records.readings
    return _with_survivors(read.data, units), (*records.readings, *read.notes)


def _with_survivors(lives: Any, units: int) -> dict[str, np.ndarray]:
    count, time = counts(lives), lives["lower"]
    if not (fits_type_two(lives) & (time == lives["upper"])).all():
        raise DataError(
            "the number of units goes with a list of failure times alone. These data say "
            "themselves what became of each unit: leave out --units (in Python, units=), or "
            "the column that gives it."
        )
    if units < count.sum():
        raise ModelError(f"{count.sum():g} failures are listed, so units cannot be {units}.")
    return {
        "time": np.append(time, time[count > 0].max()),
        "event": np.append(np.ones(time.size), 0),
        "count": np.append(count, units - count.sum()),
    }


def _without_failures(data: Any, limit: float, shape: float, level: float) -> FitError | None:
    try:
        survivors = derive.models.weibull.no_failures(data, fix={"shape": shape})
    except DataError:  # something did fail
        return None
    bound = reading(shape, limit / survivors.confint(level)["scale"].low)
    reason = (
        f"nothing failed, so the index has no estimate. With {100 * level:g}% confidence it is at "
        f"least {bound.index:.7g}, and at most {100 * bound.failure_fraction:.4g}% fail by "
        "the limit."
    )
    return FitError("no_finite_maximum", reason, ("scale",))

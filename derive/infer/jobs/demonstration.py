"""The units, or the time, of a test that demonstrates a requirement.

The one free parameter is set where the requirement is just met. Such a product must pass the test
with a chance of no more than 1 - level, and its number of failures is binomial.
"""

import math
from dataclasses import dataclass
from numbers import Real
from typing import Any, Self

import numpy as np
from scipy import special

from derive.errors import ModelError
from derive.infer.jobs.crossing import Monotone
from derive.infer.life.distribution import frozen_distribution
from derive.infer.questions import Question
from derive.infer.requests import Layout, Setting
from derive.infer.results import Confidence
from derive.pipeline import Pipeline
from derive.sampling.arguments import whole_number
from derive.solve.estimate import by_name
from derive.solve.rows.design import Design

_MOST_UNITS = 1e15


@dataclass(frozen=True, eq=False, repr=False)
class DemonstrationPlan:
    """Test `units` for `time` each. At most `failures` among them show `requirement`.

    `level` is the confidence that is reached, and `params` are those that just meet it.
    """

    model: str
    requirement: str
    units: int
    time: float
    failures: int
    level: float
    params: dict[str, float]
    _law: Any

    @classmethod
    @np.errstate(all="ignore")
    def _of(
        cls,
        model: Pipeline,
        wanted: tuple[Any, Any, Any],
        units: Any,
        time: Any,
        failures: Any,
        level: float | None,
        fix: Any,
        at: Any,
    ) -> Self:
        if units is None and time is None:
            raise ModelError("a plan needs its units or its time. Give units= or time=.")
        if not (units is None or time is None or level is None):
            raise ModelError("the units and the time together settle the level. Leave one out.")
        level = Confidence(0.95 if level is None else level).level
        failures = whole_number(failures, "failures", 0)
        if units is not None:
            units = whole_number(units, "units", failures + 1, ", or the test could not fail")
        words, question, value = _requirement(*wanted, at)
        params, law = _just_meeting(model, question, value, by_name(fix, "fix"), at)
        if time is None:
            time = float(time_needed(law, units, failures, level))
            if not math.isfinite(time):
                raise ModelError("no length of test will do with so few units. Give more.")
        failing = float(law.cdf(finite_number(time, "time")))
        if units is None:
            units = _units_needed(failing, failures, level)
        reached = float(special.betainc(failures + 1, units - failures, failing))
        return cls(model.name, words, units, float(time), failures, reached, params, law)


def time_needed(law: Any, units: Any, failures: int, level: float) -> Any:
    return law.ppf(special.betaincinv(failures + 1, units - failures, level))


def _units_needed(failing: float, failures: int, level: float) -> int:
    if not failing * _MOST_UNITS > failures + 1:
        raise ModelError("next to no unit fails by that time, so it shows nothing. Test longer.")
    few, enough = failures, 100 * int(_MOST_UNITS)
    while enough - few > 1:
        middle = (few + enough) // 2
        # The allowance keeps a plan's own time from asking for one unit more.
        is_enough = special.betainc(failures + 1, middle - failures, failing) >= level - 1e-11
        few, enough = (few, middle) if is_enough else (middle, enough)
    return enough


def finite_number(given: Any, what: str) -> float:
    if not (isinstance(given, Real) and math.isfinite(given)):
        raise ModelError(f"{what} must be one finite number, not {given!r}.")
    return float(given)


def _requirement(reliability: Any, life: Any, mean: Any, at: Any) -> tuple[str, Question, float]:
    if not (reliability is None) == (life is None) != (mean is None):
        raise ModelError("state the requirement with reliability= and life=, or with mean_life=.")
    if mean is not None:
        mean = finite_number(mean, "mean_life")
        return f"a mean life of {mean:g}", Question("mean_life", (), {"at": at}), mean
    if not 0 < finite_number(reliability, "reliability") < 1:
        raise ModelError(f"reliability must lie between 0 and 1, as 0.9 does, not {reliability}.")
    words = f"a reliability of {reliability:.12g} at {finite_number(life, 'life'):g}"
    return words, Question("reliability", (life,), {"at": at}), reliability


def _just_meeting(
    model: Pipeline, question: Question, value: float, fix: dict[str, Any], at: Any
) -> tuple[dict[str, float], Any]:
    params = model.kernels.params
    names = tuple(parameter.name for parameter in params)
    held = Design(params, {}).point_from(fix, "fix", on_bound=True)
    free = [parameter for parameter in params if parameter.name not in fix]
    if len(free) != 1:
        raise ModelError(
            "a requirement settles exactly one parameter. "
            f"Hold all but one of {', '.join(names)} with fix=. "
            "If each unit is tested for just the required life, any values give the same plan."
        )
    layout = Layout(model, names, {}, {})
    quantity = question.request(layout).quantity
    curve = Monotone(
        lambda links: quantity.linked(np.where(np.isnan(held), links[:, None], held))[0][:, 0],
        free[0].link != "identity",
    )
    link = curve.crossing(quantity.scale.to_link(value)) if curve.way else math.nan
    if not math.isfinite(link):
        raise ModelError(
            f"no one value of {free[0].name} just meets the requirement. Check it, and fix=."
        )
    found = fix | {free[0].name: free[0].from_link(link)}
    own = Setting(layout, at).table(layout.own)[0]
    law = frozen_distribution(model, np.where(np.isnan(held), link, held), own)
    return {name: float(found[name]) for name in names}, law

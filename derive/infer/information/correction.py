"""A fit's estimates, less their first-order bias."""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import sympy as sp

from derive.declare.plans import AtFailures, Inspection, Plan, ProgressiveTypeII, TypeI, TypeII
from derive.errors import ModelError
from derive.infer.information.designs import Experiment
from derive.infer.information.functions import names_in, require_not_random, values_and_biases
from derive.infer.information.reading import predictors, read_plans, require_plans, rows_of
from derive.infer.requests import Layout
from derive.infer.standing import BiasReduced
from derive.pipeline import Fitted
from derive.solve.rows.headers import WINDOW
from derive.symbolic.theory.values import Point

_BOOTSTRAP = "Estimate the bias with the bootstrap instead."


def bias_corrected(fit: Fitted, plan: Any, normalise: bool, of: Any = None) -> Any:
    if of is None and (isinstance(plan, sp.Expr) or callable(plan)):
        plan, of = None, plan
    if isinstance(fit, BiasReduced):
        raise ModelError("Firth's estimates have no first-order bias left. Use them as they are.")
    if fit.status != "converged":
        raise ModelError(f"first-order bias is not defined on a boundary. {_BOOTSTRAP}")
    experiment, order = planned_experiment(fit, plan, normalise), list(fit.names)
    free = np.array([name not in fit.fixed for name in order])
    nothing = np.zeros(free.size), np.zeros((free.size, free.size))
    column, root = experiment.bias_and_root(free) if free.any() else nothing
    if of is not None:
        require_not_random(names_in(of, order), fit.model.declaration)
        point, layout = Point(fit.params), partial(Layout.of, fit)
        values, shifts = values_and_biases(of, point, order, layout, column, root)
        return values - shifts if values.ndim else float(values - shifts)
    biases = dict(zip(order, column, strict=True))
    corrected = {name: value - float(biases[name]) for name, value in fit.params.items()}
    for parameter in fit.kernels.params:
        value = corrected.get(parameter.name)
        is_estimated = value is not None and parameter.name not in fit.fixed
        if is_estimated and not parameter.low < corrected[parameter.name] < parameter.high:
            raise ModelError(
                f"the correction would move {parameter.name!r} to {value:g}, outside its "
                f"range: the sample is too small for a first-order bias. {_BOOTSTRAP}"
            )
    return corrected


def planned_experiment(fit: Fitted, plan: Any, normalise: bool) -> Experiment:
    """The rows that count, at the estimate, if the plan could have produced them."""
    declaration, data, size = fit.model.declaration, fit.data, fit.rows.size
    plans = read_plans(declaration, plan, Point({}))
    require_plans(plans, size)
    units = fit.intake.units
    if np.any(units != np.round(units)):
        raise ModelError(f"the Cox-Snell formula needs whole counts, not weights. {_BOOTSTRAP}")
    if fit.intake.lives:
        _require_planned(data, plans, units > 0, fit.kernels.columns[0].low)
    _, coefficients, matrices = predictors(declaration, fit.designs, fit.params.__getitem__)
    settings = {symbol: fit.intake.own[symbol.name] for symbol in fit.model.likelihood.settings}
    whole = Experiment(
        declaration, lambda: fit.kernels, coefficients, matrices, settings, units, plans, normalise
    )
    experiment = rows_of(whole, np.flatnonzero(units > 0))
    if any(isinstance(each, AtFailures) for each in plans):
        kept = units > 0
        experiment = _as_tests(experiment, data["lower"][kept], data["upper"][kept])
    return experiment


def _as_tests(rows: Experiment, lower: np.ndarray, upper: np.ndarray) -> Experiment:
    """One row for each Type II test: the units that share a plan and their covariates."""
    columns = [*rows.settings.values(), *(z for z in rows.matrices if z is not None)]
    table = np.column_stack([np.zeros(lower.size), *columns])
    plans, tests = list(rows.plans) * (lower.size // len(rows.plans)), dict[Any, list[int]]()
    for row, key in enumerate(zip(plans, map(tuple, table), strict=True)):
        tests.setdefault(key, []).append(row)
    for (plan, _), own in tests.items():
        if isinstance(plan, ProgressiveTypeII):
            _require_progressive(plan, lower[own], upper[own], rows.units[own])
        if not isinstance(plan, TypeII):
            continue
        ages, failed = lower[own], lower[own] == upper[own]
        is_stopped = np.isinf(upper[own]) & np.isclose(ages, ages[failed].max(initial=-np.inf))
        if rows.units[own][failed].sum() != plan.failures or not np.all(failed | is_stopped):
            raise ModelError(
                f"the rows could not have come from {plan}: each group of like units must have "
                f"{plan.failures} failures, and its survivors censored at the last of them. "
                "Give the plan that the test followed."
            )
    firsts = rows_of(rows, [own[0] for own in tests.values()])
    return replace(firsts, units=np.array([rows.units[own].sum() for own in tests.values()]))


def _require_progressive(plan: ProgressiveTypeII, lower: Any, upper: Any, units: Any) -> None:
    failed = lower == upper
    ages = np.sort(np.repeat(lower[failed], units[failed].astype(int)))
    is_planned = ages.size == plan.failures and np.isinf(upper[~failed]).all()
    left = np.sort(np.repeat(lower[~failed], units[~failed].astype(int)))
    if not (is_planned and np.array_equal(left, np.repeat(ages, plan.removals))):
        raise ModelError(
            f"the rows could not have come from {plan}: each group of like units must have "
            "those survivors censored at each failure. Give the plan that the test followed."
        )


def _require_planned(
    data: dict[str, Any], plans: list[Plan | None], counted: np.ndarray, low: float
) -> None:
    """Refuse life data that the stated plans could not have produced."""
    entry, cutoff = (np.asarray(data.get(name, np.nan), dtype=float) for name in WINDOW)
    if np.any((entry > low) & (entry != 0)) or np.any(np.isfinite(cutoff)):
        raise ModelError(f"the bias under truncation is not derived. {_BOOTSTRAP}")
    lower, upper = data["lower"], data["upper"]
    if len(plans) == 1:
        possible = _is_possible(plans[0], lower, upper, low)
    else:
        rows = zip(plans, lower, upper, strict=True)
        possible = np.array([_is_possible(plan, a, b, low) for plan, a, b in rows])
    if (strays := (counted & ~possible).nonzero()[0]).size:
        row = int(strays[0])
        if plans[row % len(plans)] is None:
            raise ModelError(
                f"row {row + 1} is censored, and the bias depends on how. State the test's plan, "
                "as in plan=derive.TypeI(time), plan=derive.TypeII(failures) or "
                "plan=derive.Inspection(times); if the censoring followed no such plan, use the "
                "bootstrap."
            )
        raise ModelError(
            f"row {row + 1}, from {lower[row]:g} to {upper[row]:g}, could not have come from "
            f"{plans[row % len(plans)]}. Give the plan that the test followed."
        )


def _is_possible(plan: Plan | None, lower: Any, upper: Any, low: float) -> Any:
    def near(a: Any, b: float) -> Any:
        return np.isclose(a, b, rtol=1e-9, atol=0)

    if isinstance(plan, TypeI):
        return np.where(
            lower == upper, upper <= plan.time, near(lower, plan.time) & np.isinf(upper)
        )
    if isinstance(plan, Inspection):
        starts, ends = [low, *plan.times], [*plan.times, np.inf]
        begun = np.maximum(lower, low)
        return np.any(
            [near(begun, a) & near(upper, b) for a, b in zip(starts, ends, strict=True)], 0
        )
    return (lower == upper) | (plan is not None)

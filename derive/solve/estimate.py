"""A maximum as named estimates, and a likelihood's derivatives on the natural scale."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from derive.errors import ModelError
from derive.solve.diagnose.slanted import limit_on_wall, without_trace
from derive.solve.factors import maximise_with_factors
from derive.solve.implicit import Gram
from derive.solve.kernels import LINK_AT_BOUND, Array
from derive.solve.maximise import Maximum
from derive.solve.problem import Problem


@dataclass(frozen=True, eq=False)
class Solution:
    """`cov` is in the order of `params`. A fixed parameter's `se` is 0; a pinned one's is NaN."""

    status: str
    params: dict[str, float]
    se: dict[str, float]
    cov: Any  # an array; with a factor of many levels, a `Gram` that reads like one
    loglik: float
    notes: tuple[str, ...] = ()


def by_name(values: Any, what: str) -> dict[str, Any]:
    """A dict keyed by names or by symbols, as one keyed by names."""
    if values is None:
        return {}
    if not hasattr(values, "items"):
        raise ModelError(f"{what} must be a dict of values by name, not {type(values).__name__}.")
    return {getattr(key, "name", key): value for key, value in values.items()}


@np.errstate(all="ignore")
def solve_problem(
    problem: Problem, start: Mapping[str, Any], fix: Mapping[str, Any], search: Any = None
) -> tuple[Solution, Maximum]:
    maximum = (search or maximise_with_factors)(problem, start, fix)
    return _named(problem, maximum, fix), maximum


def _named(problem: Problem, maximum: Maximum, fix: Mapping[str, Any]) -> Solution:
    design, ascent = problem.design, maximum.ascent
    values, slopes = design.natural(ascent.point)
    cov = design.covariance(ascent.covariance)
    # Taken before the slopes are squared, which overflows in extreme units.
    errors = np.sqrt(cov.diagonal()) * np.abs(slopes)
    if type(cov) is Gram:
        cov.root *= slopes
        cov = cov.whole if maximum.pinned else cov
    else:
        cov *= slopes
        cov *= slopes[:, None]
    if maximum.is_slanted:
        pinned = list(maximum.pinned)
        values[pinned] = without_trace(problem, ascent.point, values)[pinned]
    for slot in maximum.pinned:
        errors[slot] = cov[slot] = cov[:, slot] = np.nan
        if abs(ascent.point[slot]) == LINK_AT_BOUND and design.linked[slot]:
            values[slot] = design.params[slot].limit(ascent.point[slot])[0]
    for name, value in fix.items():
        values[design.slots[name]] = value
    if design.covariates and (order := list(design.slots.values())) != list(range(design.size)):
        values, errors, is_lean = values[order], errors[order], type(cov) is Gram
        cov = Gram(cov.root[:, order], cov.own[order]) if is_lean else cov[np.ix_(order, order)]
    return Solution(
        "boundary" if maximum.pinned else "converged",
        dict(zip(design.slots, values.tolist(), strict=True)),
        dict(zip(design.slots, errors.tolist(), strict=True)),
        cov,
        ascent.value,
        maximum.notes,
    )


def natural_derivatives(problem: Problem, params: Any) -> tuple[float, Array, Array]:
    """The log-likelihood, score and Hessian in the reported parameters."""
    design = problem.design
    if not hasattr(params, "items"):
        params = np.ravel(params)
        if params.size != len(design.slots):
            raise ModelError(f"params must hold one value for each of: {', '.join(design.slots)}.")
        params = dict(zip(design.slots, params, strict=True))
    named = by_name(params, "params")
    for name in design.slots:
        if name not in named:
            raise ModelError(f"params has no value for {name!r}. Give one for every parameter.")
    with np.errstate(all="ignore"):
        point = design.point_from(named, "params", on_bound=True)
        problem.check()
        value, score, hessian = problem.evaluate(point)
        if np.isnan(value):
            value = limit_on_wall(problem, point)
        if design.labels:
            inverse = np.linalg.inv(design.basis)
            score, hessian = inverse.T @ score, inverse.T @ hessian @ inverse
        for j, parameter in enumerate(design.params):
            if j not in design.covariates and parameter.link != "identity":
                is_steady = hessian[j, j] / score[j] * point[j] > -1e-6 and abs(score[j]) > 1e-6
                hessian[j, j] -= score[j] * parameter.bend(point[j])
                if abs(point[j]) == LINK_AT_BOUND:
                    if is_steady:  # a slope that does not die away has no finite limit
                        value += score[j] * point[j] * np.inf
                    hessian[j, j] = np.nan  # the link has squeezed it out
        slopes = design.natural(point)[1]
        order = list(design.slots.values())
        score, hessian = score / slopes, hessian / slopes / slopes[:, None]
    return float(value), score[order], hessian[np.ix_(order, order)]

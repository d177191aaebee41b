"""Firth's (1993) estimator: the root of the score less the information times the bias."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any, cast

import numpy as np
from scipy import optimize

from derive.data.intake import placing
from derive.errors import FitError, ModelError
from derive.infer.information.correction import planned_experiment
from derive.infer.information.reading import predictors
from derive.infer.serving import refusal, require_served
from derive.infer.standing import BiasReduced
from derive.pipeline import Fitted, Pipeline
from derive.solve.estimate import Solution, by_name, natural_derivatives, solve_problem
from derive.solve.kernels import Array
from derive.solve.problem import Problem
from derive.solve.search import ruled_start, searched_starts

_CLOSE, _SMALL, _SOLVED = 0.05, 1e-7, 1e-10  # in standard errors
_NOISIEST = 1e-4
_MOST_STEPS = 200
_ROUNDED = (
    "the bias-reduced score is lost in the rounding of the coefficients. If a covariate is far "
    "from zero beside its spread, centre it."
)
_NOTE = "These are Firth's bias-reduced estimates, with errors from the expected information."
_NO_ROOT = (
    "no root of the bias-reduced score was found. Give start values nearer the answer, or hold a "
    "parameter with fix=."
)
_ON_BOUND = (
    "the bias-reduced score has no root inside the range of {0}, whose estimate stays at its end. "
    "Firth's estimate depends on the scale: reduce the bias of its log or logit instead, with "
    'formula={{"{0}": "1"}}.'
)
_FADES = (
    "the bias-reduced score has no root: it only fades as a parameter runs to the end of its "
    'range. There are too few data to remove the bias. Add more, or use estimator="ml".'
)


def require_firth(estimator: Any, is_partitioned: bool) -> None:
    if estimator == "ml":
        raise ModelError('only estimator="firth" needs the plan. Ask for that, or give no plan.')
    if estimator != "firth":
        raise ModelError(f'estimator must be "ml" or "firth", not {estimator!r}.')
    if is_partitioned:
        raise refusal("firth", "the rows are on a cluster")


def fit_firth(
    model: Pipeline,
    data: Any,
    formula: Any,
    start: Any,
    fix: Any,
    weights: Any,
    backend: str | None,
    plan: Any,
) -> Fitted:
    intake = model.take_in(data, formula, weights)
    held = intake.held(fix)
    problem = model.problem(intake.rows, intake.design(held), backend)
    with placing(intake.table, intake.account.sources), np.errstate(all="ignore"):
        point, at_ends = _start(problem, by_name(start, "start"), held)
        solution = Solution("converged", _named(problem, point, held), {}, np.zeros(0), np.nan)
        rough = Fitted.of(model, solution, held, intake, problem, None)
        require_served(rough, "firth")
        score = _ReducedScore(rough, plan)
        noise = score.noise(point) if rough.n_params else 0.0
        try:
            if rough.n_params:
                point = _root(score.step, point, problem.design.linked, noise)
        except FitError as error:
            if error.reason == _NO_ROOT and at_ends:
                raise FitError("no_finite_maximum", _ON_BOUND.format(at_ends[0]), at_ends) from None
            if error.reason == _NO_ROOT and noise > _SMALL:
                raise FitError("not_converged", _ROUNDED) from None
            raise
    params = _named(problem, point, held)
    loglik, _, root = score.terms(params, is_rough=False)
    cov = root @ root.T
    errors = dict(zip(params, np.sqrt(cov.diagonal()).tolist(), strict=True))
    solution = Solution("converged", params, errors, cov, loglik, (_NOTE, *intake.remarks))
    fit = cast(BiasReduced, BiasReduced.of(model, solution, held, intake, problem, None))
    return replace(fit, climbed=fit.standing(root))


def _start(
    problem: Problem, start: dict[str, Any], held: dict[str, Any]
) -> tuple[Array, tuple[str, ...]]:
    """The likelihood's maximum; or if it has none inside, where a search for it would begin.

    With it come the bounded parameters that the likelihood drives to an end of their range.
    """
    design = problem.design
    try:
        if not (maximum := solve_problem(problem, start, held)[1]).pinned:
            return maximum.ascent.point, ()
        driven = tuple(map(design.name_of, maximum.pinned))
    except FitError as error:
        if error.status == "not_identified":
            raise
        driven = error.parameters
    at_ends = tuple(z.name for z in design.params if z.name in driven and z.link != "identity")
    given = problem.design.point_from(held, "fix", on_bound=True)
    given = np.where(np.isnan(given), problem.design.point_from(start, "start"), given)
    found = ruled_start(problem, given)
    if found is None:
        # Zero is the middle of each link's range. A search would follow the runaway far out.
        found = np.nan_to_num(given)
    is_usable = np.isfinite(problem.values(found[None])[0])
    return (found if is_usable else searched_starts(problem, given, 1)[0]), at_ends


def _named(problem: Problem, point: Array, held: dict[str, Any]) -> dict[str, float]:
    values = problem.design.natural(point)[0]
    return {name: float(held.get(name, values[at])) for name, at in problem.design.slots.items()}


class _ReducedScore:
    def __init__(self, fit: Fitted, plan: Any) -> None:
        self._fit = fit
        # A factor free of parameters changes no bias, so a likelihood may leave it out.
        self._experiment = planned_experiment(fit, plan, normalise=plan is None)
        self._free = np.array([name not in fit.fixed for name in fit.names])

    def terms(self, params: dict[str, float], is_rough: bool = True) -> tuple[float, Array, Array]:
        """The log-likelihood, the scoring step, and the covariance's root, all as reported."""
        fit, size = self._fit, self._free.size
        loglik, score, _ = natural_derivatives(fit.problem, params)
        if not self._free.any():
            return loglik, np.zeros(size), np.zeros((size, size))
        coefficients = predictors(fit.model.declaration, fit.designs, params.__getitem__)[1]
        experiment = replace(self._experiment, coefficients=coefficients)
        bias, root = experiment.bias_and_root(self._free, is_rough)
        return loglik, root @ (np.where(self._free, score, 0.0) @ root) - bias, root

    def noise(self, point: Array) -> float:
        """How far the rounding of the reported coefficients moves them, in standard errors."""
        params = _named(self._fit.problem, point, self._fit.fixed)
        root, values = self.terms(params)[2][self._free], np.array(list(params.values()))
        shifts = np.linalg.solve(root, np.diag(np.spacing(values[self._free])))
        if (noise := float(np.linalg.norm(shifts))) > _NOISIEST:
            raise FitError("not_converged", _ROUNDED)
        return noise

    def step(self, point: Array) -> tuple[Array, Array]:
        """The scoring step in the solver's coordinates, and their standard errors."""
        problem, design = self._fit.problem, self._fit.problem.design
        _, step, root = self.terms(_named(problem, point, self._fit.fixed))
        slopes = design.natural(point)[1][list(design.slots.values())]
        back = np.linalg.inv(design.basis)[:, list(design.slots.values())] / slopes
        back[:, ~self._free] = 0.0
        return back @ step, np.linalg.norm(back @ root, axis=1)


def _root(
    step_at: Callable[[Array], tuple[Array, Array]], point: Array, is_linked: Array, noise: float
) -> Array:
    """Damped scoring until the root is near, where that is slow; then Broyden's method."""
    (step, errors), damping = step_at(point), 1.0
    free = errors > 0
    for _ in range(_MOST_STEPS):
        if (size := np.linalg.norm(step[free] / errors[free])) < _CLOSE or damping < 1e-6:
            break
        trial = point + damping * step / max(1.0, np.abs(step[is_linked]).max(initial=0))
        try:
            onward, spreads = step_at(trial)
            turn = (onward / errors)[free] @ (step / errors)[free] / size**2
        except ModelError:
            turn = np.nan
        if turn > -0.5:
            point, step, errors, damping = trial, onward, spreads, min(1.0, 1.5 * damping)
        else:
            damping /= 2
    axes = np.diag(errors)[:, free]

    def scaled(x: Array) -> Array:
        return step_at(point + axes @ x)[0][free] / errors[free]

    options = {"fatol": _SOLVED + 2 * noise, "maxiter": 100, "jac_options": {"alpha": damping}}
    try:
        found = optimize.root(scaled, np.zeros(free.sum()), method="broyden1", options=options)
        # Past a root the score grows again. One that only fades toward a limit stays small.
        travelled = np.linalg.norm(found.x)
        fades = travelled > 1 and np.abs(scaled(found.x * (1 + _CLOSE / travelled))).max() < _SMALL
    except (ValueError, OverflowError):
        raise FitError("not_converged", _NO_ROOT) from None
    if not np.abs(found.fun).max() < _SMALL + 10 * noise:
        raise FitError("not_converged", _NO_ROOT)
    if fades:
        raise FitError("no_finite_maximum", _FADES)
    return point + axes @ found.x

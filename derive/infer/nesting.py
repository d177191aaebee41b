"""The likelihood-ratio test, with the checks that make it valid."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import special

from derive.errors import ModelError
from derive.exports import Exportable
from derive.infer.groups.testing import check_effects_nested, mixed_pvalue, vanishing
from derive.infer.serving import refusal
from derive.infer.sparse_rows import sparse_chain
from derive.infer.standing import BiasReduced
from derive.pipeline import Fitted
from derive.solve.kernels import Array

_ROUNDING = 1e-7
_SPANNED = 1e-6
_ON_BOUNDARY = (
    "A parameter is on its bound, where the chi-square law does not hold. The p-value is usually "
    "too large: for one parameter held on its bound, by a factor of 2."
)
_ASSUMED = (
    "The models differ, and the smaller is taken to be a special case of the larger. If it is "
    "one only at a bound or in a limit, the chi-square law does not hold."
)


@dataclass(frozen=True)
class LikelihoodRatio(Exportable):
    """`statistic` is twice the gain in log-likelihood, on `df` degrees of freedom.

    With Bartlett's correction it has been divided by `factor`, whose closed form is `formula`.
    """

    statistic: float
    df: int
    pvalue: float
    notes: tuple[str, ...] = ()
    factor: float = 1.0
    formula: Any = None

    def to_dict(self) -> dict[str, Any]:
        return super().to_dict() | {"formula": None if self.formula is None else str(self.formula)}

    def __repr__(self) -> str:
        line = f"likelihood ratio {self.statistic:.6g} on {self.df} df, p = {self.pvalue:.4g}"
        return "\n".join([line, *self.notes])


def likelihood_ratio(
    first: Fitted, second: Fitted, correction: Any = None, plan: Any = None
) -> LikelihoodRatio:
    if correction not in (None, "bartlett"):
        raise ModelError(f'correction must be "bartlett" or None, not {correction!r}.')
    if plan is not None and correction is None:
        raise ModelError('only correction="bartlett" needs the plan. Add that, or leave it out.')
    if isinstance(first, BiasReduced) or isinstance(second, BiasReduced):
        raise ModelError("a likelihood ratio compares maxima. Fit both with estimator= left out.")
    check_same_data(first, second)
    small, large = sorted((first, second), key=lambda fit: fit.n_params)
    df, gain = large.n_params - small.n_params, large.loglik - small.loglik
    if df == 0:
        raise ModelError(
            "the fits have as many parameters as each other, so neither is nested in the other. "
            "Compare their aic."
        )
    if gain < -_ROUNDING - 1e-12 * abs(small.loglik):
        raise ModelError(
            "the fit with more parameters has the lower likelihood, so the other is not nested in "
            "it, or it is at a local maximum. Compare their aic, or give it a better start."
        )
    notes = []
    check_effects_nested(small, large)
    if correction:
        for fit in (small, large):
            fit.model.require_independent('correction="bartlett"', "Leave correction= out.")
    if small.model.row.fingerprint != large.model.row.fingerprint:
        notes.append(_ASSUMED)
    else:
        _check_nested(small, large)
    if zeros := vanishing(small, large):
        pvalue, note = mixed_pvalue(max(2 * gain, 0.0), df, zeros)
        return LikelihoodRatio(max(2 * gain, 0.0), df, pvalue, (*notes, note))
    if _touches_bound(small, large):
        notes.append(_ON_BOUNDARY)
    statistic, factor, formula = max(2 * gain, 0.0), 1.0, None
    if correction:
        from derive.infer.higher_order.bartlett import bartlett_factor

        if _ON_BOUNDARY in notes:
            raise refusal("bartlett", "a parameter is on its bound")
        factor, formula = bartlett_factor(small, large, plan)
        shown = f"{factor:.6g}" if formula is None else f"{formula} = {factor:.6g}"
        notes.append(f"The statistic {statistic:.6g} was divided by Bartlett's factor, {shown}.")
    pvalue = float(special.chdtrc(df, statistic / factor))
    return LikelihoodRatio(statistic / factor, df, pvalue, tuple(notes), factor, formula)


def check_same_data(first: Fitted, second: Fitted) -> None:
    """Covariates may differ, and so may the order and the grouping of rows."""
    a, b = first.intake.observations, second.intake.observations
    shared = sorted(a.keys() & b.keys())
    is_same = bool(shared) and all(_responses(fit) <= set(shared) for fit in (first, second))
    if is_same:
        (rows, units), (other_rows, other_units) = (
            _tally(first, a, shared),
            _tally(second, b, shared),
        )
        is_same = np.array_equal(rows, other_rows, equal_nan=True)
        is_same = is_same and np.allclose(units, other_units, rtol=1e-12, atol=0)
    if not is_same:
        raise ModelError(
            "the fits are to different data, so their likelihoods cannot be compared. Fit both to "
            "the same rows, with the same response and weights."
        )


def _responses(fit: Fitted) -> set[str]:
    if fit.intake.lives:
        return set(fit.intake.observations)
    return {symbol.name for symbol in fit.model.declaration.response}


def _tally(fit: Fitted, columns: dict[str, Array], names: list[str]) -> tuple[Array, Array]:
    """The distinct rows, in order, and the units in each."""
    table = np.nan_to_num(
        [columns[name] for name in names], nan=-np.inf, posinf=np.inf, neginf=-np.inf
    )
    weights = fit.intake.units
    table, weights = table[:, weights > 0], weights[weights > 0]
    order = np.lexsort(table)
    table = table[:, order]
    firsts = np.flatnonzero(np.append(True, (table[:, 1:] != table[:, :-1]).any(0)))
    return table[:, firsts], np.add.reduceat(weights[order], firsts)


def _check_nested(small: Fitted, large: Fitted) -> None:
    """For one model: every set of link values that the smaller allows, the larger must."""
    mine, theirs = small.intake.observations, large.intake.observations
    if not all(np.array_equal(mine[name], theirs[name], equal_nan=True) for name in mine):
        return  # the rows are in another order, so they cannot be paired
    for parameter in (p for p in small.kernels.params if p in large.kernels.params):
        offset = _fixed_part(small, parameter) - _fixed_part(large, parameter)
        targets = np.column_stack([_free_columns(small, parameter, sketch=True), offset])
        wider = _free_columns(large, parameter)
        rest = _unexplained(targets, wider) if wider.shape[1] else targets
        if (np.abs(rest).max(0) > _SPANNED * np.abs(targets).max(0) + 1e-12).any():
            raise ModelError(
                f"the fits are not nested: the smaller allows values of {parameter.name} that the "
                "larger does not. Compare their aic."
            )


def _unexplained(targets: Array, columns: Any) -> Array:
    if isinstance(columns, np.ndarray):
        return targets - columns @ np.linalg.lstsq(columns, targets, rcond=None)[0]
    gram = (columns.T @ columns).toarray()
    for _ in range(2):  # the second round mends what the normal equations lose
        targets = targets - columns @ np.linalg.solve(gram, columns.T @ targets)
    return targets


def _free_columns(fit: Fitted, parameter: Any, sketch: bool = False) -> Any:
    """How a parameter's link value may move in each row. With many levels, that is sparse.

    A `sketch` of so many is one random mixture, which lies in a span only if they all do.
    """
    design = fit.problem.design
    j, count = design.params.index(parameter), len(design.params)
    own = np.zeros((count, fit.rows.size))
    own[j] = 1.0
    is_free = np.isnan(design.point_from(fit.fixed, "fix", on_bound=True))
    slots = np.flatnonzero(is_free & (np.array([*range(count), *design.owners]) == j))
    columns = sparse_chain(design, own)[:, slots]
    if j not in dict(design.coded_at):
        return columns.toarray()
    return columns @ np.random.default_rng(0).normal(size=slots.size) if sketch else columns


def _fixed_part(fit: Fitted, parameter: Any) -> Array:
    """A parameter's link value in each row, with all that is free at zero."""
    name, held = parameter.name, 0.0
    if name in fit.designs:
        formula = fit.designs[name]
        values = {each: fit.fixed.get(f"{name}.{each}", 0.0) for each in formula.names}
        held = formula.covariates.predictor(values)
    elif name in fit.fixed:
        with np.errstate(all="ignore"):
            held = np.clip(parameter.to_link(fit.fixed[name]), -1e300, 1e300)
    return np.broadcast_to(held, fit.rows.size)


def _touches_bound(small: Fitted, large: Fitted) -> bool:
    held = {name: value for name, value in small.fixed.items() if name not in large.fixed}
    ends = [held.get(p.name) in (p.low, p.high) for p in small.kernels.params]
    return "boundary" in (small.status, large.status) or any(ends)

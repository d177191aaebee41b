"""Fit each group, or each failure mode, on its own."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
from scipy import special

from derive.data.account import Account
from derive.data.intake import Intake
from derive.data.parting import by_group, by_mode, life_rows, remarks_beside
from derive.errors import DeriveError, FitError, ModelError, require_among
from derive.infer.nesting import LikelihoodRatio
from derive.pipeline import Fitted, Pipeline
from derive.solve.estimate import by_name

_MOST_PARTS = 200
_NO_FAILURES = "no unit failed. For a bound on life, fit these rows alone."
_GROUP = "group_of_row"

Tests = tuple[LikelihoodRatio | None, LikelihoodRatio | None]


def fit_groups(
    model: Pipeline, data: Any, by: str, formula: Any, start: Any, fix: Any, weights: Any
) -> tuple[dict[str, Fitted], dict[str, DeriveError], Tests, list[str]]:
    """The fits, the failures, the tests of a common shape and distribution, and notes."""
    intake, groups = by_group(data, by, lambda given: model.take_in(given, formula, weights))
    _require_few(len(groups.categories), by)
    fits, failures, kept = {}, dict[str, DeriveError](), np.zeros(len(groups), dtype=bool)
    for code, label in enumerate(map(str, groups.categories)):
        rows = groups.codes == code
        try:
            fits[label] = _fit(model, intake, life_rows(intake, rows), formula, start, fix)
            kept |= rows
        except FitError as error:
            is_failing = intake.seen[rows].any()
            failures[label] = error if is_failing else FitError(error.status, _NO_FAILURES)
    if not fits:
        raise _placed(*next(iter(failures.items())), by)
    notes = list(remarks_beside(intake, by))
    if len(fits) < 2:
        return (
            fits,
            failures,
            (None, None),
            [*notes, "One group alone has a fit, so none is tested."],
        )
    if any(each.learns_from_rows for each in intake.formulas.values()):
        notes.append(
            "A term learns from each group's rows, so there are no tests. Compute it first."
        )
        return fits, failures, (None, None), notes
    notes += [f"The tests leave out {', '.join(failures)}."] * bool(failures)
    pooled, first = life_rows(intake, kept), model.kernels.params[0].name
    texts = {name: each.text for name, each in intake.formulas.items()}
    crossed = f"C({_GROUP})" + (f" * ({texts[first]})" if first in texts else "")
    held = {name.partition(".")[0] for name in intake.held(fix)}
    is_shaped = any(name.partition(".")[0] != first for name in _free(*fits.values()))

    def tested(what: str, columns: dict[str, Any], formulas: dict[str, str]) -> Any:
        try:
            return _ratio(model.fit(columns, formulas or None, None, fix), list(fits.values()))
        except DeriveError as error:
            notes.append(f"There is no test of a common {what}: {error}")
            return None

    shape = None
    if is_shaped and first not in held:
        shape = tested("shape", pooled | {_GROUP: groups.codes[kept]}, texts | {first: crossed})
    return fits, failures, (shape, tested("distribution", pooled, texts)), notes


def _free(*fits: Fitted) -> set[str]:
    return {name for fit in fits for name in fit.names if name not in fit.fixed}


def _ratio(common: Fitted, fits: list[Fitted]) -> LikelihoodRatio:
    statistic = 2 * (sum(fit.loglik for fit in fits) - common.loglik)
    df = sum(fit.n_params for fit in fits) - common.n_params
    if df < 1:
        raise ModelError("the groups' own fits have no more parameters.")
    if statistic < -1e-6:
        raise ModelError("a group's fit is at a local maximum. Give it a better start.")
    is_rough = any(fit.status == "boundary" for fit in (common, *fits))
    notes = ("A fit is on a boundary, where the chi-square law does not hold.",) * is_rough
    statistic = max(statistic, 0.0)
    return LikelihoodRatio(statistic, df, float(special.chdtrc(df, statistic)), notes)


def fit_modes(
    models: Pipeline | Mapping[str, Pipeline],
    data: Any,
    column: str,
    censored: Any,
    formula: Any,
    start: Any,
    fix: Any,
    weights: Any,
) -> tuple[dict[str, Fitted], tuple[str, ...]]:
    """Each mode's fit, with the other modes' failures as survivors; and notes."""
    laws = list(models.values()) if isinstance(models, Mapping) else [models]
    reader = max(laws, key=lambda law: len(law.kernels.own_names))
    intake, modes, notes = by_mode(
        data, column, censored, lambda given: reader.take_in(given, formula, weights)
    )
    _require_few(len(modes), column)
    chosen = models if isinstance(models, Mapping) else dict.fromkeys(modes, models)
    require_among(chosen, modes, "the dict of models")
    if lacking := [mode for mode in modes if mode not in chosen]:
        raise ModelError(f"there is no model for {', '.join(lacking)}. Give each mode one.")
    columns, fits = life_rows(intake), {}
    for mode, failed in modes.items():
        own = columns | {"upper": np.where(failed, columns["upper"], np.inf)}
        values = _of_mode(start, "start", mode, modes), _of_mode(fix, "fix", mode, modes)
        try:
            fits[mode] = _fit(chosen[mode], intake, own, formula, *values)
        except FitError as error:
            raise _placed(mode, error, column) from None
    return fits, notes


def _of_mode(values: Any, what: str, mode: str, modes: Mapping[str, Any]) -> Any:
    """Values by parameter, or a dict of those by mode."""
    values = by_name(values, what)
    if not any(isinstance(each, Mapping) for each in values.values()):
        return values
    require_among(values := {str(k): v for k, v in values.items()}, modes, what)
    return values.get(mode)


def _fit(model: Pipeline, whole: Intake, columns: dict[str, Any], *how: Any) -> Fitted:
    """A fit to plain columns, which still knows what the user's were called."""
    fit = model.fit(columns, *how)
    account = Account(whole.account.sources, list(columns))
    return replace(fit, intake=replace(fit.intake, account=account))


def _placed(label: str, error: Any, column: str) -> FitError:
    reason = f"where {column} is {label}, {error.reason}"
    return FitError(error.status, reason, error.parameters, error.direction)


def _require_few(count: int, column: str) -> None:
    if count > _MOST_PARTS:
        raise ModelError(f"{column!r} has {count:,} values, too many to fit apart. Merge some.")

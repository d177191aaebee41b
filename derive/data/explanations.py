"""Add to a diagnosis what the data show: which rows are behind it."""

import numpy as np

from derive.data.formulas import Formula
from derive.data.intake import Intake
from derive.data.typed import as_factor
from derive.errors import FitError

_MOST_NAMED = 50
_NO_FAILURES = (
    "No unit failed, so the data give only a lower bound on life. For that, hold all but one "
    "parameter with fix=, and use no_failures in place of fit."
)
_SEPARATED = 'If the outcomes are separated, estimator="firth" gives finite estimates.'


def explained(error: FitError, intake: Intake) -> FitError:
    counted, failed = intake.units > 0, intake.lives and intake.seen
    if failed is not None and not failed.any():
        facts = [_NO_FAILURES]
    elif error.status != "no_finite_maximum":
        return error
    else:
        facts = [
            fact
            for name, formula in intake.formulas.items()
            for fact in _about_levels(error, name, formula, counted, failed)
        ]
    is_discrete = any(
        column.integer or np.isin(values, (0, 1)).all()
        for column, values in zip(intake.kernels.own_columns, intake.rows.columns, strict=True)
    )
    has_firth = failed is None and not intake.kernels.terms[0].refusal  # as for rows in groups
    facts += [_SEPARATED] * bool(error.direction and is_discrete and has_firth)
    reason = " ".join([error.reason, *dict.fromkeys(facts)])
    return FitError(error.status, reason, error.parameters, error.direction)


def _about_levels(
    error: FitError,
    parameter: str,
    formula: Formula,
    counted: np.ndarray,
    failed: np.ndarray | None,
) -> list[str]:
    direction = {name: error.direction.get(f"{parameter}.{name}", 0.0) for name in formula.names}
    change = np.abs(np.broadcast_to(formula.covariates.predictor(direction), counted.shape))
    moving = (change > change.max() / 20)[counted]
    facts = []
    for name, values in formula.inputs.items():
        factor = as_factor(values[counted])
        inside, outside = np.unique(factor.codes[moving]), np.unique(factor.codes[~moving])
        has_levels = values.dtype.kind != "f" or len(factor.categories) == 2
        if has_levels and inside.size and outside.size and not np.isin(inside, outside).any():
            levels = " or ".join(map(str, factor.categories[inside[:_MOST_NAMED]]))
            more = f" or {inside.size - _MOST_NAMED:,} more" if inside.size > _MOST_NAMED else ""
            none_failed = failed is not None and not failed[counted][moving].any()
            cause = "No unit failed" if none_failed else "The cause is in the rows"
            facts.append(
                f"{cause} where {name} is {levels}{more}: merge that level with another, or leave "
                "it out."
            )
    return facts

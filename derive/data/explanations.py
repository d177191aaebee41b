"""Add to a diagnosis what the data show: which rows are behind it."""

import numpy as np

from derive.data.formulas import Formula
from derive.data.intake import Intake
from derive.errors import FitError

_MOST_LEVELS = 200


def explained(error: FitError, intake: Intake) -> FitError:
    if error.status != "no_finite_maximum":
        return error
    counted, failed = intake.units > 0, intake.lives and intake.seen
    if failed is not None and not failed.any():
        facts = ["No unit failed, so the data give only a lower bound on life."]
    else:
        facts = [
            fact
            for name, formula in intake.formulas.items()
            for fact in _about_levels(error, name, formula, counted, failed)
        ]
    reason = " ".join([error.reason, *dict.fromkeys(facts)])
    return FitError(error.status, reason, error.parameters, error.direction)


def _about_levels(
    error: FitError,
    parameter: str,
    formula: Formula,
    counted: np.ndarray,
    failed: np.ndarray | None,
) -> list[str]:
    direction = [error.direction.get(f"{parameter}.{name}", 0.0) for name in formula.names]
    change = np.abs(formula.matrix() @ direction)
    moving = (change > change.max() / 20)[counted]
    facts = []
    for name, values in formula.variables.items():
        levels, codes = np.unique(np.asarray(values)[counted].astype(str), return_inverse=True)
        inside, outside = set(codes[moving]), set(codes[~moving])
        is_factor = np.asarray(values).dtype.kind != "f" or len(levels) == 2
        if (
            is_factor
            and inside
            and outside
            and not inside & outside
            and len(levels) <= _MOST_LEVELS
        ):
            where = f"{name} is {' or '.join(levels[code] for code in sorted(inside))}"
            none_failed = failed is not None and not failed[counted][moving].any()
            cause = "No unit failed" if none_failed else "The cause is in the rows"
            facts.append(f"{cause} where {where}: merge that level with another, or leave it out.")
    return facts

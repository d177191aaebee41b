"""Add to a diagnosis what the data show: which rows are behind it."""

from itertools import combinations
from typing import Any

import numpy as np

from derive.data.formulas import Formula
from derive.data.intake import Intake
from derive.data.spelling import is_named_factor
from derive.data.typed import as_factor, is_numeric
from derive.errors import FitError
from derive.solve.many import Solutions

_MOST_NAMED = 50
_MOST_SEARCHED = 100  # parameters, where they outnumber the rows
_MERGE = "merge that level with another, or leave it out."
_NO_FAILURES = (
    "No unit failed, so the data give only a lower bound on life. For that, hold all but one "
    "parameter with fix=, and use no_failures in place of fit."
)
_SEPARATED = 'If the outcomes are separated, estimator="firth" gives finite estimates.'


def explained(
    error: FitError, intake: Intake, is_whole: bool = True, suspicion: str = ""
) -> FitError:
    """Unless it `is_whole`, the intake is a sample, whose rows cannot be counted by level."""
    counted, failed = intake.units > 0, intake.lives and intake.seen
    scarce = _about_serial_numbers(intake) if is_whole else []
    if is_whole and not (scarce or error.direction):
        informative, noun = (counted, "") if failed is None else (counted & failed, " of failures")
        scarce = _about_lone_rows(intake, informative, noun)
    if is_whole and error.status == "not_identified":
        scarce += _about_empty_levels(intake, counted)
    if suspicion and error.status != "not_identified":
        scarce.append(suspicion)
    if failed is not None and not failed.any():
        facts = [_NO_FAILURES]
    elif error.status != "no_finite_maximum":
        return _with_facts(error, scarce) if scarce else error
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
    facts += [_SEPARATED] * (is_discrete and has_firth and _may_be_separated(error, intake))
    return _with_facts(error, facts + scarce)


def explained_sets(fits: Solutions, intake: Intake) -> Solutions:
    """All data sets share one coding, so one that lacks a level has a coefficient too many."""
    lost = [k for k in fits.reasons if fits.status[k] == "not_identified"]
    for formula in intake.formulas.values() if lost else ():
        counted = intake.units.reshape(intake.rows.shape) > 0
        for name, factor in _factors(formula).items():
            codes, used = factor.codes.reshape(counted.shape), np.unique(factor.codes)
            for k in lost:
                if (absent := np.setdiff1d(used, codes[k, counted[k]])).size:
                    fact = (
                        f" This data set has no unit where {name} is "
                        f"{_either(factor.categories[absent])}: fit its units alone."
                    )
                    fits.reasons[k] += fact * (fact not in fits.reasons[k])
    return fits


def _with_facts(error: FitError, facts: list[str]) -> FitError:
    reason = " ".join([error.reason, *dict.fromkeys(facts)])
    return FitError(error.status, reason, error.parameters, error.direction)


def _may_be_separated(error: FitError, intake: Intake) -> bool:
    """Separation needs outcomes that are all alike, or covariates for the runaway to act on."""
    if not error.direction:
        return False
    columns = intake.rows.columns
    has_formula = any(name.partition(".")[0] in intake.formulas for name in error.parameters)
    return has_formula or len(columns) > 1 or np.unique(columns[0]).size == 1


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
    factors = {name: as_factor(values[counted]) for name, values in formula.inputs.items()}
    factors = {
        name: factor
        for name, factor in factors.items()
        if formula.inputs[name].dtype.kind != "f"
        or len(factor.categories) == 2
        or is_named_factor(name, formula.text)
    }
    none_failed = failed is not None and not failed[counted][moving].any()
    cause = "No unit failed" if none_failed else "The cause is in the rows"
    places = [
        f"{name} is {_either(factor.categories[np.unique(factor.codes[moving])])}"
        for name, factor in factors.items()
        if _is_parted(factor.codes, moving)
    ]
    return [f"{cause} where {place}: {_MERGE}" for place in places or _cells(factors, moving)]


def _is_parted(codes: np.ndarray, moving: np.ndarray) -> bool:
    """Whether the moving rows are some whole levels, but not all."""
    is_some = bool(moving.any()) and not moving.all()
    return is_some and not np.isin(codes[moving], codes[~moving]).any()


def _cells(factors: dict[str, Any], moving: np.ndarray) -> list[str]:
    """The moving rows, as combinations of two factors' levels."""
    for (first, one), (second, other) in combinations(factors.items(), 2):
        width = len(other.categories)
        codes = one.codes.astype(np.int64) * width + other.codes
        if _is_parted(codes, moving):
            pairs = zip(*np.divmod(np.unique(codes[moving]), width), strict=True)
            cells = [f"({one.categories[i]}, {other.categories[j]})" for i, j in pairs]
            return [f"({first}, {second}) is {_either(cells)}"]
    return []


def _either(levels: Any) -> str:
    more = len(levels) - _MOST_NAMED
    return " or ".join(map(str, levels[:_MOST_NAMED])) + f" or {more:,} more" * (more > 0)


def _factors(formula: Formula) -> dict[str, Any]:
    return {
        name: as_factor(values)
        for name, values in formula.inputs.items()
        if not is_numeric(values) or is_named_factor(name, formula.text)
    }


def _about_serial_numbers(intake: Intake) -> list[str]:
    columns = intake.kernels.own_columns
    if not (intake.lives or (len(columns) == 1 and not columns[0].integer)):
        return []  # a table of counts rightly has a row for each level
    return [
        f"Every row has its own level of {name}, as with a serial number: leave {name} out of the "
        "formula."
        for formula in intake.formulas.values()
        for name, factor in _factors(formula).items()
        if np.unique(factor.codes).size == intake.rows.size > 2
    ]


def _about_empty_levels(intake: Intake, counted: np.ndarray) -> list[str]:
    return [
        f"Every row where {name} is {_either(factor.categories[empty])} has a count or weight of "
        "0: remove those rows."
        for formula in intake.formulas.values()
        for name, factor in _factors(formula).items()
        if (empty := np.setdiff1d(factor.codes, factor.codes[counted])).size
    ]


def _about_lone_rows(intake: Intake, informative: np.ndarray, noun: str) -> list[str]:
    """One value cannot give a level both a place and a spread."""
    facts = []
    for (first, one), (second, other) in combinations(intake.formulas.items(), 2):
        for name, factor in _factors(one).items():
            lone = np.flatnonzero(np.bincount(factor.codes[informative]) == 1)
            if lone.size and name in _factors(other):
                facts.append(
                    f"Only one row{noun} has {name} at {_either(factor.categories[lone])}, which "
                    f"may be too few for both {first} and {second}: {_MERGE}"
                )
    return facts


def refuse_serial_numbers(intake: Intake, free: int) -> None:
    """Each row can be matched exactly, and a search takes long to find that among many levels."""
    if free <= max(intake.rows.size, _MOST_SEARCHED):
        return
    if facts := _about_serial_numbers(intake):
        count = f"{free:,} parameters cannot be estimated from {intake.rows.size:,} rows."
        raise FitError("not_identified", " ".join([count, *dict.fromkeys(facts)]))

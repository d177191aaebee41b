"""What a generated module offers, given its `KERNELS`."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from derive.errors import DataError, ModelError, require_among
from derive.solve.kernels import Kernels
from derive.solve.problem import Problem
from derive.solve.rows.columns import (
    column_names,
    flattened,
    numeric_column,
    read_rows,
    shared_index,
)
from derive.solve.rows.design import Covariates, Design
from derive.solve.rows.headers import names_a_marker


def plain_problem(kernels: Kernels, data: Any, covariates: Any, held: Mapping[str, Any]) -> Problem:
    """`covariates` maps a parameter's name to the names of numeric columns."""
    _refuse_markers(kernels, names := column_names(data))
    rows = read_rows(kernels, data)
    numbers = {parameter.name: j for j, parameter in enumerate(kernels.params)}
    chosen, used = {}, set(kernels.own_names)
    for name, labels in (covariates or {}).items():
        require_among([name], numbers, "covariates")
        labels = [labels] if isinstance(labels, str) else labels
        columns = {label: np.asarray(numeric_column(data, label)) for label in labels}
        used.update(columns)
        for label, column in columns.items():
            if column.shape != rows.shape:
                raise ModelError(f"the covariate {label!r} must have one value for each row.")
        chosen[numbers[name]] = Covariates(
            {label: flattened(column, rows.shape) for label, column in columns.items()}
        )
    index, read = None, {*used, *rows.life, *(["count"] if kernels.is_life else [])}
    for name in filter(read.__contains__, names):
        index = shared_index(index, data[name], name)
    if "upper" in rows.life and "time" in names and "time" not in used:
        raise DataError(
            "'time' is not read beside lower/upper. Give all ages in those two, equal for an exact "
            "failure, and drop it."
        )
    is_unread = "upper" in rows.life and "event" in names and "event" not in used
    if is_unread and np.any((np.asarray(data["event"]) == 0) & np.isfinite(rows.life["upper"])):
        raise DataError("'event' is not read beside lower/upper. Give survivors upper = inf.")
    for name in names if kernels.is_life else ():
        meant = str(name).strip().lower()
        if meant in ("count", "entry", "cutoff") and meant not in names and name not in used:
            raise DataError(f"{name!r} is read only if named {meant!r}. Rename it.")
    return Problem(kernels, rows, Design(kernels.params, chosen, held))


def _refuse_markers(kernels: Kernels, names: Any) -> None:
    """The library also judges a column by its cells. Without that, part of a word is enough."""
    is_bare = kernels.is_life and {"time", "event", "lower", "upper"} & set(names) == {"time"}
    for name in names if is_bare else ():
        is_hinted = any(z in str(name).lower() for z in ("event", "cens", "status", "fail", "susp"))
        if name not in kernels.own_names and (is_hinted or names_a_marker(name)):
            raise DataError(
                f"there is no column 'event', yet {name!r} may tell failures from survivors. "
                "Add 'event', with 1 for a failure and 0 for a survivor."
            )

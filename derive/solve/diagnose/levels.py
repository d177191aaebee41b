"""Name a level of the response that no row has, when that lets the likelihood run away."""

from dataclasses import replace

import numpy as np

from derive.errors import DeriveError
from derive.solve.kernels import Array
from derive.solve.problem import Problem

_MOST_RESPONSE_LEVELS = 30


def empty_levels(problem: Problem, point: Array) -> str:
    """A sentence on the skipped values whose probability is negative at `point`; or nothing."""
    sample = problem.sample(2048, extremes=True)
    rows = sample.rows
    for place, (name, column) in enumerate(
        zip(problem.kernels.own_names, rows.columns, strict=True)
    ):
        counted = column if rows.weights is None else column[rows.weights > 0]
        if not (np.ptp(column) < _MOST_RESPONSE_LEVELS and (column == np.floor(column)).all()):
            continue
        empty = []
        for level in np.setdiff1d(np.arange(counted.min(), counted.max()), counted):
            columns = list(rows.columns)
            columns[place] = np.full(column.size, level)
            moved = Problem(sample.kernels, replace(rows, columns=tuple(columns)), sample.design)
            try:
                empty += [f"{level:g}"] * bool(np.isnan(moved.evaluate(point)[0]))
            except DeriveError:
                continue  # the model has no such level
        if empty:
            return (
                f"The middle level {name} = {' or '.join(empty)} is empty: no row has it, so "
                "nothing stops its probability from going negative. Merge it with a neighbour, "
                "and drop its cut point from the model."
            )
    return ""

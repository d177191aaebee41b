"""Group rows by kind, once, and do the work that depends on data alone."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from derive.errors import DataError, ModelError
from derive.solve.kernels import Array, Column, Kernels, Term
from derive.solve.rows.columns import Rows, greatest, least, refuse
from derive.solve.rows.life import life_masks

VECTOR_ROWS = 8  # compiled loops read whole vectors, so arrays end with this many spare elements


@dataclass(frozen=True)
class Group:
    """The rows of one kind."""

    term: int
    rows: Array  # a view that stops short of its spares
    features: Array  # (features, rows and spares)
    weights: Array | None  # (rows and spares); negative for a truncation window
    sign: float


def group_rows(kernels: Kernels, rows: Rows) -> list[Group]:
    groups = []
    for number, index, features, units, sign in rows_by_kind(kernels, rows):
        weights = None if units is None else padded([units], index.size)[0]
        numbers = np.zeros(index.size + VECTOR_ROWS, dtype=np.int32)[: index.size]
        numbers[:] = index
        groups.append(Group(number, numbers, padded(features, index.size), weights, sign))
    return groups


def rows_by_kind(kernels: Kernels, rows: Rows) -> Iterator[tuple[int, Array, Any, Any, float]]:
    """The fields of each `Group`, checked, and without spares."""
    counted = None if rows.weights is None or least(rows.weights) > 0 else rows.weights > 0
    for number, mask, columns, sign in _masks(kernels, rows):
        index = (mask if counted is None else mask & counted).nonzero()[0]
        if not index.size:
            continue
        term = kernels.terms[number]
        if term.refusal:
            raise ModelError(term.refusal)
        gathered = {}
        for place in term.needs:
            gathered[place] = values = columns[place].take(index)
            if place >= len(columns) - len(rows.columns):  # the ends of a life are checked apart
                check_domain(kernels.columns[place], values, index)
        units = None if rows.weights is None else sign * rows.weights[index]
        if units is None and sign < 0:
            units = np.full(index.size, sign)
        yield number, index, term.features(gathered), units, sign


def padded(values: Sequence[Any], size: int) -> Array:
    table = np.empty((len(values), size + VECTOR_ROWS))
    table[:, size:] = 1.0
    for place, each in enumerate(values):
        if each is not None:
            table[place, :size] = each
    return table


def term_masks(terms: Sequence[Term], columns: Any, left: Array) -> Iterator[tuple[int, Array]]:
    """The number of each term that takes some of the rows in `left`, with those rows."""
    for number, term in enumerate(terms):
        mask = left if term.applies is None else left & (term.applies(columns) != 0)
        if mask.any():
            yield number, mask
        left = left & ~mask


def _masks(kernels: Kernels, rows: Rows) -> Iterator[tuple[int, Array, Sequence[Array], float]]:
    if kernels.is_life:
        for number, mask, lower, upper, sign in life_masks(kernels, rows.life):
            yield number, mask, (lower, upper, *rows.columns), sign
        return
    left = np.ones(rows.size, dtype=bool)
    for number, mask in term_masks(kernels.terms, rows.columns, left):
        yield number, mask, rows.columns, 1.0
        left = left & ~mask
    if left.any():
        row = int(left.argmax())
        for column, values in zip(kernels.columns, rows.columns, strict=True):
            check_domain(column, values[row : row + 1], [row])
        raise DataError(
            f"the model gives no probability to {describe_row(kernels, rows, row)}: no branch of "
            "it applies, or the row is outside its support. Correct the row, or add a branch.",
            row,
        )


def check_domain(column: Column, values: Array, index: Any) -> None:
    if not (column.admits(least(values)) and column.admits(greatest(values))):
        refuse(
            np.isnan(values),
            values,
            column.name,
            "cannot be used. Fill it in, or remove the row.",
            index,
        )
        problem = f"is outside {column}, its declared domain. Correct it, or widen that."
        refuse(~column.admits(values), values, column.name, problem, index)
    if column.integer:
        problem = "is not a whole number, but the symbol is declared integer. Correct one of them."
        refuse(values != np.floor(values), values, column.name, problem, index)


def describe_row(kernels: Kernels, rows: Rows, row: int) -> str:
    names = kernels.own_names
    cells = [*rows.life.items(), *zip(names, rows.columns, strict=True)]
    return ", ".join(f"{name!r} = {values[row]:.15g}" for name, values in cells)

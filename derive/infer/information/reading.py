"""Read `at=`, `data=`, `formula=` and `plan=` into an experiment."""

import math
from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import sympy as sp

from derive.data.columns import as_columns
from derive.data.formulas import Formula, apply_formula
from derive.data.intake import texts_by_parameter
from derive.declare.declarations import Declaration
from derive.declare.domains import assumed_domain
from derive.declare.plans import Inspection, Plan, ProgressiveTypeII, TypeI, TypeII
from derive.errors import DataError, ModelError
from derive.infer.information.designs import Experiment
from derive.pipeline import Pipeline
from derive.solve.kernels import Array
from derive.solve.rows.coded import MOST_COPIED_CELLS, check_cells
from derive.solve.rows.columns import numeric_column
from derive.solve.rows.headers import WINDOW
from derive.symbolic.theory.cumulants import checked_plan
from derive.symbolic.theory.regularity import require_regular
from derive.symbolic.theory.values import Point, require_inside


def read_experiment(
    model: Pipeline, point: Point, n: Any, plan: Any, data: Any, formula: Any, normalise: bool
) -> tuple[Experiment, list[str]]:
    """The experiment, and the names of its coefficients in order."""
    declaration, row = model.declaration, model.likelihood
    require_regular(row, plan is not None)
    columns = {} if data is None else as_columns(data, None)
    for name in WINDOW if model.life else ():
        if name in columns:
            raise ModelError(
                f"the design has the column {name!r}, but information and bias under truncation "
                "are not derived. Remove it, or simulate the study."
            )
    size = max([1, *(np.size(columns[name]) for name in columns)])
    plans = _row_by_row(plan, columns, size, point) or read_plans(declaration, plan, point)
    checked_plan(declaration, plans[0])
    size = len(plans) if size == 1 else size
    require_plans(plans, size)
    texts = texts_by_parameter(declaration.params, formula)
    formulas = {name: apply_formula(text, columns, (size,)) for name, text in texts.items()}
    names, coefficients, matrices = predictors(declaration, formulas, point.number)
    for symbol, span, value in zip(
        declaration.params, declaration.bounds, coefficients, strict=True
    ):
        if symbol.name not in formulas:
            require_inside(symbol, value, span)
    settings = {}
    for symbol in row.settings:
        is_column = symbol.name in columns
        values = _column(columns, symbol.name, size) if is_column else point.number(symbol.name)
        settings[symbol] = np.broadcast_to(values, size)
        require_inside(symbol, settings[symbol], assumed_domain(symbol))
    counts = _column(columns, "count", size) if "count" in columns else np.ones(size)
    if not np.all((counts >= 0) & (counts < math.inf)):
        raise DataError("each must be a finite number from 0 up.", column="count")
    units = counts * point.value(n, "n")
    experiment = Experiment(
        declaration,
        lambda: model.kernels,
        coefficients,
        matrices,
        settings,
        units,
        plans,
        normalise,
        formulas,
    )
    return experiment, names


def predictors(
    declaration: Declaration, formulas: Mapping[str, Formula], value: Callable[[str], float]
) -> tuple[list[str], list[Array], list[Array | None]]:
    """The names of all the coefficients; then each parameter's coefficients, and its matrix."""
    applied = {symbol.name: formulas.get(symbol.name) for symbol in declaration.params}
    names = [[f"{k}.{z}" for z in each.names] if each else [k] for k, each in applied.items()]
    coefficients = [np.array([value(name) for name in own]) for own in names]
    rows = max((each.size for each in formulas.values()), default=0)
    remedy = "Give like rows once, with a count, or merge a factor's rare levels."
    check_cells(rows, sum(map(len, names)), "the expected information", remedy, MOST_COPIED_CELLS)
    matrices = [each.matrix() if each else None for each in applied.values()]
    return [name for own in names for name in own], coefficients, matrices


def rows_of(whole: Experiment, rows: Any) -> Experiment:
    return replace(
        whole,
        matrices=[None if each is None else each[rows] for each in whole.matrices],
        settings={symbol: each[rows] for symbol, each in whole.settings.items()},
        units=whole.units[rows],
        plans=whole.plans if len(whole.plans) == 1 else [whole.plans[row] for row in rows],
    )


def require_plans(plans: list[Plan | None], size: int) -> None:
    if len(plans) not in (1, size):
        raise ModelError(f"there are {len(plans)} plans for {size} rows. Give one, or one a row.")


def read_plans(declaration: Declaration, given: Any, point: Point) -> list[Plan | None]:
    """One plan or a list of them, with numbers for any symbols."""
    is_list = isinstance(given, Iterable) and not isinstance(given, str)
    plans = [checked_plan(declaration, plan) for plan in (given if is_list else [given])]
    if not plans:
        raise ModelError("the list of plans is empty. Give one plan, or one for each row.")
    return [_in_numbers(plan, point) for plan in plans]


def _row_by_row(
    plan: Any, columns: Mapping[str, Any], size: int, point: Point
) -> list[Plan | None]:
    """A plan for each row, if the plan's symbols name columns."""
    if not isinstance(plan, TypeI | TypeII | Inspection):
        return []
    symbols = sp.Tuple(*vars(plan).values()).free_symbols
    varying = {z.name: _column(columns, z.name, size) for z in symbols if z.name in columns}
    if not varying:
        return []
    common = point.of(symbol for symbol in symbols if symbol.name not in varying)
    rows = (dict(zip(varying, cells, strict=True)) for cells in zip(*varying.values(), strict=True))
    return [_in_numbers(plan, Point(common | row)) for row in rows]


def _in_numbers(plan: Plan | None, point: Point) -> Plan | None:
    if isinstance(plan, TypeI):
        return TypeI(point.value(plan.time, "the plan")) if isinstance(plan.time, sp.Expr) else plan
    if isinstance(plan, TypeII):
        return TypeII(point.value(plan.failures, "the plan"))
    if isinstance(plan, ProgressiveTypeII):
        return plan
    return plan and Inspection(tuple(point.value(time, "the plan") for time in plan.times))


def _column(columns: Mapping[str, Any], name: str, size: int) -> Array:
    values = np.asarray(numeric_column(columns, name), dtype=float)
    if values.shape not in ((), (1,), (size,)):
        raise DataError(
            f"it has {values.size} values for {size} rows. Give one a row.", column=name
        )
    return np.broadcast_to(values, size)

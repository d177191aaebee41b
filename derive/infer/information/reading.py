"""Read `at=`, `data=`, `formula=` and `plan=` into an experiment."""

import math
from collections.abc import Callable, Iterable, Mapping
from typing import Any

import numpy as np
import sympy as sp

from derive.data.columns import as_columns
from derive.data.formulas import apply_formula
from derive.declare.declarations import Declaration, LifeLaw
from derive.declare.domains import assumed_domain
from derive.declare.plans import Inspection, Plan, TypeI, TypeII
from derive.errors import DataError, ModelError
from derive.infer.information.designs import Experiment
from derive.solve.kernels import Array, Kernels
from derive.solve.rows.columns import numeric_column
from derive.symbolic.life_functions import one_row
from derive.symbolic.theory.cumulants import checked_plan
from derive.symbolic.theory.regularity import require_regular
from derive.symbolic.theory.values import Point, require_inside


def read_experiment(
    declaration: Declaration,
    kernels: Callable[[], Kernels],
    point: Point,
    n: Any,
    plan: Any,
    data: Any,
    formula: Any,
    normalise: bool,
) -> tuple[Experiment, list[str]]:
    """The experiment, and the names of its coefficients in order."""
    row = one_row(declaration)
    require_regular(row)
    columns = {} if data is None else as_columns(data, None)
    for name in ("entry", "cutoff") if isinstance(declaration, LifeLaw) else ():
        if name in columns:
            raise ModelError(
                f"the design has the column {name!r}, but information and bias under truncation "
                "are not derived. Remove it, or simulate the study."
            )
    size = max([1, *(np.size(columns[name]) for name in columns)])
    plans = _row_by_row(plan, columns, size, point) or read_plans(declaration, plan, point)
    checked_plan(declaration, plans[0])
    size = len(plans) if size == 1 else size
    if len(plans) not in (1, size):
        raise ModelError(f"there are {len(plans)} plans for {size} rows. Give one, or one a row.")
    texts = _by_parameter(declaration, formula)
    coefficients, matrices, names = [], [], []
    for symbol, span in zip(declaration.params, declaration.bounds, strict=True):
        applied = (
            apply_formula(texts[symbol.name], columns, (size,)) if symbol.name in texts else None
        )
        own = [symbol.name] if applied is None else [f"{symbol.name}.{z}" for z in applied.names]
        coefficients.append(np.array([point.number(name) for name in own]))
        matrices.append(None if applied is None else applied.matrix())
        names += own
        if applied is None:
            require_inside(symbol, coefficients[-1], span)
    settings = {}
    for symbol in (symbol for symbol in row.data if symbol not in row.response):
        is_column = symbol.name in columns and symbol.name not in point
        values = _column(columns, symbol.name, size) if is_column else point.number(symbol.name)
        settings[symbol] = np.broadcast_to(values, size)
        require_inside(symbol, settings[symbol], assumed_domain(symbol))
    counts = _column(columns, "count", size) if "count" in columns else np.ones(size)
    if not np.all((counts >= 0) & (counts < math.inf)):
        raise DataError("each must be a finite number from 0 up.", column="count")
    units = counts * point.value(n, "n")
    experiment = Experiment(
        declaration, kernels, coefficients, matrices, settings, units, plans, normalise
    )
    return experiment, names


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
    return plan and Inspection(tuple(point.value(time, "the plan") for time in plan.times))


def _column(columns: Mapping[str, Any], name: str, size: int) -> Array:
    values = np.asarray(numeric_column(columns, name), dtype=float)
    if values.shape not in ((), (1,), (size,)):
        raise DataError(
            f"it has {values.size} values for {size} rows. Give one a row.", column=name
        )
    return np.broadcast_to(values, size)


def _by_parameter(declaration: Declaration, formula: Any) -> dict[str, Any]:
    names = [symbol.name for symbol in declaration.params]
    if not isinstance(formula, Mapping):
        return {} if formula is None else {names[0]: formula}
    texts = {str(getattr(key, "name", key)): text for key, text in formula.items()}
    for name in texts.keys() - set(names):
        raise ModelError(f"formula names {name!r}, which is not one of: {', '.join(names)}.")
    return texts

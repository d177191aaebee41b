"""Compare a model's generated kernels with its declaration, evaluated in mpmath.

The reference derivatives are high-precision differences, so no rule of the engine is trusted.
"""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from fractions import Fraction
from itertools import combinations_with_replacement, islice
from typing import Any

import numpy as np
import sympy as sp
from mpmath import mp

from derive.claims import points
from derive.claims.kinds.likelihoods import parameter_space, sample_space
from derive.claims.precise.balls import NoValue, Unsettled
from derive.claims.precise.evaluation import Effort, Point, Scope, rough_value
from derive.claims.precise.landmarks import switches
from derive.claims.region import Region
from derive.claims.verdict import Verdict, describe_point
from derive.declare.declarations import Declaration, LifeLaw
from derive.errors import DataError
from derive.symbolic import life_functions
from derive.symbolic.bounded import within

Derivatives = tuple[Any, Any, Any]
Evaluate = Callable[[Mapping[str, float], Mapping[str, Any]], Derivatives]

DIGITS = 9
_ROUNDING = 1e-12  # of the largest term, for an entry that is small by cancellation
# The step of the differences, the effort, and the bits that a value must have.
_IN_CLOSED_FORM = Fraction(1, 2**40), Effort(400, 170), 140
_BY_QUADRATURE = Fraction(1, 2**24), Effort(220, 130), 90
_DESIGN = points.Design(6, 4, 1.0, (), (0, 1), (), 4)
_MOST_ROWS, _ROWS_BY_QUADRATURE, _ROW_SECONDS = 24, 2, 10


@dataclass(frozen=True)
class RowKind:
    """`columns` maps each data column to its symbol, or to a fixed number."""

    name: str
    loglik: sp.Expr
    where: sp.Basic
    columns: Mapping[str, Any]


def row_kinds(declaration: Declaration) -> Iterator[RowKind]:
    if not isinstance(declaration, LifeLaw):
        where = parameter_space(declaration) & sample_space(declaration)
        yield RowKind("rows", declaration.loglik, where, {s.name: s for s in declaration.data})
        return
    exact, time = life_functions.exact_likelihood(declaration), declaration.time
    early, late = (sp.Dummy(name, **time.assumptions0) for name in ("earlier", "later"))
    inside = (
        parameter_space(exact)
        & (time > declaration.support.low)
        & (time < declaration.support.high)
    )
    both = inside.xreplace({time: early}) & inside.xreplace({time: late}) & (early < late)
    survival, density = life_functions.survival(declaration), life_functions.density(declaration)
    first, last = (survival.xreplace({time: age}) for age in (early, late))
    then = density.xreplace({time: late})
    kinds = {
        "failures": (density, {"lower": time, "upper": time}),
        "survivors": (survival, {"lower": time, "upper": np.inf}),
        "left-censored rows": (1 - survival, {"lower": np.nan, "upper": time}),
        "intervals": (first - last, {"lower": early, "upper": late}),
        "late entries": (then / first, {"lower": late, "upper": late, "entry": early}),
    }
    covariates = {symbol.name: symbol for symbol in declaration.covariates}
    for name, (chance, columns) in kinds.items():
        where = inside if time in columns.values() else both
        yield RowKind(name, sp.log(chance, evaluate=False), where, {**columns, **covariates})


def references(kind: RowKind, params: Sequence[sp.Symbol]) -> list[tuple[Point, Derivatives]]:
    """Rows on every branch, each with its value, score and Hessian."""
    data = [symbol for symbol in kind.columns.values() if isinstance(symbol, sp.Symbol)]
    region = Region({*params, *data}, kind.where, {})
    kinks = [kink for kink in switches(kind.loglik) if kink.has(*params)]
    most = _ROWS_BY_QUADRATURE if kind.loglik.has(sp.Integral, sp.Sum) else _MOST_ROWS

    def rows() -> Iterator[tuple[Point, Derivatives]]:
        for sample in islice(points.samples(region, [kind.loglik], _DESIGN), 3 * most):
            point = {s: Fraction(float(value)) for s, value in (sample.point or {}).items()}
            if point and region.holds(point) and not any(_is_near(kink, point) for kink in kinks):
                found = within(_ROW_SECONDS, lambda at=point: _differences(kind.loglik, params, at))  # type: ignore[misc]
                yield from [] if found is None else [(point, found)]

    return list(islice(rows(), most))


def _is_near(kink: sp.Expr, point: Point) -> bool:
    gap = rough_value(kink, point)
    return gap is None or gap.bound < -20


def _differences(loglik: sp.Expr, params: Sequence[sp.Symbol], point: Point) -> Derivatives | None:
    step, effort, bits = _BY_QUADRATURE if loglik.has(sp.Integral, sp.Sum) else _IN_CLOSED_FORM
    steps = [step * _unit(point[symbol]) for symbol in params]
    known: dict[tuple[Fraction, ...], Any] = {}

    def moved(*moves: tuple[int, int]) -> Any:
        values = [point[symbol] for symbol in params]
        for at, side in moves:
            values[at] += side * steps[at]
        if (key := tuple(values)) not in known:
            found = Scope({**point, **dict(zip(params, values, strict=True))}, effort).value(loglik)
            if not found.is_real or found.error > max(found.size, 0) - bits or found.size > 500:
                raise Unsettled
            known[key] = found.mid
        return known[key]

    size = len(params)
    with mp.workprec(effort.precision):
        widths = [2 * mp.mpf(step.numerator) / step.denominator for step in steps]
        try:
            score = [float((moved((i, 1)) - moved((i, -1))) / widths[i]) for i in range(size)]
            hessian = np.empty((size, size))
            for i, j in combinations_with_replacement(range(size), 2):
                corners = sum(a * b * moved((i, a), (j, b)) for a in (1, -1) for b in (1, -1))
                hessian[i, j] = hessian[j, i] = corners / (widths[i] * widths[j])
            return float(moved()), np.array(score), hessian
        except NoValue:
            return None


def _unit(value: Fraction) -> Fraction:
    return min(abs(value), Fraction(1)) or Fraction(1)


def compare(
    kind: RowKind,
    params: Sequence[sp.Symbol],
    rows: Sequence[tuple[Point, Derivatives]],
    evaluate: Evaluate,
) -> Verdict:
    checked, refusal = 0, "no row could be evaluated in mpmath"
    for point, expected in rows:
        data = {name: [float(point.get(each, each))] for name, each in kind.columns.items()}
        try:
            found = evaluate({symbol.name: float(point[symbol]) for symbol in params}, data)
        except DataError as error:
            refusal = f"the rows tried were refused: {error}"
            continue
        checked += 1
        units = np.array([float(_unit(point[symbol])) for symbol in params])
        scales = 1.0, units, np.outer(units, units)
        largest = 1 + max(np.max(abs(e * s)) for e, s in zip(expected, scales, strict=True))
        for what, got, truth, scale in zip(
            ("value", "score", "Hessian"), found, expected, scales, strict=True
        ):
            allowed = 10.0**-DIGITS * abs(truth) + _ROUNDING * largest / scale
            for entry in map(
                tuple, np.argwhere(np.atleast_1d(~(np.abs(got - truth) <= allowed))).tolist()
            ):
                values = float(np.atleast_1d(got)[entry]), float(np.atleast_1d(truth)[entry])
                shown = describe_point({s: Fraction(f"{float(v):.8g}") for s, v in point.items()})
                return Verdict(
                    "refuted",
                    f"at {shown}: the kernel's {what} is {values[0]!r}, mpmath's {values[1]!r}",
                    counterexample={symbol: sp.Rational(value) for symbol, value in point.items()},
                    values=values,
                    entry=None if what == "value" else entry,
                )
    if not checked:
        return Verdict("undecided", refusal)
    reason = f"value, score and Hessian agree with mpmath to {DIGITS} digits on {checked} rows"
    return Verdict("confirmed", reason, points=checked, digits=DIGITS, skipped=len(rows) - checked)

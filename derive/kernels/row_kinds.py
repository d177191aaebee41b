"""Split a declaration into kinds of row, each with one branch-free expression."""

import math
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from functools import partial
from itertools import product

import sympy as sp

from derive.declare.declarations import Declaration, LifeLaw, Likelihood
from derive.declare.domains import Domain, assumed_domain
from derive.declare.walls import without_walls
from derive.errors import ModelError
from derive.kernels import patterns
from derive.kernels.life_checks import check_life_law
from derive.kernels.standard_forms import (
    RANGES,
    GammaTail,
    Log,
    LogFall,
    SignedGammaTail,
    in_standard_form,
)
from derive.symbolic.life_functions import density, survival

_MOST_KINDS = 32  # past this, branches stay in the kernel as selections
_MOST_EDGE_COLUMNS = 3
_ROUNDING = 1e-12  # of a probability that is one less an integral


@dataclass(frozen=True)
class RowKind:
    label: str
    loglik: sp.Expr
    conditions: tuple[tuple[sp.Basic, bool], ...] = ()  # each known to hold, or known to fail
    edges: Mapping[sp.Symbol, float] = field(default_factory=dict)  # columns at 0 or infinity
    is_divisible: bool = True  # whether rare rows may be given a kernel of their own
    dispensable: str = ""  # these rows in words, if the model is of use without them


@dataclass(frozen=True)
class RowPlan:
    """All that sets a life law apart from a plain likelihood, for the stages that follow."""

    data: list[sp.Symbol]
    ranges: dict[sp.Symbol, Domain]
    kinds: list[RowKind]
    row: sp.Expr  # where to look for kinks
    aliases: Mapping[sp.Symbol, sp.Symbol] = field(default_factory=dict)  # in start rules
    by_quadrature: Callable[[], list[RowKind]] | None = None  # kinds with no closed integral
    earliest_time: float | None = None


def row_plan(declaration: Declaration) -> RowPlan:
    if isinstance(declaration, LifeLaw):
        return _life_plan(declaration)
    kinds, supports = likelihood_kinds(declaration), declaration.support
    if not declaration.data:
        raise ModelError(
            "the model has no data: every symbol is a parameter. Remove the data from params."
        )
    ranges = {s: _numeric_part(s, z) for s, z in zip(declaration.response, supports, strict=True)}
    return RowPlan(list(declaration.data), ranges, kinds, declaration.loglik)


def _life_plan(law: LifeLaw) -> RowPlan:
    check_life_law(law)
    lower, upper = (sp.Dummy(name, **law.time.assumptions0) for name in ("lower", "upper"))
    span, kinds = _numeric_part(law.time, law.support), partial(life_kinds, law, lower, upper)
    earliest = 0 if law.support.low == 0 else min(assumed_domain(law.time).low, span.low)
    return RowPlan(
        [lower, upper, *law.covariates],
        dict.fromkeys([law.time, lower, upper], span),
        kinds(),
        standard_density(law),
        {law.time: lower},
        partial(kinds, left_open=True) if law.form in ("pdf", "hazard") else None,
        float(earliest),
    )


def _numeric_part(symbol: sp.Symbol, domain: Domain) -> Domain:
    assumed, domain = assumed_domain(symbol), without_walls(domain)
    low = assumed if domain.low.free_symbols else domain
    high = assumed if domain.high.free_symbols else domain
    return Domain(low.low, high.high, low.low_closed, high.high_closed, domain.integer)


def likelihood_kinds(likelihood: Likelihood) -> list[RowKind]:
    """Rows that belong to no kind are outside the model, and are refused as data."""
    inside = [
        domain.contains(symbol)
        for symbol, domain in zip(likelihood.response, likelihood.support, strict=True)
        if domain.free_symbols
    ]
    loglik = _only_where(sp.And(likelihood.region, *inside), in_standard_form(likelihood.loglik))
    params = set(likelihood.params)
    branches = list(_branches(loglik, params, (), _MOST_KINDS))
    return [
        RowKind(f"rows_{number}" if len(branches) > 1 else "rows", expression, conditions, edges)
        for number, (expression, conditions) in enumerate(branches, 1)
        for edges in _edges(expression, params)
    ]


def _only_where(condition: sp.Basic, loglik: sp.Expr) -> sp.Expr:
    return sp.Piecewise((loglik, in_standard_form(condition)), (-sp.oo, True))


def _branches(
    loglik: sp.Expr, params: set[sp.Symbol], path: tuple[tuple[sp.Basic, bool], ...], room: int
) -> Iterator[tuple[sp.Expr, tuple[tuple[sp.Basic, bool], ...]]]:
    if loglik in (-sp.oo, sp.nan, Log(0)):
        return
    for node in sp.preorder_traversal(loglik):
        if not isinstance(node, sp.Piecewise) or len(node.args) > room:
            continue
        tested = set().union(*(branch.cond.free_symbols for branch in node.args))
        if not tested <= loglik.free_symbols - params:  # as an integral's variable is not
            continue
        for branch in node.args:
            chosen = loglik.xreplace({node: branch.expr})
            yield from _branches(
                chosen, params, (*path, (branch.cond, True)), room // len(node.args)
            )
            path = (*path, (branch.cond, False))
        return
    yield loglik, path


def _edges(loglik: sp.Expr, params: set[sp.Symbol]) -> Iterator[dict[sp.Symbol, float]]:
    """Zero and infinity are ordinary values for an interval's end, a power's base or a log.

    The general formula gives 0 * inf there, so such rows get kernels of their own. The general
    kernel comes last.
    """
    values: dict[sp.Symbol, set[float]] = {}
    vanishing: set[sp.Symbol] = set()
    for node in sp.preorder_traversal(loglik):
        if isinstance(node, sp.Pow) and node.exp.free_symbols & params:
            for factor in sp.Mul.make_args(node.base):
                values.setdefault(factor, set()).add(0.0)
        if isinstance(node, Log) or (isinstance(node, sp.Pow) and not node.exp.is_number):
            symbols = node.args[0].free_symbols - params
            vanishing |= {s for s in symbols if _may_be(s, 0) and _is_singular(node.args[0], s)}
        elif isinstance(node, sp.Add) and (fall := patterns.as_fall(node)) is not None:
            for end in (fall.start, fall.end):
                for symbol in end.free_symbols:
                    values.setdefault(symbol, set()).update({0.0, math.inf, -math.inf})
    data = loglik.free_symbols - params
    columns = sorted(data.intersection(values), key=lambda s: s.name)
    columns += sorted((vanishing & data) - set(columns), key=lambda s: s.name)
    values |= {symbol: values.get(symbol, set()) | {0.0} for symbol in vanishing}
    options = [
        [*(value for value in sorted(values[symbol]) if _may_be(symbol, value)), None]
        for symbol in columns[:_MOST_EDGE_COLUMNS]
    ]
    for choice in product(*options):
        yield {s: value for s, value in zip(columns, choice, strict=False) if value is not None}


def _is_singular(e: sp.Expr, symbol: sp.Symbol) -> bool:
    """Whether `e` is zero or infinite where `symbol` is zero."""
    if e.has(sp.Piecewise, sp.Max, sp.Min, sp.Heaviside):
        return False
    there = e.xreplace({symbol: sp.S.Zero})
    return there == 0 or there.has(sp.zoo)


def _may_be(symbol: sp.Symbol, value: float) -> bool:
    if value == 0:
        return symbol.is_zero is not False
    return not (symbol.is_extended_nonnegative if value < 0 else symbol.is_extended_nonpositive)


def standard_density(law: LifeLaw) -> sp.Expr:
    alive = in_standard_form(survival(law))
    # Differentiated apart, the branches of one would not join again, and a sum's terms cancel.
    if alive.has(SignedGammaTail) or (alive.has(GammaTail) and law.expression.has(sp.Sum)):
        slope = -alive.diff(law.time)
        if not slope.has(sp.Derivative):
            return slope
    return in_standard_form(density(law))


def life_kinds(
    law: LifeLaw, lower: sp.Symbol, upper: sp.Symbol, left_open: bool = False
) -> list[RowKind]:
    """Exact, right-, left- and interval-censored rows, in that order.

    Truncation needs no more: it subtracts the same terms, taken at the ends of the window.
    `left_open` is for a density or hazard whose closed integral is to be passed over.
    """
    time, support = law.time, law.support
    if left_open:
        alive = in_standard_form(survival(law, left_open))
        failing = in_standard_form(law.expression) * (alive if law.form == "hazard" else 1)
    else:
        alive, failing = in_standard_form(survival(law)), standard_density(law)
    # Ends that are numbers are dealt with when the data are read.
    low = in_standard_form(support.low) if support.low.free_symbols else -sp.oo
    high = in_standard_form(support.high) if support.high.free_symbols else sp.oo

    def begun(age: sp.Symbol) -> sp.Basic:
        return sp.true if low == -sp.oo else age > low

    def unfinished(age: sp.Symbol) -> sp.Basic:
        return sp.true if high == sp.oo else age < high

    def within(age: sp.Symbol, value: sp.Expr, before: sp.Expr, after: sp.Expr) -> sp.Expr:
        branches = (before, ~begun(age)), (after, ~unfinished(age)), (value, True)
        return sp.Piecewise(*branches)

    outside = sp.Or(
        sp.false if low == -sp.oo else lower < low, sp.false if high == sp.oo else lower > high
    )
    exact = sp.Piecewise((-sp.oo, outside), (Log(failing.xreplace({time: lower})), True))
    lasted = Log(alive.xreplace({time: lower}))
    failed, fallen = Log(1 - alive.xreplace({time: upper})), LogFall(alive, time, lower, upper)
    if law.form in ("pdf", "hazard") and alive.has(sp.Integral):
        # Over the interval itself, so that nothing cancels.
        inside = in_standard_form(sp.Integral(law.expression, (time, lower, upper)))
        fallen = Log(alive.xreplace({time: lower})) + Log(1 - sp.exp(-inside))
        if law.form == "pdf":
            before = sp.Integral(law.expression, (time, support.low, upper))
            failed, fallen = Log(in_standard_form(before)), Log(inside)
    elif alive.has(*RANGES) and not failing.has(*RANGES):

        def mass(start: sp.Expr, end: sp.Expr, plain: sp.Expr) -> sp.Expr:
            """The density's integral, unless `plain` shows that some mass lies outside it."""
            area = in_standard_form(sp.Integral(failing, (time, start, end)))
            return sp.Piecewise((Log(area), abs(area - plain) < _ROUNDING), (Log(plain), True))

        early, late = (alive.xreplace({time: age}) for age in (lower, upper))
        fallen = mass(lower, upper, early - late)
        if alive.is_Add:
            lasted = mass(lower, support.high, early)
        if (1 - alive).is_Add:
            failed = mass(support.low, upper, 1 - late)
    right, left = within(lower, lasted, 0, -sp.oo), within(upper, failed, -sp.oo, 0)
    between = sp.Piecewise((left, ~begun(lower)), (right, ~unfinished(upper)), (fallen, True))
    # A density that cannot be integrated can still be fitted to exact lives.
    censored = partial(RowKind, is_divisible=False, dispensable="censored or truncated rows")
    return [
        RowKind("exact", exact, is_divisible=False),
        censored("right_censored", right),
        censored("left_censored", left),
        censored("interval_censored", between),
    ]

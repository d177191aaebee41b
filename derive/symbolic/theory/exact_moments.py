"""What `expect` and `sampling_moments` return."""

from collections.abc import Callable, Mapping
from functools import cached_property, partial
from typing import Any

import sympy as sp

from derive.declare.mean import Mean
from derive.errors import ModelError
from derive.stored import Storable
from derive.symbolic.expectation.existence import always_diverges, infinite_count
from derive.symbolic.expectation.law import Derived, Diverges, Law
from derive.symbolic.expectation.means import Means, closed_value, holds
from derive.symbolic.expectation.regions import Values
from derive.symbolic.expectation.tidy import tidy
from derive.symbolic.theory.pivots import Pivots
from derive.symbolic.theory.polynomials import PolynomialMeans, is_low_polynomial
from derive.symbolic.theory.statistic import Scores
from derive.symbolic.theory.values import Point, require_count, require_inside
from derive.symbolic.typeset import latex, plain_text

_LARGEST_WRITTEN_OUT = 200  # sympy would multiply out the gamma function of a larger n
_VARIANCE = "the estimator's variance"


class Expectation(Storable):
    """An exact `value`, which holds under `condition`. It may keep an Integral or a Sum."""

    _plural: tuple[sp.Symbol, ...] = ()
    _sizes: tuple[sp.Symbol, ...] = ()
    _law: Law | None = None

    def __init__(
        self,
        derived: Derived,
        by_quadrature: Callable[[Values], float],
        symbols: set[sp.Symbol],
        law: Law,
        given: Mapping[sp.Symbol, sp.Expr],
        plural: tuple[sp.Symbol, ...] = (),
        sizes: tuple[sp.Symbol, ...] = (),
    ) -> None:
        self._sizes, self._law = sizes, law
        self._derived, self._by_quadrature, self._plural = derived, by_quadrature, plural
        self._symbols, self._facts, self._given = symbols - set(given), law.facts, given
        self.condition: sp.Basic = derived.condition.xreplace(given)
        self.is_closed: bool = derived.is_closed
        shown = {
            symbol: sp.UnevaluatedExpr(n) if n.is_number and n > _LARGEST_WRITTEN_OUT else n
            for symbol, n in given.items()
        }
        self.value: sp.Expr = derived.value.xreplace(shown)

    def evaluate(self, at: Mapping[Any, Any] | None = None) -> float:
        """The value at a point, or a `ModelError` if it does not exist there.

        A closed form keeps full double precision, however much cancels in it. An open one is found
        by quadrature, within 1e-7 of the mean of the absolute value and usually 1e-12.
        """
        point = Point({} if at is None else at)
        is_closed_here = self.is_closed and not any(z.name not in point for z in self._needed)
        values: dict[sp.Symbol, Any] = {z: point.value(e, "n") for z, e in self._given.items()}
        known = {z for z in self._symbols if z.name in point}
        values |= point.of(known if is_closed_here else self._symbols)
        for symbol in known:
            if not (span := self._facts.range_of(symbol)).free_symbols:
                require_inside(symbol, values[symbol], span)
        for size in self._sizes:
            if size in values:
                require_count(self._given.get(size, size), values[size])
        if any(float(values.get(size, 0)) == 1 for size in self._plural):
            raise ModelError(
                "this moment was derived for two or more observed values. For one, give "
                "sampling_moments the number 1 in place of the symbol."
            )
        if self._law is not None and self._law.symbols() <= values.keys():
            is_closed_here = is_closed_here and self._law.is_real(values)
        if is_closed_here:
            if holds(self._derived.needs, values):
                if abs(number := closed_value(self._derived, values)) < float("inf"):
                    return number
            elif known != self._symbols:
                raise Diverges(f"the moment does not exist here: it needs {self.condition}.")
        return self._by_quadrature(values | point.of(self._symbols))

    @property
    def _needed(self) -> set[sp.Symbol]:
        parts = self._derived.value, *self._derived.needs
        return set().union(*(part.free_symbols for part in parts)) - set(self._given)

    def _sympy_(self) -> sp.Expr:
        return self.value

    def __float__(self) -> float:
        return self.evaluate()

    def __repr__(self) -> str:
        condition = "" if self.condition == sp.true else f", if {plain_text(self.condition)}"
        return plain_text(self.value) + condition + self._proviso

    def _repr_latex_(self) -> str:
        tail = "" if self.condition == sp.true else rf"\quad\text{{if }} {latex(self.condition)}"
        return f"$${latex(self.value)}{tail}$$" + self._proviso

    @property
    def _proviso(self) -> str:
        """`condition` holds only what the rules found, so it may not cover an open integral."""
        return ", where it converges" if self._symbols and not self.is_closed else ""


class SamplingMoments(Storable):
    """Each moment is an `Expectation`, found when asked for: one may exist without another."""

    def __init__(
        self,
        moments: "Expectations",
        constant: sp.Expr,
        random: sp.Expr,
        draw: sp.Expr,
        target: sp.Expr | None,
        params: set[sp.Symbol],
    ) -> None:
        """The estimator is `constant + random`, and `draw` is `random` in the law's variables."""
        self._moments, self._target, self._params = moments, target, params
        self._constant, self._random, self._draw = constant, random, draw

    @property
    def _aim(self) -> sp.Expr:
        if self._target is None:
            raise ModelError("give target=, the quantity that is estimated.")
        return self._target

    @cached_property
    def mean(self) -> Expectation:
        return self._moments.mean(self._draw, "the estimator's mean", self._constant)

    @cached_property
    def bias(self) -> Expectation:
        return self._moments.mean(self._draw, "the estimator's mean", self._constant - self._aim)

    @cached_property
    def variance(self) -> Expectation:
        return self._moments.spread(self._draw, None)

    @cached_property
    def mse(self) -> Expectation:
        return self._moments.spread(self._draw, self._aim - self._constant)

    @cached_property
    def unbiased_multiple(self) -> Expectation:
        """The c for which a + c*T is unbiased, the estimator being a + T with a free of data."""
        multiple = self._moments.ratio(self._aim - self._constant, self._draw)
        if unknown := multiple.value.free_symbols & self._params:
            names = ", ".join(sorted(repr(symbol.name) for symbol in unknown))
            raise ModelError(
                f"no multiple of the estimator is unbiased: it would depend on {names}. "
                "If that is known, leave it out of the model's params."
            )
        return multiple

    @property
    def unbiased(self) -> sp.Expr:
        """The estimator, rescaled by `unbiased_multiple`."""
        return self._constant + self.unbiased_multiple.value * self._random


def split(e: sp.Expr, random: list[Any]) -> tuple[sp.Expr, sp.Expr]:
    """`e` as a constant plus a random part."""
    outside, inside = e.as_independent(*random, as_Add=False)
    if not inside.is_Add:
        return (e, sp.S.Zero) if inside == 1 else (sp.S.Zero, e)
    parts = [split(term, random) for term in inside.args]
    constant, rest = (outside * sp.Add(*each) for each in zip(*parts, strict=True))
    return constant, rest


def over_rows(
    row: Means, scores: Scores, random: sp.Expr, n: sp.Expr, failures: sp.Expr | None
) -> tuple["Expectations", sp.Expr]:
    """The means under the exact law of a function of statistics, and that function in the law."""
    given: dict[sp.Symbol, sp.Expr] = {}

    def count(size: sp.Expr, name: str) -> sp.Expr:
        if size.is_number:
            require_count(size, float(size))
        if size == 1 or (size.is_Symbol and size.is_positive):  # one row leaves no spacings
            return size
        given[symbol := sp.Dummy(name, positive=True)] = size
        return symbol

    rows, seen = count(n, "n"), None if failures is None else count(failures, "r")
    if failures is not None and (n - failures).is_negative:
        raise ModelError(f"a test of {n} units cannot reach {failures} failures. Raise n.")
    events = [z for z in random.free_symbols - row.law.symbols() if z.name == "event"]
    random = random.xreplace({Mean(z): (seen or rows) / rows for z in events})
    if random.has(*events):
        raise ModelError("the column 'event' may enter the estimator only as Mean(event).")
    if events and failures is None:
        raise ModelError("the estimator counts failures. Give the plan, as in plan=TypeII(r).")
    sizes = tuple(z for z in (rows, seen) if isinstance(z, sp.Symbol))
    try:
        law, draw = Pivots(row, scores, rows, seen, n).law_of(random)
    except ModelError:
        found = Pivots(row, scores, rows, seen, n).in_means(random)
        if found is None or not is_low_polynomial(*found):
            raise
        return Expectations(PolynomialMeans(row, found[1], rows), given, (), sizes), found[0]
    plural = tuple(z for z in sizes if law.density.subs(z, 1) == 0)
    return Expectations(Means(law), given, plural, sizes), draw


class Expectations(Storable):
    """Makes each `Expectation` under one law. `given` holds the value of a stand-in for n."""

    _plural: tuple[sp.Symbol, ...] = ()  # the sizes that the law takes to be above 1
    _sizes: tuple[sp.Symbol, ...] = ()  # all that count rows or failures

    def __init__(
        self,
        means: Means | PolynomialMeans,
        given: Mapping[sp.Symbol, sp.Expr],
        plural: tuple[sp.Symbol, ...] = (),
        sizes: tuple[sp.Symbol, ...] = (),
    ) -> None:
        self.means, self._given, self._plural, self._sizes = means, given, plural, sizes

    def _result(
        self,
        value: sp.Expr,
        parts: list[Derived],
        by_quadrature: Callable[[Values], float],
        *used: sp.Expr,
    ) -> Expectation:
        law = self.means.law
        is_closed = all(part.is_closed for part in parts)
        derived = Derived.under(tidy(value, law.facts) if is_closed else value, parts, law.facts)
        symbols = law.symbols(*map(self._in_one_row, used)) | (
            value.free_symbols & set(self._sizes)
        )
        counts = self._given, self._plural, self._sizes
        result = Expectation(derived, by_quadrature, symbols, law, *counts)
        if result.condition == sp.false:
            raise Diverges(f"the moment does not exist: it needs {plain_text(derived.condition)}.")
        return result

    def _in_one_row(self, e: sp.Expr) -> sp.Expr:
        """What must have a mean under the law, if `e` is to have one."""
        return self.means.in_one_row(e) if isinstance(self.means, PolynomialMeans) else e

    def _of(self, factors: list[sp.Expr], what: str) -> list[Derived]:
        law, last = self.means.law, self._in_one_row(factors[-1])
        if (count := infinite_count(law, last)) is not None:
            raise Diverges(f"{what} does not exist: it is infinite where the count is {count}.")
        try:
            found = self.means.of(factors)
            if found[-1].is_closed or not always_diverges(law, last):
                return found
        except Diverges:
            pass
        raise Diverges(f"{what} does not exist: its integral diverges.")

    def mean(self, e: sp.Expr, what: str, plus: sp.Expr = sp.S.Zero) -> Expectation:
        (first,) = self._of([e], what)
        return self._result(
            first.value + plus,
            [first],
            partial(self.means.by_quadrature, e + plus, first, what=what),
            e,
            plus,
        )

    def ratio(self, top: sp.Expr, e: sp.Expr) -> Expectation:
        what = "the estimator's mean"
        (first,) = self._of([e], what)
        if first.value == 0 or top == 0:
            raise ModelError("no multiple of the estimator is unbiased: a mean or target is zero.")
        return self._result(
            top / first.value,
            [first],
            partial(_reciprocal, partial(self.means.by_quadrature, e / top, first, what=what)),
            e,
            top,
        )

    def spread(self, e: sp.Expr, centre: sp.Expr | None) -> Expectation:
        """The mean square about `centre`, or about the mean."""
        first, second = self._of([e, e**2], _VARIANCE)
        about = first.value if centre is None else centre
        value = second.value - 2 * about * first.value + about**2
        by_quadrature = partial(self._spread_at, e, centre, first, second)
        return self._result(value, [first, second], by_quadrature, e, about)

    def _spread_at(
        self, e: sp.Expr, centre: sp.Expr | None, first: Derived, second: Derived, values: Values
    ) -> float:
        if centre is None:
            centre = sp.Float(self.means.by_quadrature(e, first, values, _VARIANCE))
        return self.means.by_quadrature((e - centre) ** 2, second, values, _VARIANCE)


class Reciprocal(Storable):
    def __call__(self, mean: Callable[[Values], float], values: Values) -> float:
        return 1 / mean(values)


_reciprocal = Reciprocal()  # format 1 names it

"""An estimator, rewritten in one or two independent variables whose exact laws are known."""

from collections.abc import Callable, Iterable
from itertools import permutations

import sympy as sp

from derive.declare.domains import Domain
from derive.declare.mean import Least, Mean, Median, Statistic
from derive.errors import ModelError
from derive.symbolic.expectation.antiderivative import closed_integral
from derive.symbolic.expectation.evaluate import TooHard
from derive.symbolic.expectation.frames import inverses, is_chain
from derive.symbolic.expectation.law import Diverges, Law
from derive.symbolic.expectation.means import Means
from derive.symbolic.expectation.terms import Expander, product
from derive.symbolic.expectation.tidy import tidy
from derive.symbolic.theory.averages import derivative
from derive.symbolic.theory.statistic import GAMMA, NORMAL, POISSON, Family, Scores, family_of
from derive.symbolic.theory.support import one_stretch

_POSITIVE, _UNIT = Domain(sp.S.Zero, sp.oo), Domain(sp.S.Zero, sp.S.One)
_REMEDY = "Give the statistic's own density instead of the model, or simulate with model.study()."
_SHARE = sp.Dummy(positive=True)
_FEW = range(1, 12)  # sizes at which a median's density is multiplied out

Draws = dict[sp.Symbol, sp.Expr]


class Pivots:
    """For `n` rows, or a test of `n` units that stops at failure number `failures`."""

    def __init__(
        self, row: Means, scores: Scores, n: sp.Expr, failures: sp.Expr | None, size: sp.Expr
    ) -> None:
        """`n` may be a symbol that stands for `size`."""
        self._size, self._middle = size, list[sp.Symbol]()  # stand-ins for the middle responses
        self._row, self._scores, self._n, self._failures = row, scores, n, failures
        self._responses = list(row.law.region)
        self._facts = row.law.facts.including(row.law.region)
        self._means: dict[sp.Expr, sp.Symbol] = {}  # a stand-in for the mean of each quantity
        self._ends: dict[int, sp.Symbol] = {}  # and for the least (1) and greatest (-1) response
        self._variables: dict[sp.Symbol, tuple[sp.Expr, Domain]] = {}

    def law_of(self, estimator: sp.Expr) -> tuple[Law, sp.Expr]:
        """A law, and the estimator as a function of its variables."""
        e = self._flattened(estimator, len(estimator.atoms(Statistic)) > 1)
        if e.has(*self._responses):
            raise ModelError(
                "the estimator must reach the data through Mean, Least, Greatest or Median. Or "
                "write it as a function of one statistic, and give that statistic's density."
            )
        e, means = self._merged(e)
        if self._middle:
            draws = self._median(means)
        elif not means:
            draws = self._extremes()
        elif len(means) == 1:
            draws = self._one_mean(*next(iter(means.items())))
        else:
            draws = self._mean_and_spread(means)
        facts = self._row.law.facts
        inside = facts.including({w: span for w, (_, span) in self._variables.items()})
        draw = tidy(e.xreplace(draws), inside)
        if draw.has(sp.zoo, sp.nan):
            raise Diverges("the estimator has no finite value in so small a sample.")
        used = [w for w in self._variables if draw.has(w) or self._middle]
        used = used or list(self._variables)[:1]
        density = sp.Mul(*(self._variables[w][0] for w in used))
        return Law(density, {w: self._variables[w][1] for w in used}, facts), draw

    def in_means(self, estimator: sp.Expr) -> tuple[sp.Expr, dict[sp.Symbol, sp.Expr]] | None:
        """The estimator in stand-ins for means, and what each is the mean of, if that is all."""
        e = self._flattened(estimator, len(estimator.atoms(Statistic)) > 1)
        if self._ends or self._middle or self._failures is not None or e.has(*self._responses):
            return None
        return e, {mean: g for g, mean in self._means.items()}

    def _flattened(self, e: sp.Expr, expands: bool) -> sp.Expr:
        """`e` in stand-ins. Means are taken from the inside out, as means of the simplest terms."""

        def stand_in(call: Statistic) -> sp.Expr:
            (g,) = call.args
            if not g.has(*self._responses):
                return g
            if isinstance(call, Median):
                return self._halfway(g)
            if not isinstance(call, Mean):
                return self._extreme(g, 1 if isinstance(call, Least) else -1)
            terms = [(sp.S.One, g)]
            if expands:
                try:
                    found = Expander(self._responses, self._facts).terms(g)
                except TooHard:
                    raise self._unknown([g]) from None
                terms = [(c, product(monomial)) for monomial, c in found.items()]
            return sp.Add(*(c * self._mean(part) for c, part in terms))

        return e.replace(lambda node: isinstance(node, Statistic), stand_in)

    def _stand_in(self, g: sp.Expr) -> sp.Symbol:
        return sp.Dummy(positive=True) if self._facts.positive(g) else sp.Dummy(real=True)

    def _mean(self, g: sp.Expr) -> sp.Expr:
        if g.has(*self._means.values(), *self._ends.values(), *self._middle):
            raise ModelError(
                f"the exact law of a mean that holds a statistic is unknown. {_REMEDY}"
            )
        return g if g == 1 else self._means.setdefault(g, self._stand_in(g))

    def _extreme(self, g: sp.Expr, side: int) -> sp.Expr:
        x, end = self._responses[0], side * self._ordering(g)
        return g.xreplace({x: self._ends.setdefault(end, self._stand_in(x))})

    def _halfway(self, g: sp.Expr) -> sp.Expr:
        self._ordering(g)
        if not (self._size.is_odd or self._size.is_even):
            raise ModelError(
                "the law of a Median depends on whether n is odd or even. Give n as a number, or "
                "as a symbol declared with odd=True or even=True."
            )
        x, count = self._responses[0], 1 if self._size.is_odd else 2
        self._middle = self._middle or [self._stand_in(x) for _ in range(count)]
        return sp.Add(*(g.xreplace({x: z}) for z in self._middle)) / count

    def _ordering(self, g: sp.Expr) -> int:
        x, *others = self._responses
        if others or self._row.law.region[x].integer or not (sign := self._direction(g)):
            raise ModelError(
                "Least, Greatest and Median must be of a monotone function of one continuous "
                f"response. {_REMEDY}"
            )
        return sign

    def _direction(self, g: sp.Expr) -> int:
        return self._facts.sign(tidy(derivative(g, self._responses[0]), self._facts))

    def _merged(self, e: sp.Expr) -> tuple[sp.Expr, dict[sp.Expr, sp.Symbol]]:
        """Means that enter only through one linear combination, as the mean of that."""
        means = {g: m for g, m in self._means.items() if e.has(m)}
        if len(means) < 2:
            return e, means
        first, *others = means.values()
        slope = derivative(e, first)
        ratios = {g: tidy(derivative(e, m) / slope, self._facts) for g, m in means.items()}
        if sp.Tuple(*ratios.values()).has(*means.values(), *self._ends.values(), sp.nan, sp.zoo):
            return e, means
        whole = sp.Dummy(real=True)
        e = e.xreplace({first: whole, **dict.fromkeys(others, sp.S.Zero)})
        return e, {sp.Add(*(ratio * g for g, ratio in ratios.items())): whole}

    def _variable(
        self, name: str, span: Domain, density: Callable[[sp.Symbol], sp.Expr]
    ) -> sp.Symbol:
        w = sp.Dummy(name, positive=True) if span.low == 0 else sp.Dummy(name, real=True)
        self._variables[w] = density(w), span
        return w

    def _gamma(self, shape: sp.Expr, name: str = "w") -> sp.Expr:
        if shape == 0:
            return sp.S.Zero
        return self._variable(
            name, _POSITIVE, lambda w: w ** (shape - 1) * sp.exp(-w) / sp.gamma(shape)
        )

    def _highest(self, count: sp.Expr, name: str) -> sp.Expr:
        """The greatest of so many uniform variables."""
        if count == 0:
            return sp.S.Zero
        return self._variable(name, _UNIT, lambda v: count * v ** (count - 1))

    def _standard_mean(self, family: Family) -> sp.Expr:
        n, shape = self._n, self._n * family.shape
        if family.kind == GAMMA:
            return self._gamma(shape) / n
        if family.kind == POISSON:
            total = sp.Dummy("k", integer=True, nonnegative=True)
            chance = shape**total * sp.exp(-shape) / sp.factorial(total)
            self._variables[total] = chance, Domain(sp.S.Zero, sp.oo, integer=True)
            return total / n
        if family.kind == NORMAL:
            line = Domain(-sp.oo, sp.oo)
            z = self._variable("z", line, lambda z: sp.exp(-(z**2) / 2) / sp.sqrt(2 * sp.pi))
            return z / sp.sqrt(n)
        return self._variable(
            "m",
            _POSITIVE,
            lambda m: sp.sqrt(shape / (2 * sp.pi * m**3)) * sp.exp(-shape * (m - 1) ** 2 / (2 * m)),
        )

    def _one_mean(self, g: sp.Expr, mean: sp.Symbol) -> Draws:
        if (family := family_of(self._row, self._scores, g)) is None:
            raise ModelError(
                f"the exact law of Mean({g}) is not known: {g} is neither gamma nor normal nor "
                f"inverse Gaussian nor Poisson under this model. {_REMEDY}"
            )
        n, shift, scale = self._n, family.shift, family.scale
        if self._failures is None and not self._ends:
            return {mean: shift + scale * self._standard_mean(family)}
        # The spacings of an exponential sample, each times the units at risk, are independent.
        is_exponential = family.kind == GAMMA and family.shape == 1
        side = self._direction(g / scale) if is_exponential else 0
        if not side or set(self._ends) - {side} or (self._failures is not None and side < 0):
            raise self._unknown([g])
        spacings = n if self._failures is None else self._failures
        if not self._ends:
            return {mean: shift + scale * self._gamma(spacings) / n}
        x, first = self._responses[0], shift + scale * self._gamma(sp.S.One, "u") / n
        roots = inverses(g, x, first, self._facts) if is_chain(g, x) else []
        if len(roots) != 1:
            raise self._unknown([g])
        return {self._ends[side]: roots[0], mean: first + scale * self._gamma(spacings - 1) / n}

    def _mean_and_spread(self, means: dict[sp.Expr, sp.Symbol]) -> Draws:
        """About a normal or inverse Gaussian mean, the spread is an independent chi-square."""
        is_pair = len(means) == 2 and not self._ends and self._failures is None
        for g, h in permutations(means, 2) if is_pair else ():
            for power in (2, -1):
                multiple = tidy(h / g**power, self._facts)
                if multiple.has(*self._responses):
                    continue
                family = family_of(self._row, self._scores, g)
                if (
                    family is None
                    or family.kind in (GAMMA, POISSON)
                    or (family.kind == NORMAL) != (power == 2)
                ):
                    continue
                if power == -1 and family.shift != 0:
                    continue
                mean = family.shift + family.scale * self._standard_mean(family)
                spread = 2 * self._gamma((self._n - 1) / 2) * family.scale**power / family.shape
                return {means[g]: mean, means[h]: multiple * (mean**power + spread / self._n)}
        raise self._unknown(means)

    def _beyond(self, side: int) -> tuple[Domain, sp.Expr, sp.Expr, list[sp.Expr]]:
        """The range, the density, the chance above (1) or below (-1) x, and x at chance _SHARE."""
        law, (x,) = self._row.law, self._responses
        span, density = one_stretch(law, law.density) or (law.region[x], law.density)
        facts, u = self._facts.including({x: span}), sp.Dummy("u", **x.assumptions0)
        parts = {-1: Domain(span.low, x), 1: Domain(x, span.high)}
        beyond = density * (parts[side].high - parts[side].low)
        if density.has(x):
            beyond = closed_integral(density.xreplace({x: u}), u, parts[side], facts)
        if beyond is None:
            raise self._unknown([])
        forms = [z for z in (beyond, tidy(beyond, facts)) if is_chain(z, x)]
        return span, density, beyond, inverses(forms[0], x, _SHARE, facts) if forms else []

    def _median(self, means: Iterable[sp.Expr]) -> Draws:
        """The middle row, or the middle two, have equally many others on each side."""
        if means or self._ends or self._failures is not None:
            raise self._unknown(means)
        n, is_pair = self._size if self._size in _FEW else self._n, len(self._middle) == 2
        span, density, below, roots = self._beyond(-1)
        (x,), aside = self._responses, (n - len(self._middle)) / 2
        ways = sp.gamma(n + 1) / sp.gamma(aside + 1) ** 2
        if len(roots) == 1:
            scale, power = (ways / (aside + 1), aside + 1) if is_pair else (ways, aside)
            upper = self._variable("v", _UNIT, lambda v: scale * v**power * (1 - v) ** aside)
            shares = [upper, upper * self._highest(power, "r")] if is_pair else [upper]
            draws = [roots[0].xreplace({_SHARE: z}) for z in shares]
        else:
            above, draws = self._beyond(1)[2], [x]
            self._variables[x] = (
                ways * density * (below if is_pair else below * above) ** aside,
                span,
            )
            if is_pair:
                draws.append(upper := sp.Dummy("u", **x.assumptions0))
                weight = (density * above**aside).xreplace({x: upper})
                self._variables[upper] = weight, Domain(x, span.high)
        return dict(zip(self._middle, draws, strict=True))

    def _extremes(self) -> Draws:
        """The distribution function makes the rows uniform, and keeps their order."""
        if not self._ends or (self._failures is not None and -1 in self._ends):
            raise self._unknown([])
        (x,), n, side = self._responses, self._n, min(self._ends)
        span, density, beyond, roots = self._beyond(side)
        if len(roots) != 1:
            if len(self._ends) == 2:
                raise self._unknown([])
            self._variables[x] = n * density * beyond ** (n - 1), span
            return {self._ends[side]: x}
        if len(self._ends) == 1 and roots[0].has(sp.log(_SHARE), sp.log(1 / _SHARE)):
            outermost = sp.exp(-self._gamma(sp.S.One, "u") / n)
        else:
            outermost = self._highest(n, "v")
        shares = {side: outermost}
        if len(self._ends) == 2:
            shares[-side] = outermost * (1 - self._highest(n - 1, "r"))
        return {self._ends[k]: roots[0].xreplace({_SHARE: z}) for k, z in shares.items()}

    def _unknown(self, averaged: Iterable[sp.Expr]) -> ModelError:
        names = [f"Mean({g})" for g in averaged]
        names += [f"the {'least' if side > 0 else 'greatest'} value" for side in self._ends]
        names += ["the median"] if self._middle else []
        plan = "" if self._failures is None else " and plan"
        return ModelError(
            f"the exact law of {' with '.join(names) or 'this estimator'} is not known under this "
            f"model{plan}, and the estimator does not reduce to one Mean whose law is. {_REMEDY}"
        )

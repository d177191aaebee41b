"""The law of one row's quantity, where it is of a family whose sums have a known law."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import sympy as sp

from derive.errors import ModelError
from derive.symbolic.expectation.evaluate import precisely
from derive.symbolic.expectation.facts import Facts
from derive.symbolic.expectation.law import Derived, Diverges
from derive.symbolic.expectation.means import Means, closed_value, holds
from derive.symbolic.expectation.regions import Values
from derive.symbolic.expectation.tidy import tidy
from derive.symbolic.theory.averages import derivative

Scores = Mapping[sp.Symbol, sp.Expr]
NORMAL, GAMMA, INVERSE_GAUSSIAN, POISSON = "normal", "gamma", "inverse Gaussian", "Poisson"


@dataclass(frozen=True)
class Family:
    """shift + scale*w, with w standard normal, gamma, Poisson or inverse Gaussian of mean 1."""

    kind: str
    shift: sp.Expr
    scale: sp.Expr
    shape: sp.Expr = sp.S.One

    def transform(self, s: sp.Expr) -> sp.Expr:
        """The mean of exp(-s*w)."""
        if self.kind == NORMAL:
            return sp.exp(s**2 / 2)
        if self.kind == GAMMA:
            return (1 + s) ** -self.shape
        if self.kind == POISSON:
            return sp.exp(self.shape * (sp.exp(-s) - 1))
        return sp.exp(self.shape * (1 - sp.sqrt(1 + 2 * s / self.shape)))


def family_of(row: Means, scores: Scores, g: sp.Expr) -> Family | None:
    """Three cumulants of `g` suggest a law, which is accepted if the Laplace transforms agree."""
    has_counts = any(span.integer for span in row.law.region.values())
    for mean, variance, skew in _cumulants(row, scores, g):
        for family in _guesses(mean, variance, skew, row.law.facts, has_counts):
            if _agrees(row, g, family):
                return family
    return None


def _cumulants(row: Means, scores: Scores, g: sp.Expr) -> Iterator[list[sp.Expr]]:
    """By differentiation, if a score is linear in `g`; else by integration."""
    responses = list(row.law.region)
    facts, x = row.law.facts.including(row.law.region), next(z for z in responses if g.has(z))
    for param, score in scores.items():
        if g.has(param) or not score.has(x):
            continue
        slope = tidy(derivative(score, x) / derivative(g, x), facts)
        if slope.has(*responses, sp.nan, sp.zoo) or slope == 0:
            continue
        if not (mean := tidy(g - score / slope, facts)).has(*responses):
            variance = tidy(derivative(mean, param) / slope, facts)
            yield [mean, variance, tidy(derivative(variance, param) / slope, facts)]
    try:
        moments = row.of([g, g**2, g**3])
    except Diverges:
        return
    if all(moment.is_closed and not moment.needs for moment in moments):
        mean, second, third = (moment.value for moment in moments)
        skew = third - 3 * mean * second + 2 * mean**3
        yield [mean, tidy(second - mean**2, facts), tidy(skew, facts)]


def _guesses(
    mean: sp.Expr, variance: sp.Expr, skew: sp.Expr, facts: Facts, has_counts: bool
) -> Iterator[Family]:
    if variance == 0:
        return
    if skew == 0:
        yield Family(NORMAL, mean, tidy(sp.sqrt(variance), facts))
        return
    scale = tidy(skew / (2 * variance), facts)
    shape = tidy(variance / scale**2, facts)
    yield Family(GAMMA, tidy(mean - shape * scale, facts), scale, shape)
    scale = tidy(3 * variance**2 / skew, facts)
    shape = tidy(scale**2 / variance, facts)
    yield Family(INVERSE_GAUSSIAN, tidy(mean - scale, facts), scale, shape)
    if has_counts:
        scale = tidy(skew / variance, facts)
        shape = tidy(variance / scale**2, facts)
        yield Family(POISSON, tidy(mean - shape * scale, facts), scale, shape)


def _agrees(row: Means, g: sp.Expr, family: Family) -> bool:
    for s, values in zip((sp.S.Half, sp.S(2)), row.law.probes(g), strict=False):
        try:
            found = _transform(row, sp.exp(-s * (g - family.shift) / family.scale), values)
        except ModelError:
            return False
        if not math.isclose(found, precisely(family.transform(s), values), rel_tol=1e-8):
            return False
    return True


def _transform(row: Means, factor: sp.Expr, values: Values) -> float:
    try:
        return row.by_quadrature(factor, Derived(factor), values, "it")
    except ModelError:
        (derived,) = row.of([factor])
        return closed_value(derived, values) if holds(derived.needs, values) else math.nan

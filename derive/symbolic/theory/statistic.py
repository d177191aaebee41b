"""The exact law of a sample mean, where a standard form holds it."""

import math

import sympy as sp

from derive.declare.domains import Domain
from derive.errors import ModelError
from derive.symbolic.expectation.evaluate import precisely
from derive.symbolic.expectation.law import Diverges, Law
from derive.symbolic.expectation.means import Means, closed_value, holds
from derive.symbolic.expectation.regions import Values
from derive.symbolic.expectation.tidy import tidy


def law_of_mean(row: Means, g: sp.Expr, n: sp.Symbol) -> tuple[Law, sp.Expr]:
    """A law, and the mean of `g` over `n` rows as a function of that law's variable.

    Three cumulants of `g` fix a shifted gamma law, or a normal one if the third is zero. The
    guess is accepted only if the Laplace transforms agree.
    """
    refusal = ModelError(
        f"the exact law of Mean({g}) is not known: {g} is neither gamma nor normal under this "
        "model. Give the statistic's own density instead of the model."
    )
    facts = row.law.facts
    try:
        moments = row.of([g, g**2, g**3])
    except Diverges:
        raise refusal from None
    if not all(moment.is_closed and not moment.needs for moment in moments):
        raise refusal
    mean, second, third = (moment.value for moment in moments)
    variance = tidy(second - mean**2, facts)
    skew = tidy(third - 3 * mean * second + 2 * mean**3, facts)
    if skew == 0:
        w = sp.Dummy("z", real=True)
        shift, scale, transform = mean, sp.sqrt(variance), lambda s: sp.exp(s**2 / 2)
        density, span = sp.exp(-(w**2) / 2) / sp.sqrt(2 * sp.pi), Domain(-sp.oo, sp.oo)
        statistic = shift + scale * w / sp.sqrt(n)
    else:
        w, scale = sp.Dummy("w", positive=True), tidy(skew / (2 * variance), facts)
        shape = tidy(variance / scale**2, facts)
        shift, transform = tidy(mean - shape * scale, facts), lambda s: (1 + s) ** -shape
        density, span = (
            w ** (n * shape - 1) * sp.exp(-w) / sp.gamma(n * shape),
            Domain(sp.S.Zero, sp.oo),
        )
        statistic = shift + scale * w / n
    for s, values in zip((sp.S.Half, sp.S(2)), row.law.probes(g), strict=False):
        factor = sp.exp(-s * (g - shift) / scale)
        try:
            found = _transform(row, factor, values)
        except ModelError:
            raise refusal from None
        if not math.isclose(found, precisely(transform(s), values), rel_tol=1e-8):
            raise refusal
    return Law(density, {w: span}, facts), statistic


def _transform(row: Means, factor: sp.Expr, values: Values) -> float:
    (derived,) = row.of([factor])
    number = closed_value(derived, values) if holds(derived.needs, values) else math.nan
    return number if math.isfinite(number) else row.by_quadrature(factor, derived, values, "it")

"""Warranty claims with a follow-up sample, for a Weibull life (Seo and Ha, 2002)."""

from enum import IntEnum
from functools import lru_cache
from typing import Any

import sympy as sp

from derive import Lifetime, Model, ModelError

from ...families.weibull import weibull


class Kind(IntEnum):
    """The values of the column `kind`, each with the paper's name for its set of units."""

    warranty = 1  # D1: failed under warranty, at `time`
    reported = 2  # D2: failed later, at `time`, and was reported
    found = 3  # D31: followed up; had failed at `time`
    interval = 4  # D32: followed up; had failed between `lower` and `upper`
    worn = 5  # D33: followed up; working, with `wear` at `time`
    survived = 6  # D33 in (42): followed up; working at `time`, wear unknown
    unreported = 7  # (14): stands, by its weight, for units of which nothing was heard


kind = sp.Symbol("kind", integer=True, positive=True)
time, lower, upper, wear = sp.symbols("time lower upper wear", positive=True)
wear_limit, warranty, follow_up = sp.symbols("wear_limit warranty follow_up", positive=True)
report_probability = sp.Symbol("report_probability", nonnegative=True)
COLUMNS = kind, time, lower, upper, wear, wear_limit, warranty, follow_up, report_probability


def terms(life: Lifetime) -> dict[Kind, sp.Expr]:
    """What one row of each kind adds to the pseudo-log-likelihood (16)."""
    ages = life.support

    def at(function: sp.Expr, age: sp.Expr, before: int) -> sp.Expr:
        # A threshold parameter or a greatest life may lie on either side of `age`.
        early = age <= ages.start if ages.start.is_nonpositive is not True else False
        late = age >= ages.end if ages.end != sp.oo else False
        return sp.Piecewise((before, early), (0, late), (function.xreplace({life.time: age}), True))

    def f(age: sp.Expr) -> sp.Expr:
        return at(life.pdf, age, before=0)

    def S(age: sp.Expr) -> sp.Expr:
        return at(life.survival, age, before=1)

    # Wear grows at a steady rate until it reaches the limit, so life is wear_limit / rate.
    rate, p = wear / time, report_probability
    return {
        Kind.warranty: sp.log(f(time)),
        Kind.reported: sp.log(p) + sp.log(f(time)),
        Kind.found: sp.log(1 - p) + sp.log(f(time)),
        Kind.interval: sp.log(1 - p) + sp.log(S(lower) - S(upper)),
        Kind.worn: sp.log(f(wear_limit / rate)) + sp.log(wear_limit / rate**2),
        Kind.survived: sp.log(S(time)),
        Kind.unreported: sp.log((1 - p) * S(warranty) + p * S(follow_up)),
    }


@lru_cache(maxsize=32)
def pseudo_likelihood(life: Lifetime) -> Model:
    """The model of field records for any life distribution. It has that one's parameters."""
    own = checked_life(life).survival.free_symbols - {life.time}
    taken = {symbol.name for symbol in COLUMNS} & {s.name for s in own}
    if taken:
        raise ModelError(
            f"{life.name} has a symbol named {min(taken)!r}, as field records do. Rename it."
        )
    return Model(
        sp.Piecewise(*((term, sp.Eq(kind, int(code))) for code, term in terms(life).items())),
        params=life.params,
        bounds=life.bounds,
        start={symbol: rule.xreplace({life.time: time}) for symbol, rule in life.start.items()},
        name=f"field_{life.name}",
    )


def checked_life(life: Any) -> Lifetime:
    if not isinstance(life, Lifetime):
        raise ModelError(
            f"{life!r} is not a life distribution. Give a derive.Lifetime, such as "
            "derive.models.weibull."
        )
    return life


field_weibull = pseudo_likelihood(weibull)

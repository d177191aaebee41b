"""Build a life distribution out of others."""

from dataclasses import dataclass
from typing import Any

import sympy as sp

from derive.api.lifetime import Lifetime
from derive.declare.domains import Domain
from derive.declare.mean import Mean
from derive.errors import ModelError


def cure_fraction(life: Lifetime) -> Lifetime:
    """A share `cure` of the units never fails; the rest follow `life`."""
    (part,), time, support = _parts([life], "cure_fraction")
    cure = sp.Symbol("cure", real=True)
    return Lifetime(
        time,
        [*part.bounds, cure],
        survival=cure + (1 - cure) * part.survival,
        bounds={**part.bounds, cure: (0, 1)},
        support=support,
        start={**part.start, cure: sp.Rational(1, 4)} if part.start else None,
        name=f"cure_fraction({life.name})",
    )


def mixture(*lives: Lifetime) -> Lifetime:
    """Each unit follows one of `lives`, whose parameters take the suffixes _1, _2 and so on.

    `weight_1` is the first one's share, `weight_2` the second's share of what is left, and so on.
    """
    parts, time, support = _parts(lives, "mixture")
    weights = [sp.Symbol(f"weight_{k}", real=True) for k in range(1, len(parts))]
    survival, left = sp.S.Zero, sp.S.One
    for part, weight in zip(parts, [*weights, sp.S.One], strict=True):
        survival, left = survival + left * weight * part.survival, left * (1 - weight)
    bounds = {symbol: ends for part in parts for symbol, ends in part.bounds.items()}
    start = _staggered_start(parts, time)
    if start:
        start |= {weight: sp.Rational(1, len(parts) - k) for k, weight in enumerate(weights)}
    return Lifetime(
        time,
        [*bounds, *weights],
        survival=survival,
        bounds=bounds | dict.fromkeys(weights, (0, 1)),
        support=support,
        start=start,
        name=f"mixture({', '.join(life.name for life in lives)})",
    )


def competing_risks(*lives: Lifetime) -> Lifetime:
    """A unit fails by the first of independent causes, and the data do not say which.

    The causes' parameters take the suffixes _1, _2 and so on.
    """
    parts, time, support = _parts(lives, "competing_risks")
    bounds = {symbol: ends for part in parts for symbol, ends in part.bounds.items()}
    return Lifetime(
        time,
        list(bounds),
        survival=sp.Mul(*(part.survival for part in parts)),
        bounds=bounds,
        support=support,
        start=_staggered_start(parts, time),
        name=f"competing_risks({', '.join(life.name for life in lives)})",
    )


@dataclass(frozen=True)
class _Part:
    survival: sp.Expr
    bounds: dict[sp.Symbol, sp.Interval]
    start: dict[sp.Symbol, sp.Expr]  # empty unless it covers every parameter


def _parts(lives: Any, combinator: str) -> tuple[list[_Part], sp.Symbol, sp.Interval]:
    """The lives in one time symbol, on one support, with their parameters kept apart."""
    for life in lives:
        if not isinstance(life, Lifetime):
            raise ModelError(f"{combinator} takes Lifetime models, not {type(life).__name__}.")
    is_single = combinator == "cure_fraction"
    if len(lives) < 2 and not is_single:
        raise ModelError(f"{combinator} needs at least two Lifetime models.")
    laws = [life._independent(combinator).declaration for life in lives]
    time = next((law.time for law in laws if not law.time.is_positive), laws[0].time)
    first = laws[0].support
    is_shared = all(law.support == first and not first.free_symbols for law in laws)
    is_shared = first.high == sp.oo if is_single else is_shared  # the cured outlive any end
    parts = []
    for number, (life, law) in enumerate(zip(lives, laws, strict=True), 1):
        suffix = "" if is_single else f"_{number}"
        names = {s: sp.Symbol(s.name + suffix, **s.assumptions0) for s in law.params}
        survival = (
            life.survival if is_shared else _on_whole_line(life.survival, law.time, law.support)
        )
        renamed = {**names, law.time: time}
        start = {names[symbol]: value.xreplace(renamed) for symbol, value in law.start}
        bounds = {names[symbol]: ends for symbol, ends in life.bounds.items()}
        parts.append(
            _Part(survival.xreplace(renamed), bounds, start if len(start) == len(names) else {})
        )
    return parts, time, first.as_set() if is_shared else sp.Interval(-sp.oo, sp.oo)


def _on_whole_line(survival: sp.Expr, time: sp.Symbol, support: Domain) -> sp.Expr:
    before = [(1, sp.Le(time, support.low, evaluate=False))] if support.low != -sp.oo else []
    after = [(0, time >= support.high)] if support.high != sp.oo else []
    return (
        sp.Piecewise(*before, *after, (survival, True), evaluate=False)
        if before or after
        else survival
    )


def _staggered_start(parts: list[_Part], time: sp.Symbol) -> dict[sp.Symbol, sp.Expr]:
    """Each part's own rule, on its own band of ages: the first starts from the earliest."""
    if not all(part.start for part in parts):
        return {}
    start: dict[sp.Symbol, sp.Expr] = {}
    left = sp.S.One
    for part in parts:
        middle = Mean(left * time) / Mean(left)
        band = left if part is parts[-1] else left * sp.Heaviside(middle - time)
        start |= {
            symbol: value.replace(Mean, lambda x, band=band: Mean(band * x) / Mean(band))
            for symbol, value in part.start.items()
        }
        left *= sp.Heaviside(time - middle)
    return start

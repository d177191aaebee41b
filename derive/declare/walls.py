"""The ends of life that a condition such as 1 + xi t/s > 0 sets.

Which end it sets may depend on a parameter's sign. Such an end is a Piecewise, whose last branch
is where life would end without it.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import sympy as sp

from derive.declare.domains import Domain
from derive.errors import ModelError

LOW, HIGH = 1, -1
_MOST_OPERATIONS = 40


@dataclass(frozen=True)
class Wall:
    """`gap` is zero at the age `root`, and rises with age if `slope` is positive."""

    gap: sp.Expr
    root: sp.Expr
    slope: sp.Expr


def as_wall(gap: sp.Expr, time: sp.Symbol) -> Wall | None:
    """For a gap that is linear in time, or in its logarithm, exponential or positive power."""
    if time not in gap.free_symbols or sp.count_ops(gap) > _MOST_OPERATIONS:
        return None
    constant, moving = sp.expand(gap).as_independent(time, as_Add=True)
    slope, core = sp.factor_terms(moving).as_independent(time, as_Add=False)
    level, (base, power) = sp.expand_mul(-constant / slope), core.as_base_exp()
    if core in (time, sp.log(time)):
        return Wall(gap, level if core == time else sp.exp(level), slope)
    if core == sp.exp(time) and level.is_positive:
        return Wall(gap, sp.log(level), slope)
    if base == time and time.is_nonnegative and power.is_positive and level.is_positive:
        return Wall(gap, level ** (1 / power), slope)
    return None


def narrowed(
    domain: Domain, time: sp.Symbol, wall: Wall, side: int, bounds: Mapping[sp.Symbol, Domain]
) -> Domain:
    """`domain`, with its LOW or HIGH end at the wall wherever the wall faces that way."""
    signed = {s: sp.Dummy(positive=True) for s, each in bounds.items() if each.low >= 0}
    signed |= {s: sp.Dummy(negative=True) for s, each in bounds.items() if each.high <= 0}
    end = domain.low if side == LOW else domain.high
    facing = (wall.slope * side).xreplace(signed)
    is_clear = not end.is_infinite and wall.gap.subs(time, end).xreplace(signed).is_nonnegative
    if is_clear or facing.is_nonpositive:
        return domain
    is_inside = end.is_infinite or ((wall.root - end) * side).xreplace(signed).is_nonnegative
    new = wall.root if is_inside else (sp.Max if side == LOW else sp.Min)(end, wall.root)
    if not facing.is_positive:
        new = sp.Piecewise((new, wall.slope * side > 0), (end, True))
    if side == LOW:
        return replace(domain, low=new, low_closed=False)
    return replace(domain, high=new, high_closed=False)


def where_it_holds(
    condition: Any, time: sp.Symbol, domain: Domain, bounds: Mapping[sp.Symbol, Domain]
) -> Domain:
    for part in sp.And.make_args(condition) if condition != sp.true else ():
        wall = as_wall(part.gts - part.lts, time) if hasattr(part, "gts") else None
        if wall is None:
            raise ModelError(
                f"the support {part} does not say where life begins or ends. Give inequalities "
                f"that are linear in {time}, joined by &, or the ends as a (low, high) pair."
            )
        for side in (LOW, HIGH):
            before, domain = domain, narrowed(domain, time, wall, side, bounds)
            if domain != before and "=" in part.rel_op:
                closed: Any = {"low_closed" if side == LOW else "high_closed": True}
                domain = replace(domain, **closed)
    return domain


def without_walls(domain: Domain) -> Domain:
    """The range that holds `domain` wherever its walls stand."""

    def outer(end: sp.Expr) -> sp.Expr:
        if isinstance(end, sp.Piecewise):
            return outer(end.args[-1].expr)
        fixed = [z for z in end.args if z.is_number] if isinstance(end, sp.Max | sp.Min) else []
        return fixed[0] if fixed else end

    return replace(domain, low=outer(domain.low), high=outer(domain.high))

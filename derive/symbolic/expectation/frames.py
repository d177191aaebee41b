"""Changes of variable that an integrand's own subexpressions suggest."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import sympy as sp

from derive.symbolic.expectation.facts import Facts

_MOST_CANDIDATES = 14
_HOLE = sp.Dummy("u", real=True)
_POSITIVE = sp.Dummy("u", positive=True)


@dataclass(frozen=True)
class Frame:
    """A stretch on which the old variable is `inverse`, a monotone function of `variable`."""

    variable: sp.Symbol
    inverse: sp.Expr
    low: sp.Expr
    high: sp.Expr
    direction: int = 1

    @property
    def jacobian(self) -> sp.Expr:
        return self.direction * self.inverse.diff(self.variable)


def changes_of_variable(
    guide: sp.Expr, x: sp.Symbol, low: sp.Expr, high: sp.Expr, facts: Facts
) -> Iterator[list[Frame]]:
    """Ways to cover (low, high), the simplest first. An even power needs two frames."""
    yield [Frame(x, x, low, high)]
    chains = {e for e in sp.preorder_traversal(guide) if e != x and is_chain(e, x)}
    chains |= {x - end for end in (low, high) if not end.is_infinite and end != 0}
    # Sums of exp(z) and exp(-z), as in cosh, are linear in exp(2 z) once a power is taken out.
    twins = {call.exp for call in guide.atoms(sp.exp) if guide.has(1 / call)}
    twins |= {call.args[0] for call in guide.atoms(sp.cosh, sp.sinh, sp.sech, sp.tanh)}
    chains |= {sp.exp(2 * z) for z in twins if is_chain(z, x)}
    seen = []
    for chain in list(sp.ordered(chains))[:_MOST_CANDIDATES]:
        frames = [_finished(frame, facts) for frame in frames_of(chain, x, low, high, facts)]
        if frames and frames not in seen:
            seen.append(frames)
            yield frames


def is_chain(e: sp.Basic, x: sp.Symbol) -> bool:
    """Whether `e` is built on a single x by sums, products, powers, exp and log."""
    if e == x:
        return True
    inner = [argument for argument in e.args if argument.has(x)]
    kinds = sp.Add | sp.Mul | sp.Pow | sp.exp | sp.log
    return isinstance(e, kinds) and len(inner) == 1 and is_chain(inner[0], x)


def inverses(chain: sp.Expr, x: sp.Symbol, value: sp.Expr, facts: Facts) -> list[sp.Expr]:
    """The values of x at which `chain` equals `value`."""
    if chain == x:
        return [value]
    inner = next(argument for argument in chain.args if argument.has(x))
    if chain.is_Add:
        values = [value - (chain - inner)]
    elif chain.is_Mul:
        values = [value / (chain / inner)]
    elif isinstance(chain, sp.log):
        values = [sp.exp(value)]
    elif chain.exp == inner:
        values = [sp.log(value) / sp.log(chain.base)]
    else:
        power = chain.exp
        root = (
            (1 / value) ** (-1 / power)
            if power.could_extract_minus_sign()
            else value ** (1 / power)
        )
        values = (
            [root, -root]
            if power.is_integer and abs(power) != 1 and not facts.positive(inner)
            else [root]
        )
    return [root for each in values for root in inverses(inner, x, each, facts)]


def frames_of(
    chain: sp.Expr, x: sp.Symbol, low: sp.Expr, high: sp.Expr, facts: Facts
) -> list[Frame]:
    """The frames in which `chain` is the variable; none if it is not known to be monotone."""
    if chain == x:
        return [Frame(_HOLE, _HOLE, low, high)]
    if not is_chain(chain, x):
        return []
    inner = next(argument for argument in chain.args if argument.has(x))
    steps = [_step(chain, inner, frame, facts) for frame in frames_of(inner, x, low, high, facts)]
    return [frame for step in steps for frame in step] if all(steps) else []


def _step(outer: sp.Expr, inner: sp.Expr, frame: Frame, facts: Facts) -> list[Frame]:
    if outer.is_Add:
        shift = outer - inner
        ends = [end if end.is_infinite else _shifted(end, shift) for end in (frame.low, frame.high)]
        return [_moved(frame, _HOLE - shift, ends, 1)]
    if outer.is_Mul:
        return _scaled(frame, outer / inner, facts)
    if isinstance(outer, sp.exp) or (outer.is_Pow and outer.exp == inner):
        return [
            _moved(each, sp.log(_HOLE), [sp.exp(each.low), sp.exp(each.high)], 1)
            for each in _scaled(frame, sp.log(outer.base), facts)
        ]
    if facts.positive(-frame.low) is False:
        if isinstance(outer, sp.log):
            ends = [-sp.oo if frame.low == 0 else sp.log(frame.low), sp.log(frame.high)]
            return [_moved(frame, sp.exp(_HOLE), ends, 1)]
        sign = facts.sign(outer.exp)
        limits = {sp.S.Zero: sp.S.Zero, sp.oo: sp.oo} if sign > 0 else {0: sp.oo, sp.oo: sp.S.Zero}
        ends = [limits.get(end, end**outer.exp) for end in (frame.low, frame.high)]
        return [_moved(frame, _HOLE ** (1 / outer.exp), ends, sign)] if sign else []
    if not (outer.is_Pow and outer.exp.is_even):
        return []
    if facts.positive(frame.high) is False:
        halves = _scaled(frame, sp.S.NegativeOne, facts)
    elif facts.positive(frame.high) and facts.positive(-frame.low):
        left = _scaled(replace(frame, high=sp.S.Zero), sp.S.NegativeOne, facts)
        halves = [*left, replace(frame, low=sp.S.Zero)]
    else:
        return []
    return [each for half in halves for each in _step(outer, inner, half, facts)]


def _shifted(end: sp.Expr, shift: sp.Expr) -> sp.Expr:
    return sp.S.Zero if sp.expand_mul(end + shift) == 0 else end + shift


def _scaled(frame: Frame, factor: sp.Expr, facts: Facts) -> list[Frame]:
    sign = facts.sign(factor)
    ends = [end * (sign if end.is_infinite else factor) for end in (frame.low, frame.high)]
    return [_moved(frame, _HOLE / factor, ends, sign)] if sign else []


def _moved(frame: Frame, old: sp.Expr, ends: list[sp.Expr], direction: int) -> Frame:
    low, high = ends[::direction]
    return Frame(
        _HOLE, frame.inverse.xreplace({_HOLE: old}), low, high, frame.direction * direction
    )


def _finished(frame: Frame, facts: Facts) -> Frame:
    """The frame in a positive variable, if its range allows."""
    if facts.positive(frame.high) is False:
        (frame,) = _scaled(frame, sp.S.NegativeOne, facts)
    if facts.positive(-frame.low) is not False:
        return frame
    return replace(frame, variable=_POSITIVE, inverse=frame.inverse.xreplace({_HOLE: _POSITIVE}))

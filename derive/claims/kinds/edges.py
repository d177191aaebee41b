"""An end of the support may move with a parameter, provided that the density dies away there."""

from fractions import Fraction

import sympy as sp

from derive.claims.precise import balls
from derive.claims.precise.evaluation import Point, rough_value
from derive.claims.precise.landmarks import switches, zeros
from derive.claims.region import Region
from derive.claims.verdict import describe_point
from derive.declare.declarations import Likelihood

_BITS = 1024
_DRAWS = ((0.0, 1), (0.0, -1), *[(0.0, 0), (1.0, 0)] * 4)


def jump(
    likelihood: Likelihood, density: sp.Expr, where: sp.Basic, pins: list[Point]
) -> str | None:
    """Words for a point with a jump that moves; None if there is none, "" if it is not known."""
    [response, *others], [support, *_] = likelihood.response, likelihood.support
    if others or support.integer or density.has(sp.floor, sp.ceiling, sp.Mod, sp.frac):
        return ""
    kinks = [zeros(each, response) for each in switches(density)]
    if None in kinks:
        return ""
    places = [support.low, support.high, *(root for roots in kinks for root in roots or ())]
    whole = sp.Piecewise((density, support.contains(response)), (0, True))
    symbols = (whole.free_symbols | where.free_symbols) - {response}
    for pin in pins:
        region = Region(symbols, where, pin)
        for point in filter(None, (region.draw(*how) for how in _DRAWS)):
            for place in (each for each in places if each.has(*likelihood.params)):
                if not _is_continuous(whole, response, place, point):
                    return f" (as at {describe_point(point)}; where= can leave such values out)"
    return None


def _is_continuous(density: sp.Expr, response: sp.Symbol, place: sp.Expr, point: Point) -> bool:
    centre = rough_value(place, point, _BITS)
    if centre is None or not centre.is_real:
        return True  # the place is not on the line here
    middle = balls.as_fraction(centre.mid) if centre.exact is None else centre.exact
    gaps = []
    for step in (Fraction(1, 2**150), Fraction(1, 2**300)):
        sides = [
            rough_value(density, {**point, response: middle + z}, _BITS) for z in (-step, step)
        ]
        if None in sides:
            return False
        gaps.append(balls.subtract(*sides).bound)
    return gaps[1] <= max(gaps[0] - 8, -_BITS / 2)

"""The map between a parameter's domain and the whole line."""

import sympy as sp

from derive.declare.domains import Domain


def to_link(domain: Domain, value: sp.Expr) -> sp.Expr:
    """The logit between two bounds, the log of the distance from one, or else the value itself."""
    match domain.low != -sp.oo, domain.high != sp.oo:
        case True, True:
            return sp.log(value - domain.low) - sp.log(domain.high - value)
        case True, False:
            return sp.log(value - domain.low)
        case False, True:
            return sp.log(domain.high - value)
        case _:
            return sp.S(value)


def from_link(domain: Domain, u: sp.Expr) -> sp.Expr:
    """The inverse of `to_link`."""
    match domain.low != -sp.oo, domain.high != sp.oo:
        case True, True:
            return domain.low + (domain.high - domain.low) / (1 + sp.exp(-u))
        case True, False:
            return domain.low + sp.exp(u)
        case False, True:
            return domain.high - sp.exp(u)
        case _:
            return sp.S(u)

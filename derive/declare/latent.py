"""A variable that is not observed, and is integrated out of the likelihood."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, TypeVar

import sympy as sp

from derive.declare.checks import check_distinct_names, checked_expression, declare_likelihood
from derive.declare.declarations import Declaration, LifeLaw, Likelihood
from derive.declare.domains import Domain, parameter_domain
from derive.errors import ModelError
from derive.stored import Storable

D = TypeVar("D", LifeLaw, Likelihood)


@dataclass(frozen=True)
class Latent(Storable):
    """The symbol `u`, drawn once for each label in the column `by`, or else once for each unit.

    Its assumptions give its range, which `bounds`, a (low, high) pair, refines. `log_density` is
    in `u` and the model's `params`, with all its constants.
    """

    u: sp.Symbol
    log_density: sp.Expr
    by: str | None = None
    bounds: Any = None

    def __post_init__(self) -> None:
        if not isinstance(self.u, sp.Symbol) or self.u.is_integer:
            raise ModelError(
                f"a latent variable must be one continuous sympy symbol, not {self.u!r}. For a "
                "few classes, write the sum over them into the likelihood."
            )
        density = checked_expression(self.log_density, "the latent variable's log density")
        check_distinct_names(density.free_symbols | {self.u})
        if not isinstance(by := getattr(self.by, "name", self.by), str | None):
            raise ModelError(
                f"by must name one column, not {by!r:.60}: crossed and nested groupings are not "
                "supported."
            )
        bounds = tuple(self.bounds) if isinstance(self.bounds, list) else self.bounds
        ends = bounds if isinstance(bounds, tuple) else (bounds,)
        if any(getattr(end, "free_symbols", None) for end in ends):
            raise ModelError(
                f"the bounds of {self.u.name!r} must be numbers. Give it bounds=(0, 1) and the "
                f"density on that range, and write low + (high - low)*{self.u.name} in the model."
            )
        vars(self).update(log_density=density, by=by, bounds=bounds)

    @property
    def domain(self) -> Domain:
        return parameter_domain(self.u, self.bounds)


def declare_with(
    latent: Any, declare: Callable[..., D], params: Any, bounds: Any, expression: Any
) -> D:
    """`declare(params, bounds)`, where some `params` may be in the latent's density alone.

    In the result the latent variable stands as data, so nothing can mistake it for the marginal.
    """
    if latent is None:
        return declare(params, bounds)
    if not isinstance(latent, Latent):
        raise ModelError("latent must be one derive.Latent(u, log_density, by=...).")
    u, density = latent.u, latent.log_density
    row = checked_expression(expression, "the model's expression")
    check_distinct_names(row.free_symbols | density.free_symbols | {u})
    if u not in row.free_symbols:
        raise ModelError(f"the latent variable {u.name!r} is not in the expression. Add it there.")
    whole: Likelihood = declare_likelihood(
        sp.Add(row, density, evaluate=False), params, bounds=bounds
    )
    if u in whole.params:
        raise ModelError(f"{u.name!r} is integrated out, not estimated. Remove it from params.")
    for stranger in density.free_symbols - {u, *whole.params}:
        raise ModelError(
            f"the density of {u.name!r} holds {stranger.name!r}. List it in params; covariates "
            "can then act on it through formula=."
        )
    domains = dict(zip(whole.params, whole.bounds, strict=True))
    own: list[sp.Symbol] = [
        p for p in whole.params if p in row.free_symbols or p not in density.free_symbols
    ]
    ranges = {p: domains[p].as_set() for p in own} | {u: latent.domain.as_set()}
    return replace(declare([*own, u], ranges), params=whole.params, bounds=whole.bounds)


def given_latent(declaration: Declaration, latent: Latent) -> Declaration:
    """One row's law if the latent variable were known: it is the last parameter."""
    return _of_used(declaration, declaration.expression, latent)


def latent_law(declaration: Declaration, latent: Latent) -> Declaration:
    """The log density of the latent's link value, likewise. Its one column is to be zero."""
    u, domain = latent.u, latent.domain
    gaps = [gap for gap in (u - domain.low, domain.high - u) if not gap.has(sp.oo, -sp.oo)]
    stretch = sum(map(sp.log, gaps)) - (sp.log(sum(gaps)) if len(gaps) == 2 else 0)
    zero = sp.Symbol(f"{u.name}.zero", real=True)
    law = Likelihood(
        u.name, latent.log_density + stretch + zero, declaration.params, declaration.bounds
    )
    # A rule of any kind spares the search for closed forms.
    return replace(_of_used(law, law.loglik, latent), start=((u, sp.S.Half),))


def _of_used(declaration: Declaration, expression: sp.Expr, latent: Latent) -> Declaration:
    pairs = zip(declaration.params, declaration.bounds, strict=True)
    used = {p: d for p, d in pairs if p in expression.free_symbols} | {latent.u: latent.domain}
    start = tuple((p, rule) for p, rule in declaration.start if p in used)
    return replace(declaration, params=tuple(used), bounds=tuple(used.values()), start=start)

"""The conditions under which Fisher information means what it should."""

from functools import lru_cache

import numpy as np
import sympy as sp

from derive.declare.declarations import Likelihood
from derive.errors import ModelError
from derive.symbolic.expectation.cells import SWITCHES
from derive.symbolic.expectation.evaluate import TooHard, in_doubles
from derive.symbolic.expectation.law import Law
from derive.symbolic.expectation.probes import probe
from derive.symbolic.theory.averages import facts_of, prepared

_WHY = (
    "The score then has no zero mean, and Fisher information, the Cramér-Rao bound and "
    "first-order bias do not apply. Make that parameter a known constant, or simulate."
)


@lru_cache(maxsize=64)
def law_of(likelihood: Likelihood) -> Law:
    """The law of the responses, given the other data."""
    if not likelihood.response:
        raise ModelError(
            "an expectation needs to know which data are random. Declare the model with "
            "response=, and support= if its assumptions do not give its range."
        )
    density = sp.Piecewise((_exponential(prepared(likelihood)), likelihood.region), (0, True))
    facts = facts_of(likelihood)
    support = {symbol: facts.range_of(symbol) for symbol in likelihood.response}
    return Law(density, support, facts, whole=likelihood.data)


def _exponential(loglik: sp.Expr) -> sp.Expr:
    if isinstance(loglik, sp.Piecewise):
        branches = ((_exponential(each.expr), each.cond) for each in loglik.args)
        return sp.Piecewise(*branches, (0, True))
    if any(branch.expr.is_infinite for z in loglik.atoms(sp.Piecewise) for branch in z.args):
        folded = sp.piecewise_fold(loglik)
        if isinstance(folded, sp.Piecewise):
            return _exponential(folded)
    return sp.S.Zero if loglik in (-sp.oo, sp.zoo) else sp.exp(loglik)


def has_kinks(likelihood: Likelihood) -> bool:
    """Whether the log-likelihood changes formula at a response that depends on a parameter."""
    loglik = likelihood.loglik
    tests = [branch.cond for each in loglik.atoms(sp.Piecewise) for branch in each.args]
    return any(
        test.has(*likelihood.params) and test.has(*likelihood.response)
        for test in (*tests, *loglik.atoms(*SWITCHES))
    )


def is_regular(likelihood: Likelihood) -> bool:
    try:
        require_regular(likelihood)
    except ModelError:
        return False
    return True


@lru_cache(maxsize=64)
def require_regular(likelihood: Likelihood) -> None:
    """Refuse a support that moves with a parameter, or a density that jumps at one."""
    law, params = law_of(likelihood), set(likelihood.params)
    for edge in (likelihood.region, *likelihood.support):
        if moving := edge.free_symbols & params:
            raise ModelError(f"the support depends on {_listed(moving)}. {_WHY}")
    for step in likelihood.loglik.atoms(sp.floor, sp.ceiling, sp.Mod, sp.frac):
        if moving := step.free_symbols & params:
            raise ModelError(
                f"the density jumps at points that move with {_listed(moving)}. {_WHY}"
            )
    if has_kinks(likelihood):
        for seed, values in enumerate(law.probes()):
            _require_continuity(law, params, values, seed)


def _require_continuity(
    law: Law, params: set[sp.Symbol], values: dict[sp.Symbol, float], seed: int
) -> None:
    for cell in law.cells_at(values):
        inside = probe(cell, law.facts.including(cell), seed, given=values)
        for x, span in cell.items():
            for end in (span.low, span.high):
                if not (moving := end.free_symbols & params):
                    continue
                at = float(in_doubles(inside)(end))
                sides = at + (1 if span.integer else 1e-9 * (1 + abs(at))) * np.array([-1, 1])
                try:
                    below, above = np.exp(in_doubles({**inside, x: sides})(law.log_density))
                except TooHard:
                    below = above = np.nan
                if not (below > 0 and above > 0):
                    raise ModelError(f"the support depends on {_listed(moving)}. {_WHY}")
                if span.integer or abs(below - above) > 1e-4 * above:
                    raise ModelError(
                        f"the density jumps at {x} = {end}, which moves with {_listed(moving)}. "
                        + _WHY
                    )


def _listed(symbols: set[sp.Symbol]) -> str:
    names = " and ".join(sorted(repr(symbol.name) for symbol in symbols))
    return f"the parameter{'s' * (len(symbols) > 1)} {names}"

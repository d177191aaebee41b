"""The conditions under which Fisher information means what it should, tested numerically."""

import math
from collections.abc import Iterable, Set
from functools import lru_cache
from itertools import chain, combinations_with_replacement

import numpy as np
import sympy as sp

from derive.declare.declarations import Likelihood
from derive.errors import ModelError
from derive.numerics.quadrature import QuadratureError
from derive.symbolic.expectation.cells import SWITCHES
from derive.symbolic.expectation.evaluate import TooHard, in_doubles
from derive.symbolic.expectation.law import Law
from derive.symbolic.expectation.means import place
from derive.symbolic.expectation.probes import far_probes, probe
from derive.symbolic.expectation.regions import Values
from derive.symbolic.theory.averages import derivative, prepared
from derive.symbolic.theory.support import MovingEnd, law_of, moving_ends

_WHY = (
    "The score then has no zero mean, and Fisher information, the Cramér-Rao bound and "
    "first-order bias do not apply. Make that parameter a known constant, or simulate."
)
_TOLERANCE = 1e-5
_MARGIN = 1e-9


@lru_cache(maxsize=64)
def has_kinks(likelihood: Likelihood) -> bool:
    """Whether the log-likelihood changes formula at a response that depends on a parameter."""
    loglik = prepared(likelihood)
    switches = (z for z in loglik.atoms(sp.Piecewise) if not _only_ends(z))
    tests = [branch.cond for each in switches for branch in each.args]
    return any(
        test.has(*likelihood.params) and test.has(*likelihood.response)
        for test in (*tests, *loglik.atoms(*SWITCHES))
    )


def _only_ends(switch: sp.Piecewise) -> bool:
    """Whether it is one formula, and the end of the support."""
    return sum(branch.expr not in (-sp.oo, sp.zoo) for branch in switch.args) == 1


@lru_cache(maxsize=64)
def may_move(likelihood: Likelihood) -> bool:
    """Whether a parameter has any say in where the density is positive."""
    law = law_of(likelihood)
    parts = [*law.region.values(), *law.density.atoms(*SWITCHES)]
    parts += [branch.cond for each in law.density.atoms(sp.Piecewise) for branch in each.args]
    return any(part.free_symbols & set(likelihood.params) for part in parts)


def is_regular(likelihood: Likelihood) -> bool:
    """Whether the score has mean zero at all values of the parameters."""
    try:
        require_regular(likelihood)
    except ModelError:
        return False
    return not has_moving_end(likelihood)


@lru_cache(maxsize=64)
def has_moving_end(likelihood: Likelihood) -> bool:
    probes = law_of(likelihood).probes(count=4) if may_move(likelihood) else ()
    return any(moving_ends(likelihood, values) for values in probes)


@lru_cache(maxsize=64)
def require_regular(likelihood: Likelihood, is_censored: bool = False) -> None:
    """Refuse a model whose density always jumps, or ends too sharply, at a point that moves.

    Censoring may hide an end, so those of a censored model are left to be tested plan by plan.
    """
    law, params = law_of(likelihood), set(likelihood.params)
    for step in likelihood.loglik.atoms(sp.floor, sp.ceiling, sp.Mod, sp.frac):
        if moving := step.free_symbols & params:
            raise ModelError(
                f"the density jumps at points that move with {_listed(moving)}. {_WHY}"
            )
    if not may_move(likelihood):
        return
    usual = list(law.probes(count=4))
    if moving := _unplaced(likelihood, usual):
        raise ModelError(f"the support depends on {_listed(moving)}. {_WHY}")
    refusals = []
    for values in chain(usual, far_probes(usual[0], law.facts, (0.03, 30))):
        try:
            require_gentle([] if is_censored else moving_ends(likelihood, values), 1, {})
            break
        except ModelError as refusal:
            refusals.append(refusal)
    else:
        raise refusals[0]
    if has_kinks(likelihood):
        for seed, values in enumerate(usual[:3]):
            _require_continuity(law, params, values, seed)


def _unplaced(likelihood: Likelihood, probes: list[dict[sp.Symbol, float]]) -> set[sp.Symbol]:
    """Parameters that bound the support by a condition that gives no end to examine."""
    law = law_of(likelihood)
    switches = [z for z in law.density.atoms(sp.Piecewise) if any(b.expr == 0 for b in z.args)]
    used = {s for z in switches for branch in z.args for s in branch.cond.free_symbols}
    is_solved = any(law.cells_at(values) != [law.region] for values in probes)
    declared = set().union(*(span.free_symbols for span in law.region.values()))
    return set() if is_solved else (used - declared) & set(likelihood.params)


def require_gentle(ends: Iterable[MovingEnd], order: int, values: Values) -> None:
    """At a moving end, the density must vanish faster than the distance to the power `order`.

    That is 1 for the score to have a variance, and 2 for a third moment (Smith 1985).
    """
    for end in ends:
        if end.power > order + _MARGIN:
            continue
        cause = f"the support depends on {_listed(end.params)}"
        if end.power < _MARGIN:
            raise ModelError(f"{cause}, and the density does not vanish at that end. {_WHY}")
        what = "Fisher information" if order == 1 else "First-order bias"
        raise ModelError(
            f"{cause}, and the density vanishes at that end only as the distance to the power "
            f"{end.power:.3g}{place(values)}. {what} needs a power above {order}. "
            "Make that parameter a known constant, or simulate."
        )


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
                if not (below > 0 and above > 0) and max(np.nan_to_num([below, above])) < 1e-8:
                    continue  # it vanishes on both sides
                if span.integer or not abs(below - above) <= 1e-4 * above:
                    raise ModelError(
                        f"the density jumps at {x} = {end}, which moves with {_listed(moving)}. "
                        + _WHY
                    )


@lru_cache(maxsize=64)
def tested_identities(likelihood: Likelihood) -> bool:
    """Whether quadrature could test Bartlett's first two identities. It raises if one fails."""
    law, loglik, params = law_of(likelihood), prepared(likelihood), likelihood.params
    scores = {z: derivative(loglik, z) for z in params}
    # At a kink the curvature has a spike, which quadrature does not see.
    pairs = [] if has_kinks(likelihood) else list(combinations_with_replacement(params, 2))
    outer = [scores[a] * scores[b] for a, b in pairs]
    factors = [*scores.values(), *outer, *(derivative(scores[a], b) for a, b in pairs)]
    is_tested = False
    for values in law.probes(count=2 if len(law.region) == 1 else 1):
        ends = moving_ends(likelihood, values) if may_move(likelihood) else []
        require_gentle([end for end in ends if abs(end.power) < _MARGIN], 1, values)
        if min((end.power for end in ends), default=math.inf) <= 1:
            continue
        try:
            found = law.quadrature([sp.S.One, *factors], values)
            found.checked()
        except (QuadratureError, TooHard):
            continue
        cuts = np.cumsum([1, len(params), len(pairs)])
        means, sizes = np.split(found.values, cuts), np.split(found.sizes, cuts)
        require_zero_score(means[1], sizes[1], place(values))
        require_curvature(means[2] + means[3], sizes[2] + sizes[3], place(values))
        is_tested = bool(pairs)
    return is_tested


def _differs(means: Iterable[float], sizes: Iterable[float]) -> bool:
    return any(abs(mean) > _TOLERANCE * size for mean, size in zip(means, sizes, strict=True))


def require_zero_score(means: Iterable[float], sizes: Iterable[float], where: str) -> None:
    if _differs(means, sizes):
        raise ModelError(
            f"the score does not have mean zero{where}, so the density's integral or its support "
            "depends on a parameter. Write the whole normalising constant into the model."
        )


def require_curvature(gaps: Iterable[float], sizes: Iterable[float], where: str) -> None:
    """`gaps` are the means of the score's outer product plus the Hessian."""
    if _differs(gaps, sizes):
        raise ModelError(
            f"the variance of the score is not the expected curvature{where}, so the model is not "
            "regular: its support moves with a parameter, or it has a kink that its formula "
            "hides. Write a kink with Abs or Piecewise; otherwise study the model by simulation."
        )


def _listed(symbols: Set[sp.Symbol]) -> str:
    names = " and ".join(sorted(repr(symbol.name) for symbol in symbols))
    return f"the parameter{'s' * (len(symbols) > 1)} {names}"

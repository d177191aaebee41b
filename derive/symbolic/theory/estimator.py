"""Reduce the score equations: solve what can be solved, and profile it out of the rest."""

from collections.abc import Callable, Iterator, Sequence
from copy import copy
from dataclasses import dataclass, replace
from functools import lru_cache, partial
from typing import Any

import sympy as sp

from derive.declare.checks import named
from derive.declare.declarations import Declaration, Likelihood, require_life
from derive.declare.domains import assumed_domain
from derive.declare.mean import Mean, Median, Statistic
from derive.errors import ModelError
from derive.stored import Storable
from derive.symbolic.bounded import within
from derive.symbolic.expectation.facts import Facts
from derive.symbolic.expectation.tidy import tidy, upright
from derive.symbolic.life_functions import one_row, right_censored_likelihood
from derive.symbolic.theory.averages import Averager, derivative, facts_of, prepared
from derive.symbolic.theory.extremes import Solved, order_statistics
from derive.symbolic.theory.maxima import Rivals
from derive.symbolic.theory.moment_equations import solved_by_moments
from derive.symbolic.theory.regularity import has_kinks, may_move
from derive.symbolic.theory.roots import candidate_roots, expanded, vanishing_factors
from derive.symbolic.theory.support import law_of, moving_ends
from derive.symbolic.theory.trials import Trials
from derive.symbolic.typeset import latex, plain_text

_SECONDS = 2.5
_EFFORT = 2500  # operations, summed over the equations that are factored
_LARGEST_EQUATION = 260
_LARGEST_TIDIED = 90


@dataclass(frozen=True)
class Estimator(Storable):
    """The maximum likelihood estimator, as far as it has a closed form.

    `closed` gives parameters in terms of means, order statistics and the `unknowns`, which solve
    `equations`. A closed form is the estimate when it lies inside the parameter's range.
    `statistics` are sufficient; there are none if the data cannot be reduced to a fixed set.
    `notes` say what else must hold, or be compared, for the result to be the maximum.
    """

    closed: dict[sp.Symbol, sp.Expr]
    equations: list[sp.Expr]
    unknowns: list[sp.Symbol]
    statistics: list[sp.Expr]
    notes: tuple[str, ...] = ()

    def __str__(self) -> str:
        lines = [f"{plain_text(symbol)} = {plain_text(z)}" for symbol, z in self.closed.items()]
        return "\n".join([*lines, *(f"{plain_text(z)} = 0" for z in self.equations), *self.notes])

    def _repr_latex_(self) -> str:
        lines = [rf"\widehat{{{latex(symbol)}}} &= {latex(z)}" for symbol, z in self.closed.items()]
        lines += [f"0 &= {latex(z)}" for z in self.equations]
        return (
            r"$$\begin{aligned}" + r" \\ ".join(lines) + r"\end{aligned}$$" + " ".join(self.notes)
        )


class Reduction:
    """Eliminates one parameter at a time. `scores` holds the profile score of those left."""

    def __init__(
        self, likelihood: Likelihood, unknowns: Sequence[sp.Symbol], effort: int, largest: int
    ) -> None:
        self.facts, self._trials = facts_of(likelihood), Trials(likelihood)
        self._effort, self._largest = effort, largest
        self.average, loglik = Averager(likelihood), prepared(likelihood)
        self.scores = {
            z: self.average(_without_idle_jumps(derivative(loglik, z))) for z in unknowns
        }
        self.means = sp.Tuple(*self.scores.values()).atoms(Mean)
        self.solved: dict[sp.Symbol, sp.Expr] = {}  # each may use those solved after it
        self.beaten: dict[sp.Symbol, None] = {}  # those with a root that is not always the maximum

    def run(self, is_highest: Callable[..., bool] = lambda *_: True) -> None:
        while step := next(self._solutions(is_highest), None):
            unknown, root = step
            rest = {z: _at(e, unknown, root) for z, e in self.scores.items() if z != unknown}
            self.scores, self.solved = rest, {**self.solved, unknown: root}

    def _solutions(self, is_highest: Callable[..., bool]) -> Iterator[tuple[sp.Symbol, sp.Expr]]:
        sizes = {unknown: sp.count_ops(score) for unknown, score in self.scores.items()}
        for unknown in sorted(sizes, key=lambda z: sizes[z]):
            score = self.scores[unknown]
            if any(mean.has(unknown) for mean in score.atoms(Mean)):
                continue
            if sizes[unknown] > min(self._largest, self._effort):
                return
            self._effort -= sizes[unknown]
            factors = [z for z in vanishing_factors(score, self.facts) if z.has(unknown)]
            each = [candidate_roots(factor, unknown, self.facts) for factor in factors]
            if not each or None in each:
                continue
            roots = [root for found in each for root in found or ()]
            root = self._trials.maximiser(roots, score, unknown)
            if root is not None and is_highest(unknown, root, self.solved):
                yield unknown, _tidy_root(root, self.facts)
            elif root is not None or len(roots) > 1:
                self.beaten[unknown] = None


def _at(score: sp.Expr, unknown: sp.Symbol, root: sp.Expr) -> sp.Expr:
    """Whole turns change no sine or cosine, and at an angle the two add up to one length."""
    if not root.has(sp.atan2):
        return score.xreplace({unknown: root})
    angle = root.replace(sp.Mod, lambda turned, _: turned)
    waves, rest = (
        sp.Add(*part)
        for part in sp.sift(sp.Add.make_args(score), lambda z: z.has(unknown), binary=True)
    )
    return rest + sp.factor(waves.xreplace({unknown: angle}))


def _tidy_root(root: sp.Expr, facts: Facts) -> sp.Expr:
    """Tidied inside a root or logarithm, which stays whole."""
    if root.has(sp.atan2):
        return root
    if root.is_Pow and not root.exp.is_Integer:
        base = tidy(root.base, facts)
        return min([sp.expand_mul(base), base], key=sp.count_ops) ** root.exp
    if isinstance(root, sp.log):
        return sp.log(tidy(root.args[0], facts))
    return upright(tidy(root, facts), facts)


@lru_cache(maxsize=64)
def _estimator(likelihood: Likelihood, constants: tuple[sp.Symbol, ...]) -> Estimator:
    # A constant leaves the means as a parameter does, but has no equation.
    params, bounds = likelihood.params, (*likelihood.bounds, *map(assumed_domain, constants))
    widened = replace(likelihood, params=(*params, *constants), bounds=bounds)
    inner, at_points = within(_SECONDS, lambda: order_statistics(widened, params)) or (widened, {})
    smooth = [z for z in params if z not in at_points]
    reduction = within(_SECONDS, lambda: Reduction(inner, smooth, _EFFORT, _LARGEST_EQUATION))
    if reduction is None:
        return Estimator(
            {}, [Mean(derivative(likelihood.loglik, z)) for z in params], [*params], []
        )
    rivals = Rivals(inner)
    within(2 * _SECONDS, lambda: reduction.run(rivals.is_highest))
    facts, solved = reduction.facts, dict(reduction.solved)
    statistics = _statistics(likelihood, reduction.means)
    extremes = sp.Tuple(*at_points.values()).atoms(Statistic)
    if extremes:
        is_enough = not sp.Tuple(*reduction.means, *extremes).has(*params, Median)
        statistics = list(sp.ordered(reduction.means | extremes)) if is_enough else []
    elif reduction.scores:
        whole = within(_SECONDS, lambda: solved_by_moments(likelihood, statistics))
        if whole and within(_SECONDS, lambda: _are_highest(rivals, whole, {})):
            solved = whole
    scores = {z: e for z, e in reduction.scores.items() if z not in solved}
    edged = within(_SECONDS, lambda: _moving_an_edge(inner, list(scores))) or []
    if doubted := [z for z in edged if z in reduction.beaten]:
        raise ModelError(
            f"the estimate of {doubted[0].name!r} is a root of its score for some samples, and for "
            "others at the edge where the support meets the data. Use fit(), which compares them."
        )
    if not scores and within(_SECONDS, lambda: _are_highest(rivals, at_points, solved)) is False:
        raise ModelError("the maximum is not at the same data point in every sample. Use fit().")
    notes = [f"This is the maximum if {z.name} is positive." for z in rivals.positive]
    notes += [
        f"The support moves with {z.name}, so the maximum may be where it meets the data, and no "
        "root of the equations."
        for z in edged
    ]
    notes += [
        f"No one root in {z.name} is the maximum for every sample: compare the likelihood at each "
        "root, and at the ends of the range."
        for z in reduction.beaten
        if z in scores
    ]
    if sp.Tuple(*scores.values()).has(sp.sign, sp.Heaviside, sp.Piecewise) and has_kinks(inner):
        notes.append("At a kink, the maximum may be where an equation jumps across zero.")
    closed: dict[sp.Symbol, sp.Expr] = {}
    for unknown, root in reversed(solved.items()):
        plain = root.xreplace(closed)
        closed[unknown] = within(_SECONDS, partial(_tidy_root, plain, facts)) or plain
    reduced = within(_SECONDS, lambda: [_equation(z, e, facts, params) for z, e in scores.items()])
    closed = {z: root.xreplace(at_points) for z, root in closed.items()} | at_points
    equations = [z.xreplace(at_points) for z in (scores.values() if reduced is None else reduced)]
    return Estimator(
        {symbol: _with_floats(closed[symbol]) for symbol in likelihood.params if symbol in closed},
        list(map(_with_floats, equations)),
        list(scores),
        statistics,
        tuple(notes),
    )


def _are_highest(rivals: Rivals, estimates: Solved, following: Solved) -> bool:
    """Each of the estimates, with the others held at theirs."""
    return all(
        rivals.is_highest(z, root, following | {k: e for k, e in estimates.items() if k != z})
        for z, root in estimates.items()
    )


def _moving_an_edge(row: Likelihood, unknowns: list[sp.Symbol]) -> list[sp.Symbol]:
    """Those that move an end of the support at which the density need not vanish."""
    if not (unknowns and row.response and may_move(row)):
        return []
    ends = [end for at in law_of(row).probes(count=2, wide=6) for end in moving_ends(row, at)]
    return [z for z in unknowns if any(z in end.params and end.power < 1e-3 for end in ends)]


def _with_floats(e: sp.Expr) -> sp.Expr:
    """Long decimals, which were made exact for the algebra, as the floats that they were."""
    return e.xreplace({z: sp.Float(z, 17) for z in e.atoms(sp.Rational) if z.q > 10**9})


def estimator(likelihood: Likelihood, constants: Sequence[sp.Symbol] = ()) -> Estimator:
    found = _estimator(likelihood, tuple(constants))
    return Estimator(*map(copy, vars(found).values()))


def _equation(
    unknown: sp.Symbol, score: sp.Expr, facts: Facts, params: Sequence[sp.Symbol]
) -> sp.Expr:
    if sp.count_ops(score) > _LARGEST_TIDIED:
        return score
    normal = expanded(score, facts)
    short = min([normal, tidy(score, facts)], key=sp.count_ops)
    if short == 0:
        raise ModelError(
            f"the likelihood does not change with {unknown.name!r} once the other parameters are "
            "estimated, so it is not identified. Fix it, or merge it with another parameter."
        )
    kept = sp.Mul(*(z for z in sp.Mul.make_args(short) if not (facts.sign(z) or _divides(z))))
    if (
        kept.is_number
        or (isinstance(kept, Mean) and not kept.has(*params))
        or _never_vanishes(kept, facts)
    ):
        raise ModelError(
            f"the score of {unknown.name!r} is never zero, so its estimate is at an edge, as when "
            "the support depends on it. The score equations cannot give it: use fit()."
        )
    return kept


def _without_idle_jumps(score: sp.Expr) -> sp.Expr:
    """A step times what is zero there is only a kink: z*DiracDelta(z) is 0."""

    def is_idle(term: sp.Expr) -> bool:
        gaps = [z.args[0] for z in term.args if isinstance(z, sp.DiracDelta)] if term.is_Mul else []
        return any(sp.cancel(z / gap).is_number for gap in gaps for z in term.args)

    return score.replace(is_idle, lambda _: sp.S.Zero)


def _never_vanishes(score: sp.Expr, facts: Facts) -> bool:
    """Away from the steps of the likelihood, every row pulls the same way."""
    row = score.replace(sp.DiracDelta, lambda *_: sp.S.Zero)
    row = row.args[0] if isinstance(row, Mean) else row
    pulls = [each.expr for each in row.args] if isinstance(row, sp.Piecewise) else [row]
    return {facts.sign(pull) for pull in pulls if pull != 0} in ({1}, {-1})


def _divides(factor: sp.Expr) -> bool:
    return bool(factor.is_Pow and factor.exp.is_negative)


def _statistics(likelihood: Likelihood, means: set[sp.Expr]) -> list[sp.Expr]:
    """The means through which data reach the score, if no parameter is inside any."""
    edges = [likelihood.region, *(end for z in likelihood.support for end in (z.low, z.high))]
    edges += [each.cond for z in likelihood.loglik.atoms(sp.Piecewise) for each in z.args]
    if any(each.has(*likelihood.params) for each in (*means, *edges)):
        return []
    return list(sp.ordered(means))


def declared_estimator(declaration: Declaration, censored: bool, constants: Any) -> Estimator:
    row = one_row(declaration)
    if censored:
        refusal = "censored=True is for a Lifetime. A Model spells out censoring."
        row = right_censored_likelihood(require_life(declaration, refusal))
    keys = [constants] if isinstance(constants, str | sp.Symbol) else constants
    return estimator(row, list(dict.fromkeys(named(z, row.settings, "constants") for z in keys)))

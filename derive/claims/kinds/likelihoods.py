"""Claims about a model's derivatives and density. No value comes from the engine's own rules."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Any

import sympy as sp

from derive.claims import arguments
from derive.claims.comparison import constant_value
from derive.claims.decimals import is_binary
from derive.claims.kinds.edges import jump
from derive.claims.referee import verify
from derive.claims.region import Region
from derive.claims.verdict import Verdict, weakest
from derive.declare.checks import named
from derive.declare.declarations import Likelihood
from derive.declare.domains import assumed_domain
from derive.errors import ModelError
from derive.symbolic.bounded import within
from derive.symbolic.theory.averages import derivative
from derive.symbolic.theory.regularity import require_regular

_MASS_DIGITS = 6
_MASS_SECONDS = 2.0


@dataclass(frozen=True)
class Law:
    """A density, its ranges from the innermost out, and the condition on everything else."""

    density: sp.Expr
    ranges: tuple[tuple[sp.Symbol, sp.Expr, sp.Expr], ...]
    where: sp.Basic = sp.true
    counted: frozenset[sp.Symbol] = frozenset()

    @property
    def variables(self) -> set[sp.Symbol]:
        return {variable for variable, _, _ in self.ranges}

    def expectation(self, quantity: sp.Expr) -> sp.Expr:
        """Unevaluated, for quadrature and summation to do."""
        total = quantity * self.density
        for limit in self.ranges if total != 0 else ():
            is_counted = limit[0].is_integer or limit[0] in self.counted
            total = (sp.Sum if is_counted else sp.Integral)(total, limit)
        return total


def likelihood_of(model: Any) -> Likelihood:
    found = model if isinstance(model, Likelihood) else getattr(model, "_likelihood", None)
    if not isinstance(found, Likelihood):
        raise ModelError(f"this claim is about a derive.Model, not {type(model).__name__}.")
    # sympy would round the square root that 0.5*log(2) becomes in the density.
    halves = {z: sp.Rational(z) for z in found.loglik.atoms(sp.Float) if is_binary(z)}
    return replace(found, loglik=found.loglik.xreplace(halves))


def parameter_space(likelihood: Likelihood) -> sp.Basic:
    """Its interior, where the usual identities hold."""
    domains = (replace(d, low_closed=False, high_closed=False) for d in likelihood.bounds)
    return arguments.condition(
        [d.contains(p) for d, p in zip(domains, likelihood.params, strict=True)]
    )


def sample_space(likelihood: Likelihood) -> sp.Basic:
    pairs = zip(likelihood.support, likelihood.response, strict=True)
    return arguments.condition([likelihood.region, *(d.contains(y) for d, y in pairs)])


def law_of(given: Any) -> Law:
    """From a model, or from (density, (variable, low, high), ...)."""
    if isinstance(given, tuple | list):
        ranges = tuple(_range(each) for each in given[1:])
        if not ranges:
            raise ModelError("the density has no range. Give one, as in (x, 0, sympy.oo).")
        return Law(arguments.side(given[0], "the density"), ranges)
    likelihood = likelihood_of(given)
    if not likelihood.response:
        raise ModelError(f"{likelihood.name} has no response to average over. Declare response=.")
    density = _exponential(likelihood.loglik)
    if likelihood.region is not sp.true:
        density = sp.Piecewise((density, likelihood.region), (0, True))
    domains = dict(zip(likelihood.response, likelihood.support, strict=True))
    # A response whose ends hold others lies inside them.
    order = sorted(domains, key=lambda y: -len(domains[y].free_symbols & domains.keys()))
    ranges = tuple((y, domains[y].low, domains[y].high) for y in order)
    counted = frozenset(y for y in domains if domains[y].integer)
    return Law(density, ranges, parameter_space(likelihood), counted)


def _exponential(loglik: sp.Expr) -> sp.Expr:
    if isinstance(loglik, sp.Piecewise):
        return sp.Piecewise(*((_exponential(value), test) for value, test in loglik.args))
    return sp.exp(loglik, evaluate=not loglik.is_Add)


def _range(given: Any) -> tuple[sp.Symbol, sp.Expr, sp.Expr]:
    if isinstance(given, sp.Symbol):
        return given, assumed_domain(given).low, assumed_domain(given).high
    if not (
        isinstance(given, tuple | list | sp.Tuple)
        and len(given) == 3
        and isinstance(given[0], sp.Symbol)
    ):
        raise ModelError(f"a range is (symbol, low, high), not {given!r}.")
    return (
        given[0],
        arguments.side(given[1], "a range's end"),
        arguments.side(given[2], "a range's end"),
    )


def verify_within(
    space: sp.Basic, claimed: Any, derived: Any, where: Any = None, **options: Any
) -> Verdict:
    return verify(claimed, derived, [space, arguments.condition(where)], **options)


def verify_under(
    law: Law, claimed: Any, derived: Any, where: Any = None, **options: Any
) -> Verdict:
    """For an expectation, which means nothing unless the density integrates to one."""
    verdict = verify_within(law.where, claimed, derived, where, **options)
    space = law.where & arguments.condition(where)
    pin = arguments.pins(options.get("at"), law.density.free_symbols | space.free_symbols)[0]
    mass = _mass(law, space, tuple(pin.items())) if verdict else None
    if mass is None or abs(mass - 1) < 10 ** (1 - _MASS_DIGITS):
        return verdict
    reason = (
        f"the density integrates to {float(abs(mass)):.6g}, not to 1, so this is no expectation"
    )
    return Verdict("undecided", reason, verdict.claimed, verdict.derived)


@lru_cache(maxsize=64)
def _mass(law: Law, where: sp.Basic, pin: tuple[tuple[sp.Symbol, Any], ...]) -> Any:
    """The total probability at one ordinary point; None if it is not soon found."""
    total = law.expectation(sp.S.One)
    point = Region(total.free_symbols | where.free_symbols, where, dict(pin)).draw()
    if point is None:
        return None
    there = total.xreplace({symbol: sp.Rational(value) for symbol, value in point.items()})
    return within(_MASS_SECONDS, lambda: constant_value(there, _MASS_DIGITS))


def score(claimed: Any, model: Any, wrt: Any = None, **options: Any) -> Verdict:
    likelihood = likelihood_of(model)
    params = likelihood.params if wrt is None else [named(wrt, likelihood.params, "wrt=")]
    derived = sp.Matrix([derivative(likelihood.loglik, symbol) for symbol in params])
    space = parameter_space(likelihood) & sample_space(likelihood)
    return verify_within(space, claimed, derived if len(derived) > 1 else derived[0], **options)


def hessian(claimed: Any, model: Any, wrt: Any = None, **options: Any) -> Verdict:
    likelihood = likelihood_of(model)
    derived = _entries(
        likelihood, wrt, lambda a, b: derivative(derivative(likelihood.loglik, a), b)
    )
    space = parameter_space(likelihood) & sample_space(likelihood)
    return verify_within(space, claimed, derived, **options)


def information(claimed: Any, model: Any, wrt: Any = None, **options: Any) -> Verdict:
    """The mean square of the score, which is right at a kink too, unlike the mean Hessian."""
    likelihood, law = likelihood_of(model), law_of(model)
    if cause := irregularity(likelihood, law, options):
        return Verdict("undecided", f"{cause}, so Fisher information does not apply", claimed)
    slope = {symbol: derivative(likelihood.loglik, symbol) for symbol in likelihood.params}
    derived = _entries(likelihood, wrt, lambda a, b: law.expectation(slope[a] * slope[b]))
    return verify_under(law, claimed, derived, **options)


def irregularity(likelihood: Likelihood, law: Law, options: dict[str, Any]) -> str:
    """Why the score has no zero mean somewhere that the claim covers; empty if it has."""
    where = law.where & arguments.condition(options.get("where"))
    pins = arguments.pins(options.get("at"), {*likelihood.params, *likelihood.data})
    place = jump(likelihood, law.density, where, pins)
    if place is None:
        return ""
    if place:
        return f"the support or a jump of the density moves with a parameter{place}"
    try:
        require_regular(likelihood)
    except ModelError as error:
        return str(error).partition(". ")[0]
    return ""


def _entries(likelihood: Likelihood, wrt: Any, entry: Any) -> Any:
    params = likelihood.params
    if wrt is None and len(params) > 1:
        size = len(params)
        return sp.Matrix(size, size, lambda i, j: entry(params[min(i, j)], params[max(i, j)]))
    pair = wrt if isinstance(wrt, tuple | list) else [params[0] if wrt is None else wrt] * 2
    if len(pair) != 2:
        raise ModelError(f"wrt= must name two parameters, not {len(pair)}.")
    return entry(*(named(each, params, "wrt=") for each in pair))


def density(claimed: Any, ranges: Sequence[Any] = (), **options: Any) -> Verdict:
    is_model = isinstance(claimed, Likelihood) or hasattr(claimed, "_likelihood")
    law = law_of(claimed if is_model else (claimed, *ranges))

    def parts() -> Any:
        if not is_model:
            inside = sp.And(*((x > low) & (x < high) for x, low, high in law.ranges))
            sign = verify_within(
                inside,
                law.density,
                sp.Abs(law.density, evaluate=False),
                **{**options, "prove": False},
            )
            if sign.status == "refuted":
                place = sign.reason.partition(":")[0]
                yield replace(
                    sign, reason=f"it is negative or complex {place}", slip=None, agreement=None
                )
            elif not sign:
                yield sign
        total = verify_within(law.where, 1, law.expectation(sp.S.One), **options)
        yield replace(total, reason=f"total probability: {total.reason}", slip=None, mended=None)

    verdict, total = weakest(parts()), law.expectation(sp.S.One)
    remedy = "nowhere negative, with a total of 1"
    return replace(verdict, claimed=law.density, derived=total, mended=None, remedy=remedy)

"""Is a declaration a probability model, and do its kernels compute it?"""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import combinations_with_replacement

import sympy as sp

from derive.claims.auditing import kernels
from derive.claims.kinds.likelihoods import law_of, verify_within
from derive.claims.precise.landmarks import switches
from derive.claims.verdict import Verdict, weakest
from derive.declare.declarations import Declaration, LifeLaw, Likelihood
from derive.errors import ModelError
from derive.stored import Storable
from derive.symbolic import life_functions
from derive.symbolic.bounded import alone
from derive.symbolic.theory.averages import derivative

_DIGITS = 20


@dataclass(frozen=True, repr=False)
class Audit(Storable):
    """True if every check holds. `left_out` names those that do not apply, each with the reason."""

    verdicts: Mapping[str, Verdict]
    left_out: Mapping[str, str]

    @property
    def ok(self) -> bool:
        return all(self.verdicts.values())

    def __bool__(self) -> bool:
        return self.ok

    def __repr__(self) -> str:
        rows = [(name, str(each.status), each.explanation) for name, each in self.verdicts.items()]
        rows += [(name, "left out", reason) for name, reason in self.left_out.items()]
        width = max(len(name) for name, _, _ in rows)
        return "\n".join(f"{name:{width}}  {status:9}  {words}" for name, status, words in rows)


def checked_backends(backends: Sequence[str]) -> list[str]:
    chosen = [backends] if isinstance(backends, str) else list(backends)
    for backend in chosen:
        if backend not in ("numpy", "numba"):
            raise ModelError(f"there is no backend {backend!r}. Choose 'numpy' or 'numba'.")
    return chosen


@alone()
def audit(
    declaration: Declaration, evaluators: Mapping[str, kernels.Evaluate], seconds: float
) -> Audit:
    verdicts, left_out = {}, {}
    for name, check in _identities(declaration, seconds):
        if isinstance(check, str):
            left_out[name] = check
        else:
            verdicts[name] = check()
    for kind in kernels.row_kinds(declaration) if evaluators else ():
        rows = kernels.references(kind, declaration.params)
        for backend, evaluate in evaluators.items():
            name = f"{backend} kernel, {kind.name}"
            try:
                verdicts[name] = kernels.compare(kind, declaration.params, rows, evaluate)
            except ModelError as refusal:
                if backend != "numba" or len(evaluators) == 1:
                    raise
                left_out[name] = str(refusal)
    return Audit(verdicts, left_out)


def _identities(
    declaration: Declaration, seconds: float
) -> Iterator[tuple[str, Callable[[], Verdict] | str]]:
    """Each check, or why it does not apply."""
    model = life_functions.one_row(declaration)
    names = "normalisation", "zero mean score", "information identity"
    if not model.response:
        yield from ((name, "the model declares no response") for name in names)
        return
    law, loglik = law_of(model), model.loglik
    digits = None if len(law.ranges) > 1 or loglik.has(sp.Integral) else _DIGITS

    def equal(left: sp.Expr, right: sp.Expr, words: str, where: sp.Basic = law.where) -> Verdict:
        verdict = verify_within(where, left, right, digits=digits, seconds=seconds, prove=False)
        if verdict.status != "refuted":
            return verdict
        reason = verdict.reason.replace("claimed", "expected").replace("derived", "found")
        return replace(verdict, reason=f"{words} is wrong {reason}", slip=None)

    def normalisation() -> Iterator[Verdict]:
        if isinstance(declaration, LifeLaw):
            density = life_functions.density(declaration)
            inside = law.where & declaration.support.contains(declaration.time)
            yield equal(sp.Abs(density, evaluate=False), density, "the sign of the density", inside)
        yield equal(sp.S.One, law.expectation(sp.S.One), "the total probability")

    yield names[0], lambda: weakest(normalisation())
    regular = [symbol for symbol in model.params if not _moves_support(model, symbol)]
    smooth = [symbol for symbol in regular if not any(k.has(symbol) for k in switches(loglik))]
    for name, kept, why in (
        (names[1], regular, "the support"),
        (names[2], smooth, "a kink or an edge"),
    ):
        for symbol in (each for each in model.params if each not in kept):
            yield f"{name}, {symbol.name}", f"{why} moves with {symbol.name}"
    slope = {symbol: derivative(loglik, symbol) for symbol in regular}

    def mean_score(symbol: sp.Symbol) -> Verdict:
        return equal(sp.S.Zero, law.expectation(slope[symbol]), f"the mean score in {symbol.name}")

    def identity(a: sp.Symbol, b: sp.Symbol) -> Verdict:
        gap = law.expectation(slope[a] * slope[b] + derivative(slope[a], b))
        return equal(sp.S.Zero, gap, f"the mean of score × score + Hessian in {a.name}, {b.name}")

    if regular:
        yield names[1], lambda: weakest(map(mean_score, regular))
    if smooth:
        yield (
            names[2],
            lambda: weakest(identity(*p) for p in combinations_with_replacement(smooth, 2)),
        )


def _moves_support(model: Likelihood, symbol: sp.Symbol) -> bool:
    """Or a jump in the density, which is an edge of the same kind."""
    jumps = [test for each in model.loglik.atoms(sp.Piecewise) for _, test in each.args]
    edges = [model.region, *(test for test in jumps if test.has(*model.response))]
    return any(symbol in each.free_symbols for each in (*model.support, *edges))

"""Is this closed form the maximum-likelihood estimator? Tried on samples of symbols."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from fractions import Fraction
from typing import Any

import sympy as sp
from mpmath import mp

from derive.claims import arguments, instances
from derive.claims.kinds.likelihoods import likelihood_of, parameter_space, sample_space
from derive.claims.precise import balls
from derive.claims.precise.evaluation import Point, rough_value
from derive.claims.referee import verify
from derive.claims.region import Region
from derive.claims.verdict import Verdict, describe_point, weakest
from derive.declare.checks import named
from derive.declare.declarations import Likelihood
from derive.declare.mean import Mean
from derive.errors import ModelError
from derive.symbolic.bounded import alone, within
from derive.symbolic.theory.averages import derivative

_DATA_SETS = 8
_RIVALS = 24


def mle(claimed: Any, model: Any, n: Any = None, where: Any = None, **options: Any) -> Verdict:
    likelihood = likelihood_of(model)
    estimates = _estimates(claimed, likelihood)
    has_rows = any(formula.has(Mean) for formula in estimates.values())
    sizes = (len(estimates) + 1, len(estimates) + 4) if has_rows else (1,)
    if any(domain.free_symbols & estimates.keys() for domain in likelihood.support):
        verdict = Verdict(
            "undecided", "the support moves with a parameter, so the score need not vanish"
        )
    else:
        condition = arguments.condition(where)
        samples = (_Sample(likelihood, estimates, condition, size, n) for size in sizes)
        verdict = weakest(each for sample in samples for each in sample.verdicts(options))
    if verdict:
        verdict = replace(verdict, reason=f"the score vanishes, at a maximum: {verdict.reason}")
    return replace(verdict, claimed=estimates, derived=None)


def _estimates(claimed: Any, likelihood: Likelihood) -> dict[sp.Symbol, sp.Expr]:
    if not isinstance(claimed, Mapping) and len(likelihood.params) == 1:
        claimed = {likelihood.params[0]: claimed}
    if not isinstance(claimed, Mapping) or not claimed:
        raise ModelError("the estimator must be a dict from each parameter to its formula.")
    estimates = {
        named(key, likelihood.params, "the estimator"): arguments.side(formula, "an estimator")
        for key, formula in claimed.items()
    }
    for _ in estimates:  # one formula may use another's parameter
        estimates = {symbol: formula.xreplace(estimates) for symbol, formula in estimates.items()}
        if not any(formula.has(*estimates) for formula in estimates.values()):
            return estimates
    raise ModelError("the estimator is defined through itself. Give a closed form.")


class _Sample:
    """The log-likelihood and the estimates for `size` rows, with a symbol for every cell."""

    def __init__(
        self,
        likelihood: Likelihood,
        estimates: dict[sp.Symbol, sp.Expr],
        where: sp.Basic,
        size: int,
        n: Any,
    ) -> None:
        formulas = sp.Tuple(*estimates.values())
        arguments.check_names(formulas.free_symbols | likelihood.loglik.free_symbols)
        outside = formulas.xreplace({mean: sp.Dummy() for mean in formulas.atoms(Mean)})
        columns = set(likelihood.data) - outside.free_symbols if size > 1 else set()
        if isinstance(n, sp.Symbol) and size > 1:
            formulas = formulas.xreplace({n: sp.Integer(size)})
        for stranger in formulas.free_symbols - {*likelihood.data, *likelihood.params}:
            raise ModelError(
                f"the estimator uses {stranger.name!r}, which is not in the model. If it is the "
                f"number of rows, say so with n={stranger.name}."
            )
        self.estimates = dict(
            zip(estimates, instances.over_rows(formulas, columns, size), strict=True)
        )
        cells = [{c: instances.rows_of(c, size)[row] for c in columns} for row in range(size)]
        self.loglik = sp.Add(*(likelihood.loglik.xreplace(row) for row in cells))
        space = parameter_space(likelihood)
        held = [part for part in sp.And.make_args(space) if not part.has(*estimates)]
        each_row = sample_space(likelihood) & instances.over_rows(where, columns, size)
        self.where = sp.And(*held, *(each_row.xreplace(row) for row in cells))
        self.bounds = {
            p: d
            for p, d in zip(likelihood.params, likelihood.bounds, strict=True)
            if p in estimates
        }

    def verdicts(self, options: dict[str, Any]) -> Iterator[Verdict]:
        for symbol in self.estimates:
            score = derivative(self.loglik, symbol).xreplace(self.estimates)
            verdict = verify(0, score, self.where, **{"prove": False, **options})
            if verdict.status == "refuted" and verdict.values:
                place = verdict.reason.partition(": ")[0]
                value = mp.nstr(verdict.values[1], 12)
                reason = f"the score in {symbol.name} is {value}, not 0, {place}"
                verdict = replace(verdict, reason=reason, slip=None, mended=None)
                if self.loglik.has(sp.Abs, sp.Max, sp.Min):
                    verdict = Verdict("undecided", f"{reason}, but the maximum may be at a kink")
            yield verdict
        unfinished = Verdict("undecided", "time ran out while checking for a maximum")
        found = within(options.get("seconds", 20), lambda: list(self._faults()))
        yield from [unfinished] if found is None else found

    def _faults(self) -> Iterator[Verdict]:
        """Nothing, if the root of the score is the maximum on every data set tried."""
        symbols = self.loglik.free_symbols | self.where.free_symbols
        region = Region(symbols - self.estimates.keys(), self.where, {})
        hessian = sp.hessian(self.loglik, list(self.estimates))
        checked = 0
        for data in filter(None, (region.draw() for _ in range(_DATA_SETS))):
            values = {p: rough_value(formula, data) for p, formula in self.estimates.items()}
            if None in values.values():
                continue
            best = {p: _fraction(value) for p, value in values.items() if value.is_real}
            if len(best) < len(values) or not self._is_inside(best, or_on_edge=True):
                yield _refuted("the estimate is outside the parameters' range", data)
                return
            curvature = _curvature(hessian, {**data, **best}) if self._is_inside(best) else 0
            if curvature > 0:
                yield _refuted("the score vanishes, but at a minimum or a saddle", data)
                return
            if curvature < 0 and (rival := self._rival(region, data, best)):
                yield _refuted(f"it is only a local maximum, lower than at {rival}", data)
                return
            checked += curvature < 0
        if not checked:
            yield Verdict("undecided", "the score vanishes, but no data set showed a maximum")

    def _is_inside(self, values: Point, or_on_edge: bool = False) -> bool:
        rooms = [
            room
            for p, domain in self.bounds.items()
            for room in (sp.Rational(values[p]) - domain.low, domain.high - sp.Rational(values[p]))
        ]
        return all(room >= 0 if or_on_edge else room > 0 for room in rooms)

    def _rival(self, region: Region, data: Point, best: Point) -> str:
        """Parameters with a higher likelihood, if any are found."""

        def elsewhere(symbol: sp.Symbol) -> Fraction:
            multiple = best[symbol] * Fraction(region.random.randrange(-30, 40), 10)
            chosen = region.random.choice((multiple, region.ordinary(symbol, 1)))
            return Fraction(f"{float(chosen):.6g}")

        height = rough_value(self.loglik, {**data, **best})
        for _ in range(_RIVALS if height is not None and height.is_real else 0):
            rival = {symbol: elsewhere(symbol) for symbol in best}
            other = rough_value(self.loglik, {**data, **rival}) if self._is_inside(rival) else None
            if other is not None and other.is_real and other.is_nonzero:
                gain = other.mid - height.mid
                if gain > 1e-40 * (1 + abs(height.mid)):
                    return describe_point(rival)
        return ""


def _fraction(value: balls.Ball) -> Fraction:
    return balls.as_fraction(value.mid) if value.is_nonzero else Fraction(0)


def _curvature(hessian: sp.Matrix, point: Point) -> int:
    """The sign of the largest eigenvalue; zero if it cannot be told."""
    entries = [[rough_value(entry, point) for entry in row] for row in hessian.tolist()]
    if any(entry is None or not entry.is_real for row in entries for entry in row):
        return 0
    with alone(), mp.workdps(70):
        matrix = mp.matrix([[entry.mid for entry in row] for row in entries])
        eigenvalues = mp.eigsy(matrix, eigvals_only=True)
        noise = max(abs(value) for value in eigenvalues) * mp.mpf(10) ** -50
        return int(mp.sign(max(eigenvalues))) if abs(max(eigenvalues)) > noise else 0


def _refuted(fault: str, data: Point) -> Verdict:
    point = {symbol: sp.Rational(value) for symbol, value in data.items()}
    return Verdict("refuted", f"{fault}, at {describe_point(data)}", counterexample=point)

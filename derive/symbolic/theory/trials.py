"""Small made-up samples, on which candidate estimators are tried."""

import math
from collections.abc import Sequence
from functools import cached_property

import numpy as np
import sympy as sp

from derive.declare.declarations import Likelihood
from derive.declare.mean import Mean
from derive.symbolic.expectation.evaluate import TooHard, in_doubles, precisely
from derive.symbolic.expectation.probes import probe
from derive.symbolic.theory.averages import facts_of

_SPREADS = (0.15, 1.0, 0.5, 6.0)
_ROWS = 24
_STEP = 1e-6

Values = dict[sp.Symbol, float]


class Trials:
    def __init__(self, likelihood: Likelihood) -> None:
        self._likelihood, self._facts = likelihood, facts_of(likelihood)

    def maximiser(
        self, roots: Sequence[sp.Expr], score: sp.Expr, unknown: sp.Symbol
    ) -> sp.Expr | None:
        """The root that is the only maximum inside the parameter's range, on every sample."""
        verdicts = [
            [self._verdict(root, score, unknown, *sample) for root in roots]
            for sample in self._samples
        ]
        maxima = {place for each in verdicts for place, z in enumerate(each) if z == "maximum"}
        if len(roots) == 1 and not any("other" in each for each in verdicts):
            span = self._facts.range_of(unknown)
            gaps = roots[0] - span.low, span.high - roots[0]
            return None if False in map(self._facts.positive, gaps) else roots[0]
        return roots[maxima.pop()] if len(maxima) == 1 else None

    def _verdict(
        self,
        root: sp.Expr,
        score: sp.Expr,
        unknown: sp.Symbol,
        params: Values,
        rows: dict[sp.Symbol, np.ndarray],
    ) -> str:
        try:
            root, score, values = _with_means_valued(root, score, params, rows)
            value, span = precisely(root, values), self._facts.range_of(unknown)
            room = min(value - float(span.low), float(span.high) - value, abs(value) + 1)
            if not room > 1e-9:
                return "outside"
            before, after = (
                precisely(score, {**values, unknown: value + side * _STEP * room})
                for side in (-1, 1)
            )
        except TooHard:
            return "outside"
        if math.isnan(before + after):
            return "outside"
        return "maximum" if before > 0 > after else "other"

    @cached_property
    def _samples(self) -> list[tuple[Values, dict[sp.Symbol, np.ndarray]]]:
        likelihood, samples = self._likelihood, []
        for seed, spread in enumerate(_SPREADS):
            params = probe(likelihood.params, self._facts, seed)
            rows = self._rows(params, np.random.RandomState(seed), spread)
            value = in_doubles({**params, **rows})
            try:
                possible = np.isfinite(value(likelihood.loglik)) & value(likelihood.region)
            except TooHard:
                possible = np.ones(_ROWS, dtype=bool)
            kept = np.broadcast_to(possible, _ROWS)
            if kept.sum() > len(params) + 1:
                samples.append((params, {symbol: z[kept] for symbol, z in rows.items()}))
        return samples

    def _rows(
        self, params: Values, source: np.random.RandomState, spread: float
    ) -> dict[sp.Symbol, np.ndarray]:
        rows: dict[sp.Symbol, np.ndarray] = {}

        def draw(symbol: sp.Symbol) -> None:
            if symbol in rows or symbol in params:
                return
            span, rows[symbol] = self._facts.range_of(symbol), np.ones(_ROWS)
            for other in sorted(span.free_symbols, key=str):
                draw(other)
            low, high = map(in_doubles({**params, **rows}), (span.low, span.high))
            share = source.uniform(0.02, 0.98, _ROWS)
            gap = -np.log(share) * (spread + span.integer)
            if span.low == -sp.oo:
                column = spread * np.log(share / (1 - share)) if span.high == sp.oo else high - gap
            else:
                column = low + (
                    gap if span.high == sp.oo else (high - low) * share ** (1 / spread) ** 0.5
                )
            rows[symbol] = np.round(column) if span.integer else column

        for symbol in self._likelihood.data:
            draw(symbol)
        return rows


def _with_means_valued(
    root: sp.Expr, score: sp.Expr, params: Values, rows: dict[sp.Symbol, np.ndarray]
) -> tuple[sp.Expr, sp.Expr, Values]:
    values, both = dict(params), sp.Tuple(root, score)
    while means := [z for z in both.atoms(Mean) if not z.args[0].has(Mean)]:
        value, symbols = in_doubles({**values, **rows}), {mean: sp.Dummy() for mean in means}
        values |= {symbols[mean]: float(np.mean(value(mean.args[0]))) for mean in means}
        both = both.xreplace(symbols)
    return both[0], both[1], values

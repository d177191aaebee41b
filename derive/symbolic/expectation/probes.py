"""Fixed, unremarkable points at which symbolic results are tested."""

import math
import random
from collections.abc import Iterable, Iterator, Mapping
from itertools import product

import sympy as sp

from derive.declare.domains import Domain
from derive.symbolic.expectation.evaluate import in_doubles
from derive.symbolic.expectation.facts import Facts


def probe(
    symbols: Iterable[sp.Symbol],
    facts: Facts,
    seed: int,
    whole: Iterable[sp.Symbol] = (),
    given: Mapping[sp.Symbol, float] | None = None,
    wide: bool = False,
) -> dict[sp.Symbol, float]:
    """A point inside every range. Symbols in `whole` are whole numbers where there is room.

    If `wide`, each symbol has a sign and an order of magnitude of its own.
    """
    values, source, whole = dict(given or {}), random.Random(seed), set(whole)

    def choose(symbol: sp.Symbol) -> None:
        if symbol in values:
            return
        span = facts.range_of(symbol)
        for other in sorted(span.free_symbols, key=str):
            choose(other)
        values[symbol] = _inside(
            span, values, source, symbol in whole, None if wide else seed % 2 == 0
        )

    for symbol in sorted(symbols, key=str):
        choose(symbol)
    return values


def far_probes(
    values: Mapping[sp.Symbol, float], facts: Facts, stretches: Iterable[float]
) -> Iterator[dict[sp.Symbol, float]]:
    """`values`, with one unbounded symbol at a time moved out from its end, or in towards it."""
    spans = {symbol: facts.range_of(symbol) for symbol in sorted(values, key=str)}
    bounding = set().union(*(span.free_symbols for span in spans.values()))
    for (symbol, span), stretch in product(spans.items(), stretches):
        is_whole = span.integer or values[symbol].is_integer()
        if span.high == sp.oo and not (is_whole or span.free_symbols or symbol in bounding):
            end = 0.0 if span.low == -sp.oo else float(span.low)
            yield {**values, symbol: end + (values[symbol] - end) * stretch}


def _inside(
    span: Domain,
    values: dict[sp.Symbol, float],
    source: random.Random,
    whole: bool,
    up: bool | None,
) -> float:
    low, high = map(float, map(in_doubles(values), (span.low, span.high)))
    share = source.random()
    part, gap, size = 0.2 + 0.6 * share, 1.2 + 2.5 * share, 0.2 + share
    if up is None:
        part, up = 0.03 + 0.94 * share, source.random() < 0.5
        gap = size = 0.15 * 60**share
    if math.isfinite(high - low):
        value = low + (high - low) * (share if span.integer else part)
    elif math.isfinite(low):
        value = low + (6 * share if span.integer else gap)
    elif math.isfinite(high):
        value = high - (6 * share if span.integer else gap)
    else:
        value = size * (1 if up else -1)
    return (
        float(round(value)) if span.integer or (whole and 0 < low + 1 < value < high - 1) else value
    )

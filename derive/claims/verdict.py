"""What the referee says of a claim."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Any, Literal

import mpmath
import sympy as sp

from derive.stored import Storable
from derive.symbolic.bounded import alone

Status = Literal["proved", "confirmed", "refuted", "undecided"]


@dataclass(frozen=True, repr=False)
class Verdict(Storable):
    """True if the claim is proved or confirmed.

    `claimed` and `derived` are the two sides. A refuted claim has `values`, both sides at the
    `counterexample`; `entry` is the place in a matrix or table, and `slip` the likely mistake.
    A confirmed one agrees to `digits` digits at `points` points; at `skipped` others, a side was
    undefined or out of reach. `ranges` holds the least and greatest value tried of each symbol,
    `sizes` the sample sizes, and `data` the symbols taken for data. `worst` is where an inequality
    is tightest or fails most. `agreement` counts the digits to which a refuted claim is right, if
    they are many, and `mended` is the claim with its slip put right. `remedy` words what it should
    be, where the derived side cannot take its place.
    """

    status: Status
    reason: str
    claimed: Any = None
    derived: Any = None
    counterexample: Mapping[sp.Symbol, sp.Expr] | None = None
    values: tuple[Any, Any] | None = None
    entry: tuple[int, ...] | None = None
    slip: str | None = None
    points: int = 0
    digits: int | None = None
    skipped: int = 0
    ranges: Mapping[sp.Symbol, tuple[float, float]] | None = None
    sizes: tuple[int, ...] = ()
    data: tuple[sp.Symbol, ...] = ()
    worst: Mapping[sp.Symbol, float] | None = None
    agreement: int | None = None
    mended: Any = None
    remedy: str | None = None

    def __bool__(self) -> bool:
        return self.status in ("proved", "confirmed")

    @property
    def coverage(self) -> str:
        """What was tried, in words."""
        ranges = sorted((self.ranges or {}).items(), key=lambda each: each[0].name)
        parts = [
            f"{symbol.name} = {low:.6g}"
            if low == high
            else f"{symbol.name} {_rough(low)} to {_rough(high)}"
            for symbol, (low, high) in ranges
        ]
        parts += [f"samples of {', '.join(map(str, self.sizes))}"] * bool(self.sizes)
        return ", ".join(parts)

    @property
    def explanation(self) -> str:
        place = "" if self.entry is None else f"entry {list(self.entry)}: "
        parts = [place + self.reason, self.slip]
        if self.status == "confirmed" and self.coverage:
            parts.append(f"tried {self.coverage}")
        if self.data:
            parts.append(f"taken for data: {', '.join(symbol.name for symbol in self.data)}")
        return "; ".join(filter(None, parts))

    def __repr__(self) -> str:
        return f"{self.status}: {self.explanation}"


def weakest(verdicts: Iterable[Verdict]) -> Verdict:
    """The verdict on several claims taken together. Nothing is read past a refutation."""
    seen = []
    for verdict in verdicts:
        if verdict.status == "refuted":
            return verdict
        seen.append(verdict)
    for verdict in seen:
        if verdict.status == "undecided":
            return verdict
    confirmed = [verdict for verdict in seen if verdict.status == "confirmed"]
    least = min(confirmed or seen, key=lambda verdict: (verdict.digits or 0, verdict.points))
    return replace(
        least,
        entry=None,
        ranges=spanned(each for verdict in seen for each in (verdict.ranges or {}).items()),
        sizes=tuple(sorted({size for verdict in seen for size in verdict.sizes})),
        data=tuple(sp.ordered({symbol for verdict in seen for symbol in verdict.data})),
    )


def spanned(
    values: Iterable[tuple[sp.Symbol, Iterable[Any]]],
) -> dict[sp.Symbol, tuple[float, float]]:
    """The least and the greatest of the values given for each symbol."""
    found: dict[sp.Symbol, list[Any]] = {}
    for symbol, given in values:
        found.setdefault(symbol, []).extend(max(min(each, 1e308), -1e308) for each in given)
    return {symbol: (float(min(each)), float(max(each))) for symbol, each in found.items()}


def describe_point(point: Mapping[sp.Symbol, Any]) -> str:
    names = sorted(point, key=lambda symbol: symbol.name)
    return ", ".join(f"{symbol.name} = {_short(point[symbol])}" for symbol in names)


def describe_values(claimed: Any, derived: Any) -> str:
    """Both numbers, to enough digits to tell them apart."""
    for digits in range(12, 52, 4):
        if mpmath.nstr(claimed, digits - 2) != mpmath.nstr(derived, digits - 2):
            return f"claimed {mpmath.nstr(claimed, digits)}, derived {mpmath.nstr(derived, digits)}"
    gap = mpmath.nstr(mpmath.fsub(claimed, derived, prec=64), 6)
    return f"both are near {mpmath.nstr(derived, 12)}, but claimed less derived is {gap}"


def _rough(value: float) -> str:
    return f"{value if value.is_integer() and abs(value) < 1e6 else float(f'{value:.3g}'):.6g}"


def _short(value: Any) -> str:
    if abs(value.numerator) < 10**9 and value.denominator < 10:
        return str(value)
    with alone(), mpmath.workdps(60):
        number = mpmath.mpf(value.numerator) / value.denominator
        return mpmath.nstr(number, 50, min_fixed=-5, max_fixed=12)

"""Try a claim at its points, and weigh what was found."""

import time
from collections import Counter
from collections.abc import Hashable, Iterable, Iterator
from dataclasses import dataclass, field
from fractions import Fraction

import sympy as sp

from derive.claims.comparison import Outcome, Pair, compare
from derive.claims.points import Sample
from derive.claims.precise.evaluation import Point
from derive.claims.region import Region
from derive.symbolic.bounded import within

_DEEP_POINTS = 2
_MOST_TIMEOUTS = 4
_SIMPLE = [Fraction(text) for text in ("1", "2", "3", "-1", "1/2", "-2", "0", "10")]
_TOO_SLOW = Outcome("unsettled", reason="a side takes too long to evaluate")


@dataclass
class Findings:
    """`doubt` says why agreement at the settled points is not enough."""

    against: tuple[Point, Outcome] | None = None
    agreed: list[tuple[Point, Outcome]] = field(default_factory=list)
    skipped: int = 0
    doubt: str = ""
    is_complete: bool = False  # every point but the extreme ones has been tried


def try_points(pair: Pair, samples: Iterable[Sample], findings: Findings, seconds: float) -> None:
    """Fill in `findings` as it goes, so that they outlast a time limit."""
    ordinary: list[tuple[Point, Outcome]] = []
    groups: dict[Hashable, list[Outcome]] = {}
    extreme: list[Point] = []
    slowest = 0.0
    for point, kind, group in samples:
        if point is None:
            findings.doubt = f"no point was found on the branch where {group}"
            continue
        if kind == "extreme":
            extreme.append(point)
            continue
        deep = kind == "ordinary" and len(ordinary) < _DEEP_POINTS and not pair.is_costly
        is_needed = kind != "special" or group is not None
        start = time.thread_time()
        outcome = _timed(pair, point, seconds / 2 if is_needed else _patience(slowest), deep)
        if _note(findings, point, outcome):
            return
        if kind == "ordinary":
            ordinary.append((point, outcome))
            slowest = max(slowest, 0 if deep else time.thread_time() - start)
        if group is not None:
            groups.setdefault(group, []).append(outcome)
    if ordinary and not findings.agreed and all(o.kind == "lopsided" for _, o in ordinary):
        findings.against = ordinary[0]
        return
    findings.doubt = findings.doubt or _doubt([o for _, o in ordinary], groups, findings)
    findings.is_complete = True
    timeouts = 0
    findings.skipped += len(extreme)
    for point in extreme:
        outcome = _timed(pair, point, _patience(slowest))
        findings.skipped -= 1
        timeouts += outcome is _TOO_SLOW
        if _note(findings, point, outcome) or timeouts == _MOST_TIMEOUTS:
            return


def _patience(slowest: float) -> float:
    return 0.25 + 8 * slowest


def _timed(pair: Pair, point: Point, seconds: float, deep: bool = False) -> Outcome:
    if not pair.may_be_slow:
        return compare(pair, point, deep)
    return within(seconds, lambda: compare(pair, point, deep)) or _TOO_SLOW


def _note(findings: Findings, point: Point, outcome: Outcome) -> bool:
    if outcome.kind == "differ":
        findings.against = point, outcome
    elif outcome.holds:
        findings.agreed.append((point, outcome))
    else:
        findings.skipped += 1
    return outcome.kind == "differ"


def _doubt(
    ordinary: list[Outcome], groups: dict[Hashable, list[Outcome]], findings: Findings
) -> str:
    if not ordinary:
        return "no point was found that meets the conditions"
    failed = [each for each in ordinary if each.kind in ("unsettled", "lopsided")]
    settled = [each for each in ordinary if each.holds]
    if 3 * len(failed) > len(settled) or not settled:
        [(reason, _)] = Counter(each.reason for each in failed or ordinary).most_common(1)
        return f"{reason} (at {len(failed or ordinary)} of {len(ordinary)} ordinary points)"
    for outcomes in groups.values():
        if all(each.kind in ("unsettled", "lopsided") for each in outcomes):
            return f"on one side of a kink or pole, {outcomes[0].reason}"
    return ""


def simplify_counterexample(pair: Pair, region: Region, findings: Findings) -> None:
    """Replace each value by the simplest that still refutes, improving `findings` as it goes."""
    for symbol in [*region.symbols, *region.symbols[:-1]]:
        assert findings.against is not None
        point, known = findings.against
        for value in _simpler(point[symbol]):
            moved = {**point, symbol: value}
            if region.holds(moved):
                outcome = compare(pair, moved)
                if outcome.kind == known.kind and _is_as_plain(outcome, known):
                    findings.against = moved, outcome
                    break


def _is_as_plain(outcome: Outcome, known: Outcome) -> bool:
    def is_real(each: Outcome) -> bool:
        return not each.reason and not any(value.imag for value in each.values or ())

    return is_real(outcome) or not is_real(known)


def _simpler(value: Fraction) -> Iterator[Fraction]:
    if value in _SIMPLE:
        return
    yield from _SIMPLE
    size = int(sp.floor(sp.log(abs(sp.Float(sp.Rational(value))), 10).evalf()))
    for digits in (1, 2, 3, 4, 6, 10, 20):
        if (short := round(value, digits - 1 - size)) == value:
            return
        yield short

"""Whether the answers agree, and what each target asks."""

import math
from collections.abc import Iterator
from typing import NamedTuple

from speed.cases import Case
from speed.running import CONTENDERS, Result

AGREEMENT = 1e-7  # relative, in the log-likelihood
_TIMES_FASTER = {
    "weibull": 30,
    "lognormal": 15,
    "interval": 15,
    "own": 15,
    "many": 100,
    "single": 1,
}
_SECONDS = {"new": 1.0, "command": 1.5, "help": 0.3}
_LEEWAY = 1.25  # on "linear" and "flat"


class Target(NamedTuple):
    case: str
    measure: str
    reached: float
    bound: float
    is_floor: bool

    @property
    def is_met(self) -> bool:
        return self.reached >= self.bound if self.is_floor else self.reached <= self.bound


def ours(results: list[Result], case: str, threads: int | None = None) -> Result | None:
    """With the fewest threads, unless a count is given."""
    for each in results:
        matches = (each.case, each.contender) == (case, "derive") and not each.failure
        if matches and threads in (None, each.threads):
            return each
    return None


def difference(results: list[Result], result: Result) -> float | None:
    """The largest relative difference from derive's log-likelihoods."""
    reference = ours(results, result.case)
    if not (reference and reference.logliks and result.logliks):
        return None
    pairs = zip(result.logliks, reference.logliks, strict=True)
    return max(abs(a / b - 1) if math.isfinite(a + b) else math.inf for a, b in pairs)


def disagreements(results: list[Result]) -> list[Result]:
    return [each for each in results if (difference(results, each) or 0) > AGREEMENT]


def targets(cases: list[Case], results: list[Result]) -> Iterator[Target]:
    for case in cases:
        mine = ours(results, case.name)
        if mine is None:
            continue
        if case.name in _TIMES_FASTER:
            yield from _against_peers(case.name, results)
        elif case.name in _SECONDS:
            seconds = mine.warm if case.name == "help" else mine.cold
            yield Target(case.name, "seconds", seconds, _SECONDS[case.name], False)
        elif case.name == "pass":
            for each in results:
                if each.contender == "read" and not each.failure:
                    yield Target("pass", "time over reading once", mine.warm / each.warm, 3, False)
        else:
            yield from _scaling(case, mine, ours(results, "weibull"))


def _against_peers(case: str, results: list[Result]) -> Iterator[Target]:
    rows = [each for each in results if each.case == case and not each.failure]
    for mine in (each for each in rows if each.is_ours):
        peers = {
            each.contender: each.warm
            for each in rows
            if not each.is_ours
            and (each.threads == mine.threads or not CONTENDERS[each.contender].uses_threads)
        }
        if not peers:
            continue
        fastest = min(peers, key=peers.__getitem__)
        bounds = {fastest: _TIMES_FASTER[case]}
        if "survival" in peers and case in ("weibull", "many", "single"):
            bounds.setdefault("survival", 10 if case == "weibull" else _TIMES_FASTER[case])
        for peer, bound in bounds.items():
            rank = " (the fastest peer)" if peer == fastest else ""
            measure = f"times faster than {peer}{rank}, threads: {mine.threads}"
            yield Target(case, measure, peers[peer] / mine.warm, bound, True)


def _scaling(case: Case, mine: Result, base: Result | None) -> Iterator[Target]:
    if mine.extra is not None:
        yield Target(
            case.name, "extra memory over the data's", mine.extra / case.megabytes, 1, False
        )
    if base and case.name == "tall":
        measure = "time per row, over that of `weibull`"
        yield Target("tall", measure, mine.warm / base.warm / 10, _LEEWAY, False)
    if base and case.name == "wide":
        ratio = (mine.cold - mine.warm) / (base.cold - base.warm)
        yield Target("wide", "cold less warm time, over that of `weibull`", ratio, _LEEWAY, False)

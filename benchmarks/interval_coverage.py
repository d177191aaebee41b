"""How often each interval method misses, on each side, and what it costs.

    python benchmarks/interval_coverage.py [--rows 3 5 gamma] [--methods profile rstar]
                                           [--tests 2000] [--replicates 399] [--costs]

A numbered row puts 50 Weibull units on trial and stops at that failure. Every method is unchanged
by a power or a multiple of time, so it holds for any true scale and shape.
The other rows leave `conditional` out.

An end misses exactly when the p-value at the truth is below its tail. That is far cheaper than the
end, so it is what is counted, through private names. The first few tests, and the first miss on
each side, check it against the ends. A bootstrap has no such short cut, and is far slower.
"""

import argparse
import math
import time
from collections import Counter
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import sympy as sp
from derive.models import gamma, lognormal, weibull
from scipy import special, stats

import derive
from derive.infer.higher_order.rstar import ModifiedRoot
from derive.infer.requests import Layout
from derive.infer.small_samples import Modified
from derive.infer.standing import coefficient_basis, summit_of
from derive.toolkit import ConditionalDistribution

LEVEL, TAIL, CHECKED = 0.95, 0.025, 5
ROUGH = 1e-3  # a p-value this near a tail may fall on the other side of it from the end
BY_P_VALUE = ("profile", "rstar", "conditional")
METHODS: dict[str, dict[str, Any]] = {
    **{name: {"method": name} for name in ("wald", *BY_P_VALUE, "bootstrap", "resample")},
    "percentile": {"method": "bootstrap", "percentile": True},
}
LAW = stats.weibull_min(2.0, scale=1000.0)
B10 = weibull.params[0] * sp.Float(-math.log(0.9)) ** (1 / weibull.params[1])
STRESS = np.repeat([1.0, 2.0, 3.0], 4)


class Case(NamedTuple):
    label: str
    fit: Callable[[np.random.Generator], Any]  # to a new sample
    what: Any
    truth: float
    at: Any = None
    seed: int = 0
    skips: tuple[str, ...] = ("conditional",)


def stopped(model: Any, lives: np.ndarray, age: float) -> Any:
    failed = np.sort(lives[lives <= age])
    data = {"time": [*failed, age], "event": [1] * failed.size + [0]}
    return model.fit(data | {"count": [1] * failed.size + [lives.size - failed.size]})


def type_two(failures: int) -> Case:
    def fit(random: np.random.Generator) -> Any:
        lives = np.sort(1000 * random.weibull(2.0, 50))
        return stopped(weibull, lives, lives[failures - 1])

    return Case(f"Weibull B10, {failures} failures", fit, B10, LAW.ppf(0.1), None, failures, ())


def regression(random: np.random.Generator) -> Any:
    lives = 1000 * random.weibull(2.0, STRESS.size) * np.exp(-STRESS)
    return weibull.fit({"time": lives, "x": STRESS}, formula="x")


ROWS = {
    **{str(failures): type_two(failures) for failures in (3, 5, 10, 30)},
    "gamma": Case(
        "Gamma shape, n = 8", lambda z: gamma.fit({"time": z.gamma(2.0, size=8)}), "shape", 2.0
    ),
    "lognormal": Case(
        "Type I lognormal B10",  # 10 of 50 are expected to fail
        lambda z: stopped(lognormal, z.lognormal(size=50), math.exp(special.ndtri(0.2))),
        sp.exp(lognormal.params[0] + special.ndtri(0.1) * lognormal.params[1]),
        stats.lognorm.ppf(0.1, 1),
    ),
    "regression": Case("Weibull regression B10", regression, B10, LAW.ppf(0.1), {"x": 0.0}),
}


@np.errstate(all="ignore")
def chances_below(fit: Any, case: Case, methods: list[str]) -> dict[str, float]:
    """The p-values at the truth. The profile's and r*'s share one constrained maximum."""
    chances = {}
    if "conditional" in methods:
        law = ConditionalDistribution(fit, case.what, at=case.at, rough=True)
        chances["conditional"] = law.cdf(case.truth)
    if not {"profile", "rstar"}.isdisjoint(methods):
        fitted = fit._fitted
        summit, request = summit_of(fitted), Layout.of(fitted).request(case.what, case.at)
        quantity = request.quantity.rebased(coefficient_basis(fitted))
        truth = quantity.scale.to_link(np.array([case.truth]))[0]
        root = ModifiedRoot(summit, Modified(fitted, summit).canonical, quantity)
        if root.is_defined and (station := root._station(truth)):
            r = math.copysign(math.sqrt(2 * max(station.drop, 0)), truth - root.link)
            chances |= {"profile": special.ndtr(r), "rstar": special.ndtr(root.at(truth)[0])}
    return chances


def misses(case: Case, methods: list[str], tests: int, replicates: int) -> dict[str, Counter]:
    """For each method, the misses on each side."""
    random, counts = np.random.default_rng(case.seed), {name: Counter[str]() for name in methods}
    drawn = {"replicates": replicates, "seed": np.random.default_rng(1)}
    for number in range(tests):
        try:
            fit = case.fit(random)
        except derive.FitError:
            continue
        chances = chances_below(fit, case, methods)
        for name, count in counts.items():
            chance = chances.get(name, math.nan)
            sides = chance < TAIL, chance > 1 - TAIL
            is_first = (sides[0] and not count["low"]) or (sides[1] and not count["high"])
            if math.isnan(chance) or number < CHECKED or is_first:
                options = METHODS[name] | ({} if name in ("wald", *BY_P_VALUE) else drawn)
                found = fit.estimate(case.what, LEVEL, at=case.at, **options)
                by_ends = found.low > case.truth, found.high < case.truth
                is_clear = abs(min(chance, 1 - chance) - TAIL) > ROUGH
                assert sides == by_ends or not is_clear, (name, found, chance)
                sides = by_ends
                count["lacking"] += any(found.open) or math.isnan(found.low + found.high)
            count.update(tests=1, low=int(sides[0]), high=int(sides[1]))
    return counts


def cell(count: Counter | None) -> str:
    if not count:
        return ""
    low, high, lacking = (100 * count[k] / count["tests"] for k in ("low", "high", "lacking"))
    remark = f"; {lacking:.1f}% lack an end" * bool(lacking)
    return f"{100 - low - high:.1f} ({low:.1f}, {high:.1f}){remark}"


def costs(case: Case) -> str:
    """Of whole intervals, as a user asks for them."""
    random, spent = np.random.default_rng(0), Counter[str]()
    for number in range(CHECKED + 1):  # the first is not timed, since it derives code
        fit = case.fit(random)
        for method in BY_P_VALUE if case.what is B10 else BY_P_VALUE[:2]:
            started = time.process_time()
            if case.what == "shape":
                fit.estimate("shape", method=method)
            else:
                fit.quantile(0.1, method=method, at=case.at)
            spent[method] += bool(number) * (time.process_time() - started) / CHECKED
    times = ", ".join(f"{method} {1e3 * each:.0f} ms" for method, each in spent.items())
    return f"{case.label}: {times}; rstar / profile = {spent['rstar'] / spent['profile']:.2f}"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--rows", nargs="+", choices=ROWS, default=list(ROWS))
    parser.add_argument("--methods", nargs="+", choices=METHODS, default=BY_P_VALUE)
    parser.add_argument("--tests", type=int, default=2000, help="simulated for each row")
    parser.add_argument("--replicates", type=int, default=399, help="of each bootstrap")
    parser.add_argument("--costs", action="store_true", help="also time whole intervals")
    given = parser.parse_args()
    cases, error = [ROWS[row] for row in given.rows], math.sqrt(TAIL * (1 - TAIL) / given.tests)
    print("Coverage in %, then how often the low end is too high and the high end too low.")
    print(f"A tail's standard error is {100 * error:.2f}.\n")
    print("| case | tests |", *(f"{name} |" for name in given.methods), "CPU s |")
    print("| --- " * (len(given.methods) + 3) + "|", flush=True)
    for case in cases:
        methods, started = [z for z in given.methods if z not in case.skips], time.process_time()
        if methods:
            counts = misses(case, methods, given.tests, given.replicates)
            cells = (f"{cell(counts.get(name))} |" for name in given.methods)
            tests, spent = counts[methods[0]]["tests"], time.process_time() - started
            print(f"| {case.label} | {tests:,} |", *cells, f"{spent:.1f} |", flush=True)
    for case in cases * given.costs:
        print(costs(case), flush=True)


if __name__ == "__main__":
    main()

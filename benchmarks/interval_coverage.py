"""How often each interval method misses, on each side, and what it costs.

    python benchmarks/interval_coverage.py [--tests 3000] [--bootstrapped 500] [--replicates 399]

The first table puts 50 Weibull units on trial and stops at a failure. Every method is unchanged by
a power or a multiple of time, so it holds for any true scale and shape.

An end misses exactly when the p-value at the truth is below its tail. That is far cheaper than the
end, so it is what is counted, through private names. The first few tests check it against the ends.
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
from derive.infer.conditional.laws import ConditionalLaw
from derive.infer.higher_order.rstar import ModifiedRoot
from derive.infer.profiles.profile import Profile
from derive.infer.requests import Layout
from derive.infer.small_samples import Conditional, Modified
from derive.infer.standing import coefficient_basis, summit_of

LEVEL, TAIL, CHECKED = 0.95, 0.025, 10
BY_P_VALUE = ("profile", "rstar", "conditional")
LAW = stats.weibull_min(2.0, scale=1000.0)
B10 = weibull.params[0] * sp.Float(-math.log(0.9)) ** (1 / weibull.params[1])
STRESS = np.repeat([1.0, 2.0, 3.0], 4)


class Case(NamedTuple):
    fit: Callable[[np.random.Generator], Any]  # to a new sample
    what: Any
    truth: float
    at: Any = None


def stopped(model: Any, lives: np.ndarray, age: float) -> Any:
    failed = np.sort(lives[lives <= age])
    data = {"time": [*failed, age], "event": [1] * failed.size + [0]}
    return model.fit(data | {"count": [1] * failed.size + [lives.size - failed.size]})


def type_two(failures: int) -> Case:
    def fit(random: np.random.Generator) -> Any:
        lives = np.sort(1000 * random.weibull(2.0, 50))
        return stopped(weibull, lives, lives[failures - 1])

    return Case(fit, B10, LAW.ppf(0.1))


def regression(random: np.random.Generator) -> Any:
    lives = 1000 * random.weibull(2.0, STRESS.size) * np.exp(-STRESS)
    return weibull.fit({"time": lives, "x": STRESS}, formula="x")


OTHERS = {
    "gamma shape, n = 8": Case(lambda z: gamma.fit({"time": z.gamma(2.0, size=8)}), "shape", 2.0),
    "Type I lognormal B10": Case(  # 10 of 50 are expected to fail
        lambda z: stopped(lognormal, z.lognormal(size=50), stats.lognorm.ppf(0.2, 1)),
        sp.exp(lognormal.params[0] + special.ndtri(0.1) * lognormal.params[1]),
        stats.lognorm.ppf(0.1, 1),
    ),
    "Weibull regression B10": Case(regression, B10, LAW.ppf(0.1), {"x": 0.0}),
}


@np.errstate(all="ignore")
def chance_below(fit: Any, case: Case, method: str) -> float:
    fitted = fit._fitted
    summit, request = summit_of(fitted), Layout.of(fitted).request(case.what, case.at)
    quantity = request.quantity.rebased(coefficient_basis(fitted))
    truth = quantity.scale.to_link(np.array([case.truth]))
    if method == "conditional":
        return ConditionalLaw(Conditional(fitted, summit).group, quantity).below(truth)[0]
    if method == "rstar":
        root = ModifiedRoot(summit, Modified(fitted, summit).canonical, quantity)
        return special.ndtr(root.at(truth[0])[0]) if root.is_defined else math.nan
    profile = Profile(summit, quantity)
    return special.ndtr(np.sign(truth - profile.link) * np.sqrt(2 * profile.drops(truth)))[0]


def misses(case: Case, seed: int, methods: dict[str, tuple[int, dict]]) -> dict[str, Counter]:
    """For each method, run on so many tests with its options: the misses on each side."""
    random, counts = np.random.default_rng(seed), {name: Counter[str]() for name in methods}
    for number in range(max(tests for tests, _ in methods.values())):
        try:
            fit = case.fit(random)
        except derive.FitError:
            continue
        for name, (tests, options) in methods.items():
            if number >= tests:
                continue
            chance = chance_below(fit, case, name) if name in BY_P_VALUE else math.nan
            sides = chance < TAIL, chance > 1 - TAIL
            if math.isnan(chance) or number < CHECKED:
                found = fit.estimate(case.what, LEVEL, at=case.at, **options)
                by_ends = found.low > case.truth, found.high < case.truth
                assert math.isnan(chance) or sides == by_ends, (name, found, chance)
                sides = by_ends
                counts[name]["lacking"] += any(found.open) or math.isnan(found.low + found.high)
            counts[name].update(tests=1, low=int(sides[0]), high=int(sides[1]))
    return counts


def show(columns: dict[str, dict[str, Counter]]) -> None:
    print("| method |", *(f"{label} |" for label in columns))
    print("| --- " * (len(columns) + 1) + "|")
    names, remarks = list(next(iter(columns.values()))), []
    for name in names:
        cells = []
        for label, counts in columns.items():
            count = counts[name]
            low, high, lacking = (
                100 * count[k] / count["tests"] for k in ("low", "high", "lacking")
            )
            cells.append(f"{100 - low - high:.1f} ({low:.1f}, {high:.1f}) |")
            remarks += [f"{name}, {label}: {lacking:.1f}% lack an end."] * bool(lacking)
        print(f"| {name} |", *cells)
        error = 100 * math.sqrt(TAIL * (1 - TAIL) / count["tests"])
        remarks.append(f"{name}: {count['tests']:,} tests; a tail's standard error is {error:.2f}.")
    print("", *remarks, "", sep="\n", flush=True)


def costs() -> None:
    """Of whole intervals, as a user asks for them."""
    random = np.random.default_rng(0)
    for label, case in {"10 failures": type_two(10), **OTHERS}.items():
        fits, spent = [case.fit(random) for _ in range(CHECKED + 1)], Counter[str]()
        methods = BY_P_VALUE if case.what is B10 else BY_P_VALUE[:2]
        for number, fit in enumerate(fits):  # the first is not timed, since it derives code
            for method in methods:
                started = time.process_time()
                if case.what == "shape":
                    fit.estimate("shape", method=method)
                else:
                    fit.quantile(0.1, method=method, at=case.at)
                spent[method] += bool(number) * (time.process_time() - started) / CHECKED
        times = ", ".join(f"{method} {1e3 * each:.0f} ms" for method, each in spent.items())
        print(f"{label}: {times}; rstar / profile = {spent['rstar'] / spent['profile']:.2f}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--tests", type=int, default=3000)
    parser.add_argument("--bootstrapped", type=int, default=500, help="tests; resample takes half")
    parser.add_argument("--replicates", type=int, default=399)
    given = parser.parse_args()
    methods = {name: (given.tests, {"method": name}) for name in ("wald", *BY_P_VALUE)}
    drawn = {"replicates": given.replicates, "seed": np.random.default_rng(1)}
    bootstraps = {
        "bootstrap": (given.bootstrapped, {"method": "bootstrap", **drawn}),
        "bootstrap, percentile": (
            given.bootstrapped,
            {"method": "bootstrap", "percentile": True, **drawn},
        ),
        "resample": (given.bootstrapped // 2, {"method": "resample", **drawn}),
    }
    print("Coverage in %, then how often the low end is too high and the high end too low.\n")
    costs()
    show({f"{r} failures": misses(type_two(r), r, methods | bootstraps) for r in (3, 5, 10, 30)})
    pair = {name: (given.tests * 2 // 3, {"method": name}) for name in BY_P_VALUE[:2]}
    show({label: misses(case, 0, pair) for label, case in OTHERS.items()})


if __name__ == "__main__":
    main()

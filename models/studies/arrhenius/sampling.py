"""Simulated tests, and how often the intervals cover the truth."""

from statistics import NormalDist
from typing import Any

import numpy as np
import sympy as sp

import derive
from derive import DataError, FitError
from derive.toolkit import ConditionalDistribution, Records

from ..arguments import finite, fraction, generator
from .model import arrhenius
from .totals import centred

# What `coverage` reports on, in its order.
QUANTITIES = "life at test's centre", "activation energy", "life in use"


def simulate(
    beta1: float, beta2: float, design: Any, *, unit: str, seed: Any = None
) -> dict[str, np.ndarray]:
    """Raw lives, as `estimate` reads them. `design` has `temperature`, `units` and `failures`."""
    records, temperature, failures = _read_design(design)
    units = records.numbers("units")
    is_enough = (units >= failures) & (units % 1 == 0)
    records.require(is_enough, "units", "give a whole number, no smaller than the failures.")
    x = centred(temperature, unit, temperature, failures)
    with np.errstate(over="ignore"):
        lives = np.exp(finite("beta1", beta1) + finite("beta2", beta2) * x)
    random = generator(seed)
    tests = [
        derive.models.exponential.simulate(
            {"scale": life}, int(n), plan=derive.TypeII(int(r)), rng=random
        )
        for life, n, r in zip(lives, units, failures, strict=True)
    ]
    return {
        "temperature": np.repeat(temperature, units.astype(int)),
        "time": np.concatenate([test["lower"] for test in tests]),
        "event": np.concatenate([np.isfinite(test["upper"]) for test in tests]).astype(int),
    }


def coverage(
    design: Any,
    *,
    unit: str,
    use: float,
    level: float = 0.95,
    replicates: int = 2000,
    seed: Any = None,
) -> dict[str, dict[str, float]]:
    """How often the "exact" and the "wald" intervals cover `beta1`, `beta2` and `mean_life`.

    `design` has `temperature` and `failures`. Nothing else matters: the errors are pivots.
    """
    hits = covered(design, unit, use, level, replicates, seed).mean(axis=0).tolist()
    return {
        method: dict(zip(("beta1", "beta2", "mean_life"), rates, strict=True))
        for method, rates in zip(("exact", "wald"), hits, strict=True)
    }


def covered(
    design: Any, unit: str, use: float, level: float, replicates: int, seed: Any
) -> np.ndarray:
    """Whether each interval covers, by replicate, method and quantity."""
    chance = (1 - fraction("level", level)) / 2
    _, temperature, failures = _read_design(design)
    x = centred(temperature, unit, temperature, failures)
    x0 = float(centred(finite("use", use), unit, temperature, failures))
    rows = {"x": x, "failures": failures}
    truth = {"beta1": 0, "beta2": 0}  # so that each estimate is its own error
    drawn = arrhenius.simulate(truth, x.size, data=rows, replicates=replicates, seed=seed)
    fits = arrhenius.fit_many(drawn, backend="numpy")
    if not fits.ok.all():
        raise FitError("not_converged", "a simulated test had no estimate. Check the design.")
    errors = np.column_stack([fits.params["beta1"], fits.params["beta2"]])
    contrasts = np.array([[1, 0], [0, 1], [1, x0]])
    mixed = sp.Matrix(arrhenius.params).dot(sp.symbols("c1 c2"))
    at = {"c1": contrasts[:, 0], "c2": contrasts[:, 1]}
    each = (arrhenius.fit(rows | {"total_time": z}, backend="numpy") for z in drawn["total_time"])
    if x.size == 2:  # there are no ancillaries, so each test's law is the first one's, shifted
        tails = ConditionalDistribution(next(each), mixed, at=at).cdf(
            (errors[0] - errors) @ contrasts.T
        )
    else:
        laws = (ConditionalDistribution(fit, mixed, at=at, rough=True) for fit in each)
        tails = np.array([law.cdf(0) for law in laws])
    variances = np.einsum("qi,rij,qj->rq", contrasts, fits.cov, contrasts)
    by_wald = (errors @ contrasts.T) ** 2 <= NormalDist().inv_cdf(chance) ** 2 * variances
    return np.stack([(chance <= tails) & (tails <= 1 - chance), by_wald], axis=1)


def x_in(design: Any, unit: str, use: float) -> float:
    """The model's x at the temperature in use."""
    return float(centred(finite("use", use), unit, *_read_design(design)[1:]))


def _read_design(design: Any) -> tuple[Records, np.ndarray, np.ndarray]:
    records = Records(design, "temperature", ("failures", "units"))
    temperature, failures = records.numbers("temperature"), records.numbers("failures")
    is_count = (failures >= 1) & (failures % 1 == 0)
    records.require(is_count, "failures", "give a whole number from 1 up.")
    if not 2 <= np.unique(temperature).size == records.size:
        raise DataError("a design needs two temperatures or more, each given once.")
    return records, temperature, failures

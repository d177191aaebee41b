"""The two estimators' exact moments, derived by the engine from the declaration."""

from functools import cache
from typing import Any

import sympy as sp

import derive
from derive import ModelError

from .model import index, safety_factor, weibull_known_shape

n = sp.Symbol("n", integer=True, positive=True)  # the number of failures


@cache
def moments(estimator: str = "mle") -> Any:
    """The `.mean`, `.bias`, `.variance` and `.mse` of the "mle" or of the "unbiased" estimator.

    Each is a formula in `shape`, `limit`, `scale` and `n`, the failures of a complete or Type II
    sample, with its `.condition` and `.evaluate({...})`.
    """
    if estimator not in ("mle", "unbiased"):
        raise ModelError(f"the estimator must be 'mle' or 'unbiased', not {estimator!r}.")
    formula = maximum_likelihood() if estimator == "mle" else moments("mle").unbiased
    return derive.sampling_moments(formula, weibull_known_shape, target=index, n=n)


@cache
def unbiased_factor_multiple() -> Any:
    """What makes the estimated safety factor unbiased."""
    fitted = safety_factor.subs(weibull_known_shape.mle(constants=["shape"]).closed)
    found = derive.sampling_moments(fitted, weibull_known_shape, target=safety_factor, n=n)
    return found.unbiased_multiple


@cache
def maximum_likelihood() -> sp.Expr:
    """(7): the index, at the scale that is best for the given shape."""
    return index.subs(weibull_known_shape.mle(constants=["shape"]).closed)

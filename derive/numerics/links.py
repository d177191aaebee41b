"""The links, which map a range onto the whole line."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from derive.numerics.arrays import Array


class Link(NamedTuple):
    """Its functions take (x or u, low, high), then the elementary functions that they need.

    So one table serves numbers, formulas and the nodes of a kernel.
    """

    name: str
    to_link: Callable[..., Any]  # needs log
    from_link: Callable[..., Any]  # needs exp and the logistic function
    slope: Callable[..., Any]  # the derivative of `from_link`, for numbers
    bend: Callable[..., Any]  # of u alone: the second derivative over the first


# By whether the low end, and the high end, is finite.
LINKS = {
    (False, False): Link(
        "identity",
        lambda x, low, high, log: x,
        lambda u, low, high, exp, logistic: u,
        lambda u, low, high: np.ones_like(u),
        np.zeros_like,
    ),
    (True, False): Link(
        "log",
        lambda x, low, high, log: log(x - low),
        lambda u, low, high, exp, logistic: low + exp(u),
        lambda u, low, high: np.exp(u),
        np.ones_like,
    ),
    (False, True): Link(
        "log",
        lambda x, low, high, log: log(high - x),
        lambda u, low, high, exp, logistic: high - exp(u),
        lambda u, low, high: -np.exp(u),
        np.ones_like,
    ),
    (True, True): Link(
        "logit",
        lambda x, low, high, log: log(x - low) - log(high - x),
        lambda u, low, high, exp, logistic: low + (high - low) * logistic(u),
        lambda u, low, high: (high - low) / (2 + 2 * np.cosh(u)),
        lambda u: -np.tanh(u / 2),
    ),
}


def logistic_share(u: Any) -> Any:
    return 1 / (1 + np.exp(-u))


class Line:
    """A range, or an array of like ranges, as the image of the whole line under its link."""

    def __init__(self, low: Any, high: Any) -> None:
        self.low, self.high = low, high
        self.ends = bool(np.isfinite(low).all()), bool(np.isfinite(high).all())

    def value(self, u: Array) -> Array:
        if not all(self.ends):
            return LINKS[self.ends].from_link(u, self.low, self.high, np.exp, logistic_share)
        # Measured from the nearer end, so that a density keeps its digits at both.
        gap = (self.high - self.low) / (1 + np.exp(np.abs(u)))
        return np.where(u < 0, self.low + gap, self.high - gap)

    def place(self, x: Array) -> Array:
        """The inverse of `value`; infinite or NaN outside the range."""
        return LINKS[self.ends].to_link(x, self.low, self.high, np.log)

    def log_slope(self, u: Array) -> Array:
        """The log of the size of the derivative of `value`."""
        if not all(self.ends):
            return u if any(self.ends) else np.zeros_like(u)
        return np.log(self.high - self.low) - np.abs(u) - 2 * np.log1p(np.exp(-np.abs(u)))

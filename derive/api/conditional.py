"""The law whose quantiles are a quantity's conditional limits."""

from collections.abc import Callable
from typing import Any

import numpy as np

from derive.api.fit import Fit
from derive.errors import ModelError
from derive.infer.conditional.laws import ConditionalLaw
from derive.infer.requests import Layout
from derive.infer.small_samples import Conditional
from derive.infer.standing import at_maximum, coefficient_basis, summit_of

_POINTS = 2**19  # for a quantity that has no exact limits


class ConditionalDistribution:
    """The confidence distribution behind `fit.estimate(what, method="conditional", at=at)`.

    Its methods' arguments broadcast with the arrays in `at`. `rough` is some three times as
    quick, for simulations, and gives chances to about 1e-3.
    """

    @np.errstate(all="ignore")
    def __init__(self, fit: Fit, what: Any, *, at: Any = None, rough: bool = False) -> None:
        fitted = at_maximum(fit._fitted)
        group, request = (
            Conditional(fitted, summit_of(fitted)).group,
            Layout.of(fitted).request(what, at),
        )
        self._quantity = quantity = request.quantity.rebased(coefficient_basis(fitted))
        self._laws = [
            ConditionalLaw(group, quantity[k], _POINTS, rough) for k in range(len(quantity))
        ]
        self._numbers = np.arange(len(quantity)).reshape(request.shape)
        if not (quantity.rises and all(law.is_defined for law in self._laws)):
            raise ModelError(f"{what} must be finite, not flat, and not bounded above alone.")

    def cdf(self, value: Any) -> Any:
        """The p-value for the hypothesis that the quantity is at most `value`."""
        scale = self._quantity.scale
        inside = np.clip(value, scale.low, scale.high)
        return self._each(lambda law, x: law.below(scale.to_link(x)), inside)

    def ppf(self, chance: Any) -> Any:
        """The inverse of `cdf`: the lower bound at the level 1 - `chance`."""

        def ends(law: ConditionalLaw, chances: np.ndarray) -> Any:
            links = [law.end(min(each, 1 - each), 1 if each > 0.5 else -1) for each in chances]
            return self._quantity.scale.from_link(np.array(links))

        if not np.all((np.asarray(chance) > 0) & (np.asarray(chance) < 1)):
            raise ModelError(f"a chance must lie between 0 and 1, not {chance!r}.")
        return self._each(ends, chance)

    def pdf(self, value: Any) -> Any:
        """The slope of `cdf`, for a quantity that has exact limits."""
        scale = self._quantity.scale
        if not all(law.is_exact for law in self._laws):
            raise ModelError("only a quantity with exact limits has a density. Use cdf.")

        def density(law: ConditionalLaw, x: np.ndarray) -> Any:
            found = law.density(links := scale.to_link(x)) / scale.slope(links)
            return np.where((x <= scale.low) | (x >= scale.high), 0.0, found)

        return self._each(density, value)

    @np.errstate(all="ignore")
    def _each(self, work: Callable[[ConditionalLaw, np.ndarray], Any], given: Any) -> Any:
        values, numbers = np.broadcast_arrays(np.asarray(given, dtype=float), self._numbers)
        found = np.empty(values.shape)
        for number, law in enumerate(self._laws):
            found[numbers == number] = work(law, values[numbers == number])
        return found if found.ndim else float(found)

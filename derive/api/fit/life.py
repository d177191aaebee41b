"""What a fitted Lifetime predicts. The work is imported on first use."""

from typing import TYPE_CHECKING, Any

from derive.api.fit.inference import DEFAULT_METHOD, InferenceMethods

if TYPE_CHECKING:
    from derive.api.inference.predictions import Predictions
    from derive.infer.results import Estimate


class LifeMethods(InferenceMethods):
    """Each prediction has `.value`, `.se`, `.low` and `.high`, and takes `confint`'s options.

    `at` gives the covariates' values. Times, fractions and covariates broadcast together.
    """

    @property
    def _predictions(self) -> "Predictions":
        from derive.api.inference.predictions import Predictions

        return Predictions(self._layout)

    def reliability(
        self,
        time: Any,
        level: float = 0.95,
        method: str = DEFAULT_METHOD,
        side: str = "both",
        *,
        at: Any = None,
        **options: Any,
    ) -> "Estimate":
        """The chance of surviving beyond `time`."""
        request = self._predictions.reliability(time, at)
        return self._estimated(request, level, method, side, options)

    def conditional_reliability(
        self,
        time: Any,
        age: Any,
        level: float = 0.95,
        method: str = DEFAULT_METHOD,
        side: str = "both",
        *,
        at: Any = None,
        **options: Any,
    ) -> "Estimate":
        """The chance that a unit which has survived to `age` survives a further `time`."""
        request = self._predictions.conditional_reliability(time, age, at)
        return self._estimated(request, level, method, side, options)

    def hazard(
        self,
        time: Any,
        level: float = 0.95,
        method: str = DEFAULT_METHOD,
        side: str = "both",
        *,
        at: Any = None,
        **options: Any,
    ) -> "Estimate":
        """The failure rate of the units that have survived to `time`."""
        return self._estimated(self._predictions.hazard(time, at), level, method, side, options)

    def quantile(
        self,
        fraction: Any,
        level: float = 0.95,
        method: str = DEFAULT_METHOD,
        side: str = "both",
        *,
        at: Any = None,
        **options: Any,
    ) -> "Estimate":
        """The age by which `fraction` has failed: 0.1 for B10. Infinite if so many never fail."""
        request = self._predictions.quantile(fraction, at)
        return self._estimated(request, level, method, side, options)

    def mean_life(
        self,
        level: float = 0.95,
        method: str = DEFAULT_METHOD,
        side: str = "both",
        *,
        at: Any = None,
        **options: Any,
    ) -> "Estimate":
        """The mean life. It is infinite if the tail is heavy, or if some units never fail."""
        return self._estimated(self._predictions.mean_life(at), level, method, side, options)

    def acceleration_factor(
        self,
        use: Any,
        stress: Any,
        level: float = 0.95,
        method: str = DEFAULT_METHOD,
        side: str = "both",
        *,
        fraction: Any = 0.5,
        **options: Any,
    ) -> "Estimate":
        """Life at the covariates `use`, over life at the covariates `stress`.

        Life is the quantile at `fraction`, which makes no difference if stress only scales time.
        """
        request = self._predictions.acceleration_factor(use, stress, fraction)
        return self._estimated(request, level, method, side, options)

    def distribution(self, at: Any = None) -> Any:
        """The fitted law at one covariate setting, as a frozen `scipy.stats` distribution."""
        from derive.api.inference.intervals import coefficient_basis

        return self._predictions.distribution(coefficient_basis(self) @ self._point, at)

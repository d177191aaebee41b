"""A fit's intervals, profiles and tests. The work is imported on first use."""

import math
from typing import TYPE_CHECKING, Any

from derive.api.fit.fitted import Fitted
from derive.errors import ModelError

if TYPE_CHECKING:
    from derive.api.inference.nesting import LikelihoodRatio
    from derive.api.inference.requests import Layout, Request
    from derive.infer.profiles.curves import Contour, ProfileCurve
    from derive.infer.results import Estimate, Intervals
    from derive.infer.sandwich import Sandwich

DEFAULT_METHOD = "profile"


class InferenceMethods(Fitted):
    @property
    def _layout(self) -> "Layout":
        from derive.api.inference.requests import Layout

        try:
            columns = self._intake.columns
        except ModelError:  # the rows are on a cluster
            columns = {}
        return Layout(self.model, self.names, self.designs, columns)

    def _estimated(
        self, request: "Request", level: float, method: str, side: str, options: dict[str, Any]
    ) -> "Estimate":
        from derive.api.inference.intervals import estimates

        return estimates(self, [request], level, method, side, options)[0]

    def confint(
        self,
        level: float = 0.95,
        method: str = DEFAULT_METHOD,
        side: str = "both",
        *,
        names: Any = None,
        **options: Any,
    ) -> "Intervals":
        """A dict of (low, high) for every parameter and coefficient, or for those in `names`.

        Each pair also has `.method`, `.open` and `.notes`. An end that does not exist is the limit
        of the domain, and is marked in `.open`. `side` is "both", or "lower" or "upper" for that
        bound alone. `method` is one of these, shown with its options:

        "profile"    where the likelihood, maximised over all else, has fallen by a chi-square
                     quantile. If that finds a higher maximum, the fit moves there and warns.
        "wald"       the estimate and its standard error, on the link scale.
        "sandwich"   the same, with robust errors; `cluster`, a column or its name.
        "bootstrap"  refit data simulated from the fit; `replicates`, `seed`, `percentile`,
                     `normalise`, and `plan`, which is otherwise read from the data's censoring.
        "resample"   refit units drawn with replacement; `replicates`, `seed`, `percentile`,
                     `cluster`.
        """
        from derive.api.inference.intervals import estimates
        from derive.infer.results import Intervals

        wanted = self.names if names is None else names
        wanted = [wanted] if isinstance(wanted, str) or hasattr(wanted, "is_Symbol") else wanted
        wanted, layout = [getattr(name, "name", name) for name in wanted], self._layout
        for name in wanted:
            if name not in self.params:
                raise ModelError(f"{name!r} is not one of: {', '.join(self.names)}.")
        found = estimates(self, [layout.request(n) for n in wanted], level, method, side, options)
        return Intervals({each.name: each.interval for each in found})

    def estimate(
        self,
        what: Any,
        level: float = 0.95,
        method: str = DEFAULT_METHOD,
        side: str = "both",
        *,
        at: Any = None,
        bounds: tuple[Any, Any] | None = None,
        **options: Any,
    ) -> "Estimate":
        """The `.value`, `.se`, `.low` and `.high` of any function of the parameters.

        `what` is a name, a sympy expression, or text such as "exp(2*scale.arr)". In sympy, a
        coefficient is the symbol of its name. `at` gives values to covariates and to any other
        symbol; arrays there give arrays of results. The interval stays inside the function's
        range, which is worked out unless `bounds` states it. See `confint` for the methods.
        """
        return self._estimated(self._layout.request(what, at, bounds), level, method, side, options)

    def profile(
        self,
        what: Any,
        values: Any = None,
        *,
        at: Any = None,
        level: float = 0.99,
        points: int = 41,
    ) -> "ProfileCurve":
        """The profile log-likelihood of a name or an expression: `.values` and `.loglik`.

        By default there are `points` values, which span the profile interval at `level`.
        """
        from derive.api.inference.profiles import profile_curve

        return profile_curve(self, self._layout.request(what, at), values, level, points)

    def contour(self, x: Any, y: Any, *, level: float = 0.99, points: int = 31) -> "Contour":
        """The log-likelihood on a grid of two named parameters, maximised over the others.

        `.x`, `.y` and `.loglik` are as matplotlib's `contour` takes them, and `.cutoff(0.95)` is
        the height of the joint 95% region. The grid spans the joint region at `level`.
        """
        from derive.api.inference.profiles import contour

        return contour(self, [self._layout.request(each) for each in (x, y)], level, points)

    def sandwich(self, cluster: Any = None) -> "Sandwich":
        """Robust `.se` and `.cov`. `cluster` labels each row's group: a column, or its name.

        Without it, each unit that a count or weight stands for is independent.
        """
        from derive.api.inference.sandwich import named_sandwich

        return named_sandwich(self, cluster)

    @property
    def n_params(self) -> int:
        """The number of parameters that were estimated."""
        return len(self.params) - len(self.fixed)

    @property
    def aic(self) -> float:
        return 2 * self.n_params - 2 * self.loglik

    @property
    def bic(self) -> float:
        """With n the number of units, failed or not."""
        return self.n_params * math.log(self.n) - 2 * self.loglik

    def lr_test(self, other: "InferenceMethods") -> "LikelihoodRatio":
        """The likelihood-ratio test of two nested fits to the same data, in either order.

        The result has `.statistic`, `.df`, `.pvalue` and `.notes`.
        """
        from derive.api.inference.nesting import likelihood_ratio

        return likelihood_ratio(self, other)

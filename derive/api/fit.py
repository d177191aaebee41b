"""The result of `model.fit`. The work of each method is imported on first use."""

import os
from collections.abc import Callable
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar

import numpy as np

from derive.data.formulas import Formula
from derive.errors import ModelError
from derive.exports import Exportable
from derive.pipeline import Fitted
from derive.present import summary
from derive.solve.estimate import Solution
from derive.solve.lazy import lazy_attribute

if TYPE_CHECKING:
    from derive.api.subsample import SubsampleFit
    from derive.infer.groups.effects import Effects
    from derive.infer.nesting import LikelihoodRatio
    from derive.infer.profiles.curves import Contour, ProfileCurve
    from derive.infer.results import Estimate, Intervals
    from derive.infer.sandwich import Sandwich
    from derive.present.jobs.checks import Forecast, Goodness

T = TypeVar("T")

DEFAULT_METHOD = "profile"
_RESULTS = ("status", "params", "se", "cov", "loglik", "notes")


class Fit(Exportable):
    """An estimate: `params`, `se`, `cov`, `loglik`, `status`, and all that follows from them.

    Each life prediction has `.value`, `.se`, `.low` and `.high`, and takes `confint`'s options.
    `at` gives the covariates' values. Times, fractions and covariates broadcast together. With
    random effects it is for the population, or for one group if `at` names it.

    Each `plot_` method draws on `ax`, or on new pyplot axes, and returns the axes. Bands are
    pointwise. They take `confint`'s methods and options; `level=None` leaves them out. `at` lists
    the covariate settings to draw, which by default are the observed ones.
    """

    status: str  # "converged" or "boundary"
    params: dict[str, float]
    se: dict[str, float]  # 0 for a fixed parameter, NaN for one on a boundary
    loglik: float
    notes: tuple[str, ...]
    fixed: dict[str, float]
    estimator = "ml"  # or "firth"

    def __init__(self, model: Any, fitted: Fitted) -> None:
        self.model = model
        self._hold(fitted)

    @lazy_attribute
    def cov(self) -> np.ndarray:
        """In the order of `names`."""
        return np.asarray(self._fitted.cov)

    @property
    def names(self) -> tuple[str, ...]:
        return self._fitted.names

    @property
    def n(self) -> float:
        """The number of units: the rows, each times its count and weight."""
        return self._shown.n

    @property
    def n_params(self) -> int:
        """The number of parameters that were estimated."""
        return self._fitted.n_params

    @property
    def aic(self) -> float:
        return self._fitted.aic

    @property
    def bic(self) -> float:
        """With n the number of units, failed or not."""
        return self._fitted.bic

    @property
    def designs(self) -> dict[str, Formula]:
        """For each parameter with a formula: its `.text`, `.names` and `.matrix()`."""
        return self._fitted.designs

    @property
    def data(self) -> dict[str, Any]:
        """The model's columns. Life data are `lower` and `upper`, infinite where open.

        `count` holds each row's count times its weight, if either was given.
        """
        return self._fitted.data

    @property
    def weights(self) -> np.ndarray | None:
        """Each row's count times its weight; None if every row counts once."""
        return self._fitted.rows.weights

    @property
    def backend(self) -> str:
        return self._fitted.problem.backend

    # Inference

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
        "conditional" exact, for a location-scale or log-location-scale model of a complete,
                     Type II or progressive Type II sample.
        "rstar"      the profile, corrected for a small sample by the modified signed root.
        "wald"       the estimate and its standard error, on the link scale.
        "sandwich"   the same, with robust errors; `cluster`, a column or its name.
        "bootstrap"  refit data simulated from the fit; `replicates`, `seed`, `percentile`,
                     `normalise`, and `plan`, which is otherwise read from the data's censoring.
        "resample"   refit units drawn with replacement; `replicates`, `seed`, `percentile`,
                     `cluster`.
        """
        from derive.infer.intervals import confint

        return self._apply(confint, level, method, side, names, options)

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
        return self._ask("estimate", (what,), (level, method, side, options), at=at, bounds=bounds)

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
        from derive.infer.profiles.tracing import profile_curve

        return self._apply(profile_curve, what, values, at, level, points)

    def contour(self, x: Any, y: Any, *, level: float = 0.99, points: int = 31) -> "Contour":
        """The log-likelihood on a grid of two named parameters, maximised over the others.

        `.x`, `.y` and `.loglik` are as matplotlib's `contour` takes them, and `.cutoff(0.95)` is
        the height of the joint 95% region. The grid spans the joint region at `level`.
        """
        from derive.infer.profiles.tracing import contour

        return self._apply(contour, (x, y), level, points)

    def effects(self) -> "Effects":
        """Each group's predicted effects: the mean `.value` and the `.sd`, given its rows.

        The parameters are held at their estimates. A random effect is on its parameter's link
        scale, and a latent variable on its own.
        """
        from derive.infer.groups.effects import predicted_effects

        return predicted_effects(self._fitted)

    def sandwich(self, cluster: Any = None) -> "Sandwich":
        """Robust `.se` and `.cov`. `cluster` labels each row's group: a column, or its name.

        Without it, each unit that a count or weight stands for is independent; with random
        effects, each group is.
        """
        from derive.infer.sandwich import named_sandwich

        return named_sandwich(self._fitted, cluster)

    def lr_test(
        self, other: "Fit", correction: str | None = None, *, plan: Any = None
    ) -> "LikelihoodRatio":
        """The likelihood-ratio test of two nested fits to the same data, in either order.

        The result has `.statistic`, `.df`, `.pvalue` and `.notes`. `correction="bartlett"` divides
        the statistic by `.factor`, whose closed form, if it has one, is `.formula`. Censored rows
        then need the test's `plan`.
        """
        from derive.infer.nesting import likelihood_ratio

        if not isinstance(other, Fit):
            kind = type(other).__name__
            raise ModelError(f"a likelihood-ratio test needs another fit, not {kind}.")
        return likelihood_ratio(self._fitted, other._fitted, correction, plan)

    def bias_corrected(self, plan: Any = None, *, of: Any = None, normalise: bool = False) -> Any:
        """Each estimate less its Cox-Snell bias, given these rows' covariates. Fixed ones stay.

        The bias of censored data depends on how they came to be censored, so they need the test's
        `plan`: `TypeI(time)`, `TypeII(failures)` or `Inspection(times)`, or one for each row.

        With `of`, it is that quantity less its own bias: an expression, its text, a prediction
        such as `lambda fit: fit.quantile(0.1)`, or a list of these.
        """
        from derive.infer.information.correction import bias_corrected

        self._fitted.model.require_independent("bias_corrected", 'Use method="bootstrap".')
        return bias_corrected(self._fitted, plan, normalise, of)

    def subsample(
        self,
        rows: Any,
        *,
        sampled: Any = None,
        population: Any = None,
        strata: Any = None,
        life: Any = None,
        notes: tuple[str, ...] = (),
    ) -> "SubsampleFit":
        """The same estimates, with errors and intervals that allow for a random subsample.

        `fit` takes a weight for so many units that were all seen. Here `rows`, true or false for
        each row, marks those that were drawn without replacement and weighted up to stand for the
        rest. The covariance is A⁻¹ + A⁻¹CA⁻¹; C is what the draw adds to the score's variance.

        `sampled` units were drawn from `population`: by default, the number of marked rows and
        the sum of their weights. `strata` labels each row, if groups were sampled separately; the
        two are then dicts by label. `life` is a Lifetime with this model's parameters, for
        predictions from a likelihood that was built around it. `notes` join the result's own.
        """
        from derive.api.subsample import SubsampleFit
        from derive.infer.subsample import read_strata

        self._fitted.model.require_independent("subsample")
        found = read_strata(self._fitted, rows, sampled, population, strata)
        return SubsampleFit(self, found, life, notes)

    # Life predictions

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
        return self._ask("reliability", (time,), (level, method, side, options), at=at)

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
        return self._ask(
            "conditional_reliability", (time, age), (level, method, side, options), at=at
        )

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
        return self._ask("hazard", (time,), (level, method, side, options), at=at)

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
        return self._ask("quantile", (fraction,), (level, method, side, options), at=at)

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
        return self._ask("mean_life", (), (level, method, side, options), at=at)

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
        return self._ask(
            "acceleration_factor", (use, stress), (level, method, side, options), fraction=fraction
        )

    def distribution(self, at: Any = None) -> Any:
        """The fitted law at one covariate setting, as a frozen `scipy.stats` distribution."""
        from derive.infer.life.predictions import distribution

        return distribution(self._fitted, at)

    # Everyday jobs. Each result prints, and has `to_dict`, `plot` and `report`.

    def goodness(self, *, replicates: int = 999, seed: Any = 0) -> "Goodness":
        """A test of the life law: its `.statistic`, and a `.pvalue` by parametric bootstrap.

        It is Anderson and Darling's, allowing for censoring; for inspection data it is Pearson's,
        with the counts in `.cells`. The censoring is read from the data.
        """
        from derive.present.jobs.checks import Goodness

        return Goodness._of(self._fitted, replicates, seed)

    def forecast(
        self,
        horizon: float,
        level: float = 0.95,
        side: str = "both",
        *,
        period: float | None = None,
        warranty: float | None = None,
        replicates: int = 1999,
        seed: Any = 0,
    ) -> "Forecast":
        """The failures among the survivors in each `period` of a further time `horizon`.

        The limits allow for chance and for the estimates' error. `period` is 1, or a tenth of a
        horizon that is long or not whole. Failures beyond the age `warranty` are not counted.
        """
        from derive.present.jobs.checks import Forecast

        span = horizon, period, warranty
        return Forecast._of(self._fitted, span, level, side, replicates, seed)

    # Pictures

    def plot_probability(
        self,
        ax: Any = None,
        *,
        at: Any = None,
        use: Any = None,
        level: float | None = 0.95,
        method: str = "wald",
        **options: Any,
    ) -> Any:
        """The nonparametric estimate, on axes that make the fitted law a straight line.

        `use`, a dict of the covariates in service, adds their line. With too many settings for a
        line each, the rows are moved to `use`; or without it, this is `plot_residuals`.
        """
        return self._draw("probability", ax, at, use, level, method, options)

    def plot_residuals(self, ax: Any = None, *, level: float | None = 0.95) -> Any:
        """The probability plot of the Cox-Snell residuals, which pools all covariate settings."""
        return self._draw("residuals", ax, level)

    def plot_survival(
        self,
        ax: Any = None,
        *,
        at: Any = None,
        level: float | None = 0.95,
        method: str = "wald",
        **options: Any,
    ) -> Any:
        """The fitted survival function, over the nonparametric one."""
        return self._draw("survival", ax, at, level, method, options)

    def plot_hazard(
        self,
        ax: Any = None,
        *,
        at: Any = None,
        level: float | None = 0.95,
        method: str = "wald",
        **options: Any,
    ) -> Any:
        """The fitted failure rate."""
        return self._draw("hazard", ax, at, level, method, options)

    def plot_life_stress(
        self,
        stress: Any = None,
        use: Any = None,
        *,
        ax: Any = None,
        at: Any = None,
        fractions: Any = (0.1, 0.5, 0.9),
        level: float | None = 0.95,
        method: str = "wald",
        **options: Any,
    ) -> Any:
        """The data, and the ages by which `fractions` have failed, against one covariate.

        The axis is that covariate's term in the formula, such as 1/kT. The lines extend to `use`,
        a value or a dict of them. `at` holds the other covariates, by default at typical values.
        """
        return self._draw("life_stress", ax, stress, use, at, fractions, level, method, options)

    def plot_density(self, ax: Any = None) -> Any:
        """The fitted density, or probabilities, of the model's one response, over the data's."""
        return self._draw("density", ax)

    def plot_profile(
        self, what: Any = None, *, ax: Any = None, at: Any = None, level: float = 0.95
    ) -> Any:
        """The profile log-likelihood of a name or an expression, with its interval marked."""
        return self._draw("profile", ax, what, at, level)

    def plot_contour(
        self, x: Any = None, y: Any = None, *, ax: Any = None, levels: Any = (0.5, 0.9, 0.95, 0.99)
    ) -> Any:
        """Joint likelihood regions of two parameters, by default the first two free ones."""
        return self._draw("contour", ax, x, y, levels)

    def plot(
        self,
        path: str | os.PathLike[str] | None = None,
        *,
        level: float = 0.95,
        use: Any = None,
        also: Any = (),
        panels: Any = None,
        method: str = "wald",
        side: str = "both",
        **options: Any,
    ) -> Any:
        """One figure of the plots that suit this fit, which is saved if `path` is given.

        `path` ends in .png, .svg or .pdf. `use` is a dict of the covariates in service.
        `also` lists results whose plots are added, such as that of `goodness`.
        `panels` chooses among the plots, as "probability" does. The rest are for the bands.
        """
        from derive.present.jobs.shown import jobs_in
        from derive.present.plots.bands import Limits
        from derive.present.plots.overview import plot

        more = {title: draw for job in jobs_in(also) for title, draw in job._panels().items()}
        return self._apply(plot, path, Limits(level, method, side, options), use, panels, more)

    def report(
        self,
        path: str | os.PathLike[str],
        *,
        level: float = 0.95,
        method: str = DEFAULT_METHOD,
        use: Any = None,
        also: Any = (),
        side: str = "both",
        **options: Any,
    ) -> Path:
        """Write one self-contained HTML page: estimates, diagnostics, data, plots, derivation.

        Intervals and bands are as for `confint`. `use` is a dict of the covariates in service.
        `also` lists results to include, such as those of `quantile`, `goodness` and `forecast`.
        """
        from derive.present.plots.bands import Limits
        from derive.present.report.page import report

        return self._apply(report, path, Limits(level, method, side, options), use, also)

    # Text and tables

    def to_dict(self) -> dict[str, Any]:
        """The results as plain values, ready for JSON: None stands for NaN."""
        return summary.as_dict(self._shown)

    def to_frame(self) -> Any:
        """A pandas frame of `estimate` and `se`, indexed by parameter."""
        return summary.as_frame(self._shown)

    def __repr__(self) -> str:
        return summary.as_text(self._shown)

    def _repr_html_(self) -> str:
        return summary.as_html(self._shown)

    # The way down

    def _hold(self, fitted: Fitted) -> None:
        self.status, self.params, self.se = fitted.status, fitted.params, fitted.se
        self.loglik, self.notes, self.fixed = fitted.loglik, fitted.notes, fitted.fixed
        vars(self).pop("cov", None)
        self._fitted = fitted
        self.estimator = getattr(fitted, "estimator", "ml")

    def _apply(self, function: Callable[..., T], *arguments: Any) -> T:
        """A function of the fit, which moves if a profile finds a higher maximum."""
        from derive.infer.standing import from_the_top

        return from_the_top(self._fitted, lambda fit: function(fit, *arguments), self._hold)

    def _ask(self, what: str, of: tuple[Any, ...], how: tuple[Any, ...], **at: Any) -> "Estimate":
        from derive.infer.questions import Question

        return self._apply(Question(what, of, at).answer, *how)

    def _draw(self, kind: str, ax: Any, *asked: Any) -> Any:
        from derive.present.plots.overview import draw

        return self._apply(draw, kind, asked, ax)

    # A pickle holds plain values only, so that later releases can open it. The rest is rebuilt.

    def __getstate__(self) -> dict[str, Any]:
        intake = self._fitted.intake
        data, formula = self._fitted.model.written(intake)
        return {
            "format": 1,
            "model": self.model,
            "data": data,
            "formula": formula,
            "weights": intake.weights,
            "fixed": self.fixed,
            "estimator": self.estimator,
            "sources": dict(intake.account.sources),
            **{name: getattr(self, name) for name in _RESULTS},
        }

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update({name: state[name] for name in ("model", "fixed", *_RESULTS)})
        self._stored = state["data"], state["formula"], state["weights"]
        self._sources, self.estimator = state.get("sources"), state.get("estimator", "ml")

    @cached_property
    def _fitted(self) -> Fitted:
        return self._restored(self._stored[1])

    @cached_property
    def _bare(self) -> Fitted:
        """Without its formulas, so that a stored fit prints even if they would now be refused."""
        return self._restored(None)

    @property
    def _shown(self) -> Fitted:
        return vars(self).get("_fitted") or self._bare

    def _restored(self, formula: Any) -> Fitted:
        model, solution = self.model._for(formula), Solution(*(vars(self)[k] for k in _RESULTS))
        data, _, weights = self._stored
        intake = model.restore(data, formula, weights, self._sources)
        problem = model.problem_of(intake, self.fixed, None)
        kind = Fitted
        if self.estimator != "ml":
            from derive.infer.standing import BiasReduced as kind
        return kind.of(model, solution, self.fixed, intake, problem, None)

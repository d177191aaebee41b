"""A distribution of life, with censoring, truncation and counts composed for it."""

from collections.abc import Mapping, Sequence
from functools import partial
from typing import TYPE_CHECKING, Any, Self

import sympy as sp

from derive.api.fit import Fit
from derive.api.model import Formulas, Model
from derive.declare.checks import declare_life_law
from derive.declare.declarations import LifeLaw
from derive.declare.latent import Latent, declare_with
from derive.symbolic import life_functions

if TYPE_CHECKING:
    from derive.present.jobs.parts import Groups
    from derive.present.jobs.survivors import Demonstration, NoFailures


class Lifetime(Model):
    """A life distribution, given by any one of its five functions.

    Data are `lower` and `upper`, or `time` and `event`, with optional `count`, `entry` (left
    truncation) and `cutoff` (right truncation). `support` sets the range of `time`, as a set, a
    pair or a condition such as `1 + xi * t / s > 0`. Its ends may hold parameters. With `latent`,
    as for `Model`, the five functions are those at a given value of it.
    """

    _declaration: LifeLaw

    def __init__(
        self,
        time: sp.Symbol,
        params: Sequence[sp.Symbol] | sp.Symbol,
        *,
        survival: sp.Expr | None = None,
        cdf: sp.Expr | None = None,
        pdf: sp.Expr | None = None,
        hazard: sp.Expr | None = None,
        cumulative_hazard: sp.Expr | None = None,
        bounds: Mapping[Any, Any] | None = None,
        support: Any = None,
        start: Mapping[Any, Any] | None = None,
        name: str = "lifetime",
        latent: Latent | None = None,
    ) -> None:
        forms = {
            "survival": survival,
            "cdf": cdf,
            "pdf": pdf,
            "hazard": hazard,
            "cumulative_hazard": cumulative_hazard,
        }

        def declare(params: Any, bounds: Any) -> LifeLaw:
            return declare_life_law(time, params, forms, bounds, support, start, name)

        given = next((form for form in forms.values() if form is not None), None)
        self._declare(declare_with(latent, declare, params, bounds, given), latent)

    @classmethod
    def from_random_variable(cls, variable: sp.Expr, params: Any = None, **options: Any) -> Self:
        """The life law of a continuous `sympy.stats` variable, as `Model`'s method describes."""
        from derive.symbolic.random_variables import lifetime_arguments

        return cls(**lifetime_arguments(variable, params, options))

    @property
    def time(self) -> sp.Symbol:
        return self._declaration.time

    @property
    def support(self) -> sp.Set:
        return self._declaration.support.as_set()

    @property
    def survival(self) -> sp.Expr:
        return life_functions.survival(self._declaration)

    @property
    def cdf(self) -> sp.Expr:
        return 1 - self.survival

    @property
    def pdf(self) -> sp.Expr:
        return life_functions.density(self._declaration)

    @property
    def hazard(self) -> sp.Expr:
        return life_functions.hazard(self._declaration)

    @property
    def cumulative_hazard(self) -> sp.Expr:
        return -sp.expand_log(sp.log(self.survival))

    # Everyday jobs. Each result prints, and has `to_dict`, `plot` and `report`.

    def fit_by(
        self,
        data: Any,
        by: str,
        *,
        formula: Formulas = None,
        start: Any = None,
        fix: Any = None,
        weights: Any = None,
    ) -> "Groups":
        """A fit for each group in the column `by`, with likelihood-ratio tests between them.

        The result has `.fits`, `.common_shape` and `.common_distribution`.
        """
        from derive.present.jobs.parts import Groups

        return Groups._of(
            partial(Fit, self),
            self._independent("fit_by", formula),
            data,
            by,
            formula,
            start,
            fix,
            weights,
        )

    def no_failures(
        self, data: Any, *, fix: Any = None, formula: Formulas = None, weights: Any = None
    ) -> "NoFailures":
        """Exact one-sided bounds from units that all survived. `fix` leaves one parameter free.

        The result has `confint`, `estimate`, `quantile`, `reliability` and `mean_life`.
        """
        from derive.present.jobs.survivors import NoFailures

        model = self._independent("no_failures", formula)
        return NoFailures(model, model.take_in(data, formula, weights), fix)

    def demonstration(
        self,
        reliability: float | None = None,
        life: float | None = None,
        *,
        mean_life: float | None = None,
        units: int | None = None,
        time: float | None = None,
        failures: int = 0,
        level: float | None = None,
        fix: Any = None,
        at: Any = None,
    ) -> "Demonstration":
        """The test that shows `reliability` at the age `life`, or else a `mean_life`.

        Give `units` to find the `.time` for each, or `time` to find the fewest `.units`, at the
        confidence `level`, 0.95 by default. Give both to find the `.level`. The test is passed
        with at most `failures`. `fix` leaves one parameter free; `at` gives the law's own data.
        """
        from derive.present.jobs.survivors import Demonstration

        wanted = reliability, life, mean_life
        return Demonstration._of(
            self._independent("demonstration"), wanted, units, time, failures, level, fix, at
        )

"""Make a fit's bootstrap replicates, and fit them all with `fit_many`."""

import math
from collections import Counter
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np

from derive.declare.plans import TypeI
from derive.errors import FitError, ModelError
from derive.infer.bootstrap.censoring import Censoring
from derive.infer.bootstrap.limits import Replicates
from derive.infer.groups.clusters import clusters_of_groups
from derive.infer.methods import Options
from derive.infer.progress import is_watched, progress_bar
from derive.infer.quantities import Coefficients
from derive.infer.results import Confidence
from derive.infer.sandwich import cluster_codes
from derive.pipeline import Fitted
from derive.sampling.arguments import generator, one_seed, whole_number
from derive.sampling.groups import scenario_of
from derive.solve.kernels import Array
from derive.solve.many import check_covariance_count
from derive.solve.rows.headers import WINDOW

_ROWS_AT_ONCE, _LEAST_STEP = 1_000_000, 50
_MOST_UNITS = 20_000_000
_RUNAWAY_STEPS = 25  # far enough to show where a replicate is going, and short of overflow

Drawn = tuple[dict[str, Any], Array | None]  # data and weights
Draw = Callable[[int], Drawn]  # so many replicates


def bootstrap_replicates(
    fit: Fitted, method: str, confidence: Confidence, options: Options
) -> Replicates:
    least = max(int(np.ceil(1 / min(confidence.tail, 0.5) - 1 - 1e-9)), 2)
    total = whole_number(options.replicates, "replicates", least, " for this level")
    seed = one_seed(options.seed, options.rng)
    random = generator(0 if seed is None else seed)
    check_covariance_count(total, len(fit.names), 'or use method="sandwich"')
    template = _GroupedTemplate(fit) if fit.model.sharing else Template(fit)
    if method == "resample":
        draw, rows, notes = template.resampler(options.cluster, random)
    else:
        draw, rows, notes = template.simulator(options, random)
    coefficients = Coefficients.of(fit.kernels.params, fit.names)
    parts, failures = [], Counter[str]()
    for (data, weights), fits in template.refits(draw, total, rows):
        points, covariances = coefficients.on_links(fits.params, fits.cov)
        if (ran := np.flatnonzero(fits.status == "no_finite_maximum")).size:
            points[ran], covariances[ran] = template.runaways(data, weights, ran)
        parts.append([points, covariances, ~fits.ok])
        failures.update(fits.status[~fits.ok].tolist())
    if failures:
        counts = ", ".join(f"{count:,} {status}" for status, count in failures.most_common())
        if failures.total() == total:
            reason = f"no bootstrap replicate had an estimate ({counts}). Use another method."
            raise FitError("not_converged", reason)
        notes += [
            f"{failures.total():,} of {total:,} replicates had no estimate ({counts}). Each counts "
            "at the end to which it ran, or at both if that is not known, so an end may be open. "
            'For closer limits use method="profile" or method="rstar".'
        ]
    points, covariances, is_lost = map(np.concatenate, zip(*parts, strict=True))
    return Replicates(points, covariances, is_lost, dict(failures), tuple(notes))


class Template:
    """The fit's model and data, with its formulas as they were applied.

    A spline or a centred term then keeps the coding that it had in the fit.
    """

    def __init__(self, fit: Fitted) -> None:
        self.fit, self.rows, self.params, self.fixed = fit, fit.rows, fit.params, fit.fixed
        if fit.maximum.is_slanted:  # the kernel may have no value on the reported edge itself
            design = fit.problem.design
            inside = design.natural(fit.maximum.ascent.point)[0]
            self.params = {name: float(inside[slot]) for name, slot in design.slots.items()}
        self.columns, self.formula = fit.intake.own, fit.designs
        self.shared: dict[str, Any] = {}  # the columns that random effects read

    def refits(self, draw: Draw, total: int, rows: int) -> Iterator[tuple[Drawn, Any]]:
        """Batches of replicates of so many rows, each with its fits, under a progress bar."""
        each = max(1, _ROWS_AT_ONCE // rows)
        # A bar that is seen needs smaller steps. They share one draw, so a seed gives the same.
        step = min(each, max(_LEAST_STEP, total // 10)) if is_watched() else each
        with progress_bar(total, "replicates") as show:
            for done in range(0, total, each):
                data, weights = draw(size := min(each, total - done))
                for first in range(0, size, step):
                    part = slice(first, first + step)
                    some = {k: v[part] if np.ndim(v) == 2 else v for k, v in data.items()}
                    drawn = some, None if weights is None else weights[part]
                    yield drawn, self._refit(*drawn)
                    show(done + min(first + step, size))

    def _refit(self, data: dict[str, Any], weights: Array | None) -> Any:
        start = {name: value for name, value in self.params.items() if name not in self.fixed}
        # An edge moves with the data, and the fitted one may shut a replicate's rows out.
        start = {} if self.fit.kernels.moving_support else start
        return self.fit.model.fit_many(
            data, formula=self.formula or None, start=start, fix=self.fixed, weights=weights
        )

    def runaways(
        self, data: dict[str, Any], weights: Array | None, which: Array
    ) -> tuple[Array, Array]:
        """Where climbs from the fit take replicates with no maximum, and the covariances there."""
        intake = self.fit.model.take_in(data, self.formula or None, weights, 2)
        design, length = intake.design(self.fixed), intake.rows.shape[-1]
        rows = np.arange(length) + length * which[:, None]
        # Every test in which nothing fails gives the same data.
        varying = [*intake.rows.columns, *intake.rows.life.values(), intake.units]
        table = np.hstack([np.nan_to_num(column[rows]) for column in varying])
        _, firsts, alike = np.unique(table, True, True, axis=0)
        problem = self.fit.problem.rebuilt(intake.rows, design).subset(rows[firsts].ravel())
        start = design.point_from(self.params, "params", on_bound=True)
        free = np.isnan(design.point_from(self.fixed, "fix", on_bound=True))
        ends = problem.climb_each(np.tile(start, (firsts.size, 1)), free, _RUNAWAY_STEPS)
        basis = design.basis[list(design.slots.values())]
        # The way that a replicate runs is flat, so its curvature there may be lost in rounding.
        units = np.nan_to_num(np.sqrt(self.fit.maximum.ascent.covariance.diagonal()))
        units = np.where(units > 0, units, 1.0)[free]
        curvature = np.nan_to_num(ends.hessians[:, free][:, :, free] * units * units[:, None])
        sizes, axes = np.linalg.eigh(curvature)
        roots = basis[:, free] * units @ axes / np.sqrt(np.maximum(np.abs(sizes), 1e-12))[:, None]
        return (ends.points @ basis.T)[alike], (roots @ roots.transpose(0, 2, 1))[alike]

    def counts(self) -> Array:
        weights = self.rows.weights
        if weights is None:
            return np.ones(self.rows.size, dtype=np.int64)
        if (weights != np.floor(weights)).any():
            raise ModelError(
                "a bootstrap draws whole units, but some counts or weights are fractions. Use "
                'method="sandwich", or method="resample" with cluster=.'
            )
        return weights.astype(np.int64)

    def resampler(self, cluster: Any, random: np.random.Generator) -> tuple[Draw, int, list[str]]:
        """A replicate is the same rows with new weights, so a large count costs nothing."""
        weights = self.fit.intake.units
        if cluster is None:
            codes, counts, each = np.arange(self.rows.size), self.counts(), np.ones(weights.size)
        else:
            codes, each = cluster_codes(self.fit, cluster), weights
            counts = (np.bincount(codes, weights) > 0).astype(np.int64)
        data = {**self.columns, **self.rows.life}

        def draw(replicates: int) -> tuple[dict[str, Any], Array]:
            drawn = random.multinomial(counts.sum(), counts / counts.sum(), replicates)
            return data, drawn[:, codes] * each

        return draw, self.rows.size, []

    def simulator(
        self, options: Options, random: np.random.Generator
    ) -> tuple[Draw, int, list[str]]:
        counts, model, plan = self.counts(), self.fit.model, options.plan
        if not model.declaration.response:
            raise ModelError(
                "this bootstrap simulates the model, which does not say which data are random. "
                'Declare response=, or use method="resample".'
            )
        if counts.sum() > _MOST_UNITS:
            raise ModelError(
                f"simulating {counts.sum():,} units again and again would take too long. With so "
                'many, method="profile" is accurate, and method="resample" is quick.'
            )
        units = np.repeat(np.arange(self.rows.size), counts)
        self.formula = {name: each.take(units) for name, each in self.fit.designs.items()}
        responses = {symbol.name for symbol in model.declaration.response}
        given = {k: v[units] for k, v in self.columns.items() if k not in responses}
        given |= {k: v[units] for k, v in self.rows.life.items() if k in WINDOW}
        given |= {k: v[units] for k, v in self.shared.items()}
        staged = partial(
            scenario_of,
            model,
            self.params,
            units.size,
            data=given,
            formula=self.formula,
            normalise=options.normalise,
        )
        scenario, censoring, horizon, notes = staged(plan), None, math.inf, []
        if self.rows.life and plan is None:
            censoring = self.censoring(units)
            notes = [f"The test was simulated as the data show it: {censoring}."]
            if scenario.never_failing:  # so the test must end: when the real one did
                ages = np.append(self.fit.data["lower"], self.fit.data["upper"])
                horizon = float(ages[np.isfinite(ages)].max())
                scenario = staged(TypeI(horizon))

        def draw(replicates: int) -> tuple[dict[str, Any], None]:
            data = given | scenario.draw(random, replicates)
            if censoring is not None:
                lower, data["upper"] = censoring.observe(data["upper"], random)
                data["lower"] = np.minimum(lower, horizon)
            return data, None

        return draw, units.size, notes

    def censoring(self, units: Array) -> Censoring:
        lower, upper, entry, cutoff = (z[units] for z in self.fit.intake.observations.values())
        support = self.fit.kernels.columns[0]
        is_exact = lower == upper
        is_early = ~is_exact & (lower <= np.maximum(entry, support.low)) & np.isfinite(upper)
        if ((upper >= cutoff) & ~is_exact & np.isfinite(cutoff)).any() or (
            np.isfinite(entry).any() and (np.isfinite(upper) & ~is_exact).any()
        ):
            raise ModelError(
                "the data do not show how they were censored: they are both truncated and in "
                'intervals. State the test with plan=, or use method="resample".'
            )
        lower = np.where(is_early, -np.inf, lower)
        design = self.fit.problem.design
        coded = [each for term in design.coded for each in (term.codes, term.entries())]
        settings = (*self.columns.values(), *design.plain, *coded)
        return Censoring(lower, upper, entry, [column[units] for column in settings])


class _GroupedTemplate(Template):
    """A replicate has new effects, or is whole groups drawn again."""

    fit: Any

    def __init__(self, fit: Any) -> None:
        super().__init__(fit)
        self.shared = {k: v for each in fit.intake.slopes for k, v in each.variables.items()}
        if fit.model.by is not None:
            self.shared.setdefault(fit.model.by, fit.intake.labels)

    def _refit(self, data: dict[str, Any], weights: Array | None) -> Any:
        """Resampled groups come as `weights`, which count each."""
        if weights is None:
            return super()._refit(data, weights)
        start = {name: value for name, value in self.params.items() if name not in self.fixed}
        makers = (partial(self.fit.problem.recounted, counts) for counts in weights)
        return self.fit.model.solve_each(makers, list(self.params), start, self.fixed)

    def runaways(self, data: dict[str, Any], weights: Array | None, which: Array) -> Any:
        return np.nan, np.nan  # so each counts at both ends

    def resampler(self, cluster: Any, random: np.random.Generator) -> tuple[Draw, int, list[str]]:
        by_row = None if cluster is None else cluster_codes(self.fit, cluster)
        codes, counts = clusters_of_groups(self.fit, by_row)
        if codes is None and (counts % 1).any():
            raise ModelError(
                'a bootstrap draws whole units. With fractions, use method="sandwich".'
            )
        sizes = counts if codes is None else np.bincount(codes).clip(0, 1)

        def draw(replicates: int) -> tuple[dict[str, Any], Array]:
            drawn = random.multinomial(int(sizes.sum()), sizes / sizes.sum(), replicates)
            return {}, drawn.astype(float) if codes is None else drawn[:, codes] * counts

        return draw, self.rows.size, ["Whole groups were resampled."]

"""Goodness of fit, with a p-value from data that are simulated, censored and refitted alike."""

import math
from dataclasses import dataclass
from itertools import pairwise
from typing import Any, Self

import numpy as np
from scipy import special

from derive.errors import FitError, ModelError
from derive.infer.bootstrap.censoring import Censoring
from derive.infer.bootstrap.replicating import Template
from derive.infer.jobs.row_laws import RowLaws, require_plain_lives
from derive.infer.methods import Options
from derive.infer.quantities import Coefficients
from derive.pipeline import Fitted
from derive.sampling.arguments import generator, whole_number
from derive.solve.kernels import Array

_MOST_LOOKS = 20  # of units that are each seen once; more are pooled
_TIED = (
    "Many failures share an age. If ages were rounded, that alone lowers the p-value: give them "
    "as intervals."
)


@dataclass(frozen=True, eq=False, repr=False)
class GoodnessTest:
    """The `statistic` of the `test`, and its `pvalue` from so many `replicates`.

    For inspection data, `cells` has the counts that were observed and expected.
    """

    test: str
    statistic: float
    pvalue: float
    replicates: int
    cells: list[dict[str, Any]]
    notes: tuple[str, ...]
    _simulated: Array

    @classmethod
    @np.errstate(all="ignore")
    def _of(cls, fit: Fitted, replicates: Any, seed: Any) -> Self:
        require_plain_lives(fit, "a test of fit")
        total, template = whole_number(replicates, "replicates", 19), Template(fit)
        lower, upper, entry, cutoff = fit.intake.observations.values()
        is_exact = ((lower == upper) | np.isinf(upper))[fit.intake.units > 0].all()
        try:
            draw, size, notes = template.simulator(Options(), generator(seed))
            units = np.repeat(np.arange(fit.rows.size), template.counts())
            laws = RowLaws(fit, units)
            measure: _AndersonDarling | _Counts = (
                _AndersonDarling(laws, entry[units], cutoff[units])
                if is_exact
                else _Counts(laws, template.censoring(units))
            )
        except ModelError as error:
            cause = str(error).partition(". ")[0]
            raise ModelError(
                f"the fit cannot be tested: {cause}. Judge it by its probability plot, or compare "
                "it with a larger family."
            ) from None
        seen = lower[units][None], upper[units][None]
        statistic = float(measure(laws.fitted, *seen)[0])
        coefficients, parts = Coefficients.of(fit.kernels.params, fit.names), []
        for (data, _), fits in template.refits(draw, total, size):
            if fits.ok.any():
                points = coefficients.on_links(fits.params, fits.cov)[0][fits.ok]
                parts.append(measure(points, data["lower"][fits.ok], data["upper"][fits.ok]))
        if not parts:
            raise FitError("not_converged", "no simulated test had an estimate. Add data.")
        simulated = np.concatenate(parts)
        pvalue = (1 + int((~(simulated < statistic * (1 - 1e-9))).sum())) / (1 + simulated.size)
        if lost := total - simulated.size:
            notes.append(f"{lost:,} of {total:,} replicates had no estimate, and are left out.")
        if max(statistic, np.nanmedian(simulated)) < 1e-6:
            pvalue = math.nan
            notes.append("The model can match any such counts, so they cannot test it.")
        failures = seen[1][np.isfinite(seen[1])]
        notes += [_TIED] * bool(is_exact and np.unique(failures).size < 0.7 * failures.size)
        cells = measure.cells(*seen) if isinstance(measure, _Counts) else []
        return cls(measure.name, statistic, pvalue, simulated.size, cells, (*notes,), simulated)


@dataclass(frozen=True)
class _AndersonDarling:
    """n ∫ (K - u)² / (u (1 - u)) du, where K is Kaplan and Meier's estimate for the u = F(age).

    If any unit survived, the integral stops at the greatest u: Pettitt and Stephens's form.
    """

    laws: RowLaws
    entry: Array
    cutoff: Array
    name = "Anderson-Darling"

    def __call__(self, points: Array, lower: Array, upper: Array) -> Array:
        reached, first, last = (
            self.laws.hazards(points, ages) for ages in (lower, self.entry, self.cutoff)
        )
        # Given its window, each life is a unit exponential on this scale.
        hazards = (
            reached - first - np.log(-np.expm1(reached - last)) + np.log(-np.expm1(first - last))
        )
        hazards = np.where(reached < last, hazards, np.inf).clip(1e-300, 700)
        order = np.lexsort((np.isinf(upper), hazards))
        hazards, failed = (np.take_along_axis(x, order, 1) for x in (hazards, np.isfinite(upper)))
        size = hazards.shape[1]
        height = 1 - np.cumprod(1 - failed / np.arange(size, 0, -1), 1)[:, :-1]
        log_u = np.log(-np.expm1(-hazards))
        between = height**2 * np.diff(log_u) + (1 - height) ** 2 * np.diff(hazards)
        end = np.where(failed.all(1), -log_u[:, -1] - 1, -np.exp(log_u[:, -1]))
        return size * (hazards[:, 0] + between.sum(1) + end)


class _Counts:
    """Pearson's statistic, over the cells of each covariate setting's own inspections."""

    name = "Pearson chi-square"

    def __init__(self, laws: RowLaws, censoring: Censoring) -> None:
        self.laws, self.tests = laws, censoring.tests
        if any((test.lower == test.upper).any() for test in self.tests):
            raise ModelError("some failures have exact ages, and others were found by inspection")

    def __call__(self, points: Array, lower: Array, upper: Array) -> Array:
        total = np.zeros(len(points))
        for _, _, seen, expected in self._tables(points, lower, upper):
            total += np.where(seen == expected, 0.0, (seen - expected) ** 2 / expected).sum(1)
        return total

    def cells(self, lower: Array, upper: Array) -> list[dict[str, Any]]:
        rows = []
        for test, labels, seen, expected in self._tables(self.laws.fitted, lower, upper):
            setting = self.laws.setting(test.units) if len(self.tests) > 1 else ""
            rows += [
                {"cell": setting + label, "observed": int(count), "expected": float(mean)}
                for label, count, mean in zip(labels, seen[0], expected[0], strict=True)
            ]
        return rows

    def _tables(self, points: Array, lower: Array, upper: Array) -> Any:
        for test in self.tests:
            table = _seen_once if test.kind == "one inspection each" else _on_schedule
            laws = RowLaws(self.laws.fit, self.laws.rows[test.units])
            yield test, *table(test, laws, points, lower[:, test.units], upper[:, test.units])


def _on_schedule(test: Any, laws: RowLaws, points: Array, lower: Array, upper: Array) -> Any:
    """The failures in each interval, among the share that had not been withdrawn; the rest."""
    looks = np.unique([*test.lower, *test.upper])
    looks = looks[np.isfinite(looks)]
    rows, units = laws.distinct()
    seen, expected, alive, watched, before = [], [], units.sum(), np.ones(len(points)), -math.inf
    for look in looks:
        left = np.exp(-rows.hazards(points, look)) @ units
        seen.append(((upper > before) & (upper <= look)).sum(1))
        expected.append((alive - left) * watched)
        staying, withdrawn = (lower >= look).sum(1), ((lower == look) & np.isinf(upper)).sum(1)
        watched, alive, before = watched * (1 - withdrawn / np.maximum(staying, 1)), left, look
    labels = [f"({a:g}, {b:g}]" for a, b in pairwise(looks)]
    seen.append(units.sum() - sum(seen))
    expected.append(units.sum() - sum(expected))
    kept = slice(int(looks[0] <= laws.curves.ages.low), None)
    labels = [f"by {looks[0]:g}", *labels, "survived"]
    return labels[kept], np.transpose(seen[kept]), np.transpose(expected[kept])


def _seen_once(test: Any, laws: RowLaws, points: Array, _: Array, upper: Array) -> Any:
    """The units found failed, and those found working, at each age."""
    ages = np.where(np.isinf(test.upper), test.lower, test.upper)
    ends = np.unique(ages)
    if ends.size > _MOST_LOOKS:
        ends = np.unique(np.quantile(ages, np.arange(1, 11) / 10, method="inverted_cdf"))
    member = np.searchsorted(ends, ages)[:, None] == np.arange(ends.size)
    spans = [
        f"{first:g}" if (first := ages[own].min()) == end else f"{first:g} to {end:g}"
        for end, own in zip(ends, member.T, strict=True)
    ]
    seen, expected = (
        np.hstack([failed @ member, (1 - failed) @ member])
        for failed in (1.0 * np.isfinite(upper), -special.expm1(-laws.hazards(points, ages)))
    )
    return [f"{state} at {s}" for state in ("failed", "working") for s in spans], seen, expected

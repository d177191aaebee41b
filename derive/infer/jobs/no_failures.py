"""Bounds from a test in which nothing failed.

The likelihood is then the chance of what was seen. Values under which that chance is below the
tail are rejected, and this is exact: it is Clopper and Pearson's limit for no events.
"""

import math
from functools import cached_property
from typing import Any

import numpy as np

from derive.data.intake import Intake
from derive.errors import DataError, FitError, ModelError
from derive.infer.jobs.crossing import Monotone
from derive.infer.questions import Question
from derive.infer.requests import Layout
from derive.infer.results import Confidence, Estimate, Intervals
from derive.pipeline import Pipeline
from derive.solve.kernels import Array


class Survivors:
    """Units that all survived, under a life law with one free parameter.

    Each method gives a bound, with no `value`. By default `side` is the one that the data bound.
    """

    def __init__(self, model: Pipeline, intake: Intake, fix: Any) -> None:
        if intake.seen.any():
            raise DataError("some units failed, so there are estimates. Use fit.")
        if np.isfinite(intake.window[1]).any():
            raise DataError("a unit with a cutoff is one that failed. Leave the cutoffs out.")
        self._model, self._intake = model, intake
        self.fixed, self.n = intake.held(fix), float(intake.units.sum())
        design = intake.design(self.fixed)
        design.point_from(self.fixed, "fix", on_bound=True)  # which refuses a wrong name
        free = tuple(name for name in design.slots if name not in self.fixed)
        if len(free) != 1:
            raise FitError(
                "no_finite_maximum",
                "no unit failed, so there is no estimate, and a bound needs exactly one free "
                f"parameter. Hold all but one of {', '.join(design.slots)} with fix=.",
                free,
            )
        self.parameter = free[0]
        with np.errstate(all="ignore"):
            if not self._chance.way:
                raise ModelError(
                    f"the chance that all survive does not move one way with {free[0]}, so it has "
                    "no one-sided bound. Hold it with fix=, and free another parameter."
                )

    def confint(self, level: float = 0.95, side: str | None = None) -> Intervals:
        """The bound on the free parameter."""
        return Intervals({self.parameter: self.estimate(self.parameter, level, side).interval})

    def estimate(
        self, what: Any, level: float = 0.95, side: str | None = None, *, at: Any = None
    ) -> Estimate:
        """The bound on a function of the parameters."""
        return self._bound(Question("estimate", (what,), {"at": at}), level, side)

    def quantile(
        self, fraction: Any, level: float = 0.95, side: str | None = None, *, at: Any = None
    ) -> Estimate:
        return self._bound(Question("quantile", (fraction,), {"at": at}), level, side)

    def reliability(
        self, time: Any, level: float = 0.95, side: str | None = None, *, at: Any = None
    ) -> Estimate:
        return self._bound(Question("reliability", (time,), {"at": at}), level, side)

    def mean_life(
        self, level: float = 0.95, side: str | None = None, *, at: Any = None
    ) -> Estimate:
        return self._bound(Question("mean_life", (), {"at": at}), level, side)

    @np.errstate(all="ignore")
    def _bound(self, question: Question, level: float, side: str | None) -> Estimate:
        confidence = Confidence(level, "lower" if side is None else side)
        intake, design, chance = self._intake, self._design, self._chance
        layout = Layout(self._model, tuple(design.slots), intake.formulas, intake.columns)
        request = question.request(layout)
        quantity = request.quantity.rebased(design.basis[list(design.slots.values())])
        edge = chance.crossing(math.log(confidence.tail))
        if edge == chance.way * math.inf:
            raise ModelError(
                f"whatever {self.parameter} is, some unit should have failed. Check fix=."
            )
        onward = chance.links[chance.way * (chance.links - edge) > 0]
        links = quantity.linked(self._points(np.append(edge, onward)[math.isinf(edge) :]))[0]
        # The edge is a bound only if no value beyond it passes it. Any other end is left open.
        noise = 1e-9 * (1 + np.abs(np.nan_to_num(links[0], posinf=0, neginf=0)))
        is_least, is_most = (~(way * (links - links[0]) > noise).any(0) for way in (-1, 1))
        below, above = (
            np.where(is_least, links[0], -math.inf),
            np.where(is_most, links[0], math.inf),
        )
        if side is None and not (is_least if quantity.rises else is_most).any():
            confidence = Confidence(level, "upper")
        below, above = (
            end if confidence.wants(way, quantity.rises) else np.full_like(end, way * math.inf)
            for way, end in ((-1, below), (1, above))
        )
        is_open = [np.isinf(end) & (end != links[0]) for end in (below, above)]
        is_open = is_open if quantity.rises else is_open[::-1]
        notes = ("With no failures, this has no bound on that side.",) * bool(
            (is_open[0] & is_open[1]).any()
        )
        none = np.full(len(quantity), math.nan)
        value, low, high, *opens = (
            each.reshape(request.shape) if request.shape else each.item()
            for each in (none, *quantity.ends(below, above), *is_open)
        )
        how: Any = "exact", confidence.level, confidence.side, tuple(opens), request.at or {}, notes
        return Estimate(quantity.name, value, value, low, high, *how)

    def _points(self, links: Array) -> Array:
        held = self._design.point_from(self.fixed, "fix", on_bound=True)
        return np.where(np.isnan(held), links[:, None], held)

    @cached_property
    def _design(self) -> Any:
        return self._intake.design(self.fixed)

    @cached_property
    def _chance(self) -> Monotone:
        problem = self._model.problem(self._intake.rows, self._design, "numpy")
        problem.check()
        is_logged = self._design.linked[self._design.slots[self.parameter]]
        return Monotone(lambda links: problem.values(self._points(links)), is_logged)

    def __getstate__(self) -> dict[str, Any]:
        intake = self._intake
        rows = *self._model.written(intake), intake.weights, dict(intake.account.sources)
        return {"model": self._model, "rows": rows, "fixed": self.fixed}

    def __setstate__(self, state: dict[str, Any]) -> None:
        model = state["model"]
        Survivors.__init__(self, model, model.restore(*state["rows"]), state["fixed"])

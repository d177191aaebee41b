"""What a test plan lets be seen of each life."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import sympy as sp

from derive.declare.plans import Inspection, Plan, TypeI, TypeII
from derive.errors import DataError, ModelError
from derive.sampling.settings import Settings
from derive.solve.kernels import Array
from derive.solve.rows.headers import WINDOW


def plan_times(plan: Plan | None) -> tuple[Any, ...]:
    if plan is not None and not isinstance(plan, Plan):
        raise ModelError(
            f"plan must be derive.TypeI, TypeII or Inspection, or None, not {plan!r}. "
            "For a test that stops at a time, write derive.TypeI(time)."
        )
    if isinstance(plan, Inspection):
        return plan.times
    return (plan.time,) if isinstance(plan, TypeI) else ()


def plan_symbols(plan: Plan | None) -> list[str]:
    """The names in a plan's times, which are data."""
    return sorted({each.name for time in plan_times(plan) for each in sp.S(time).free_symbols})


class Censoring:
    """A plan, with its times worked out for rows of `shape`, whose last axis is one test."""

    def __init__(
        self, plan: Plan | None, settings: Settings, shape: tuple[int, ...], earliest: float
    ) -> None:
        def shaped(values: Array) -> Array:
            return values.reshape(shape) if values.ndim else values

        self._plan = plan
        self._times = [shaped(settings.value_of(time)) for time in plan_times(plan)]
        self._window: Mapping[str, Array] = {
            name: shaped(settings.values[name]) for name in WINDOW if name in settings.values
        }
        if isinstance(plan, TypeII) and plan.failures not in range(1, shape[-1] + 1):
            raise ModelError(
                f"a test of {shape[-1]} units cannot stop at failure {plan.failures}. "
                "Give a number of failures that is no more than n."
            )
        for earlier, later in zip([earliest, *self._times], self._times, strict=False):
            if not np.all(later > earlier):
                raise ModelError(
                    f"the plan's times must increase, from after {earliest:g}, where life begins. "
                    "Give ages since the start of the test."
                )
        if self._times and np.any(late := self._window.get("entry", -np.inf) >= self._times[-1]):
            problem = "the unit would enter after the test has ended. Lengthen the test."
            raise DataError(problem, int(late.argmax()) % shape[-1], "entry")

    def observe(self, lives: Array) -> dict[str, Array]:
        """`lower` and `upper`, infinite where open."""
        if isinstance(self._plan, Inspection):
            lower, upper = np.full(lives.shape, -np.inf), np.full(lives.shape, np.inf)
            for time, from_last in zip(self._times, reversed(self._times), strict=True):
                np.copyto(lower, time, where=lives > time)
                np.copyto(upper, from_last, where=lives <= from_last)
            if "cutoff" in self._window:
                upper = np.minimum(upper, self._window["cutoff"])
            return {"lower": lower, "upper": upper}
        stop = self._times[0] if self._times else np.asarray(np.inf)
        if isinstance(self._plan, TypeII):
            last = self._plan.failures - 1
            stop = np.partition(lives, last, axis=-1)[..., last, None]
            if np.isinf(stop).any():
                raise ModelError(
                    f"fewer than {last + 1} units ever failed, so the test would never end. "
                    "Ask for fewer failures, or stop at a time with derive.TypeI."
                )
            # A unit that had not entered by then adds nothing to the likelihood.
            stop = np.maximum(stop, self._window.get("entry", -np.inf))
        return {"lower": np.minimum(lives, stop), "upper": np.where(lives <= stop, lives, np.inf)}

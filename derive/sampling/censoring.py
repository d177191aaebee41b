"""What a test plan lets be seen of each life."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import sympy as sp

from derive.declare.plans import PLANS, Inspection, Plan, ProgressiveTypeII, TypeI, TypeII
from derive.errors import DataError, ModelError
from derive.sampling.settings import Settings
from derive.solve.kernels import Array
from derive.solve.rows.headers import WINDOW


def plan_times(plan: Plan | None) -> tuple[Any, ...]:
    if plan is not None and not isinstance(plan, Plan):
        raise ModelError(
            f"plan must be {PLANS}, or None, not {plan!r}. "
            "For a test that stops at a time, write derive.TypeI(time)."
        )
    if isinstance(plan, Inspection):
        return plan.times
    return (plan.time,) if isinstance(plan, TypeI) else ()


def plan_symbols(plan: Plan | None) -> list[str]:
    """The names in a plan's times, which are data."""
    return sorted({each.name for time in plan_times(plan) for each in sp.S(time).free_symbols})


def withdrawn(lives: Array, removals: Sequence[int], lots: Array) -> Array:
    """The age at which each unit leaves a progressive test; those with the least lots go first."""
    order = np.argsort(lots, axis=-1)
    waiting, ends = np.take_along_axis(lives, order, -1), np.empty(lives.shape)
    is_on = np.ones(lives.shape, dtype=bool)
    for count in removals:
        first = np.where(is_on, waiting, np.inf).argmin(-1, keepdims=True)
        age, is_off = np.take_along_axis(waiting, first, -1), np.arange(lives.shape[-1]) == first
        if np.isinf(age).any() or (is_off & ~is_on).any():
            raise _endless(len(removals))
        is_off |= is_on & (np.cumsum(is_on & ~is_off, -1) <= count)
        np.copyto(ends, age, where=is_off)
        is_on &= ~is_off
    return np.take_along_axis(ends, np.argsort(order, axis=-1), -1)


def _endless(failures: int) -> ModelError:
    return ModelError(
        f"fewer than {failures} units ever failed, so the test would never end. "
        "Ask for fewer failures, or stop at a time with derive.TypeI."
    )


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
        if isinstance(plan, ProgressiveTypeII):
            plan.require_units(shape[-1])
            if np.any(self._window.get("entry", earliest) > earliest):
                raise ModelError("a progressive test starts all units new. Leave out `entry`.")
        for earlier, later in zip([earliest, *self._times], self._times, strict=False):
            if not np.all(later > earlier):
                raise ModelError(
                    f"the plan's times must increase, from after {earliest:g}, where life begins. "
                    "Give ages since the start of the test."
                )
        if self._times and np.any(late := self._window.get("entry", -np.inf) >= self._times[-1]):
            problem = "the unit would enter after the test has ended. Lengthen the test."
            raise DataError(problem, int(late.argmax()) % shape[-1], "entry")

    def observe(self, lives: Array, lots: Array | None = None) -> dict[str, Array]:
        """`lower` and `upper`, infinite where open. A progressive test draws on uniform `lots`."""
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
                raise _endless(last + 1)
            # A unit that had not entered by then adds nothing to the likelihood.
            stop = np.maximum(stop, self._window.get("entry", -np.inf))
        if isinstance(self._plan, ProgressiveTypeII):
            assert lots is not None
            stop = withdrawn(lives, self._plan.removals, lots)
        return {"lower": np.minimum(lives, stop), "upper": np.where(lives <= stop, lives, np.inf)}

"""Check what is asked of a fitted life law, and state it as a quantity."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from derive.data.columns import require_one_order
from derive.data.typed import unwrapped
from derive.declare.declarations import require_life
from derive.errors import ModelError
from derive.infer.life import quantities as life_quantities
from derive.infer.life.curves import LifeCurves
from derive.infer.life.quantities import Measure
from derive.infer.quantities import Quantity
from derive.infer.requests import Layout, Request, Setting
from derive.infer.standing import coefficient_basis
from derive.pipeline import Fitted
from derive.solve.kernels import Array, Parameter


class Predictions:
    def __init__(self, layout: Layout) -> None:
        self.law = require_life(
            layout.model.declaration,
            f"{layout.model.name} is not a Lifetime, so it has no life to predict. Declare it "
            "with derive.Lifetime, or give the formula to fit.estimate.",
        )
        self.layout, self.mixing = layout, None
        if layout.grouped:
            from derive.infer.groups.predictions import Mixing

            self.mixing = Mixing(layout.grouped)
        self.curves = self.mixing.curves if self.mixing else LifeCurves(layout.kernels)

    def setting(self, at: Any, asked: Any = None) -> Setting:
        group = [self.mixing.by] if self.mixing and self.mixing.by else []
        return Setting(self.layout, at, group, asked)

    def given(self, setting: Setting) -> tuple[Array, tuple[Parameter, ...], Array]:
        """What the curves take: their inputs, the scales of those, and the law's own data."""
        plain = setting.parameters(), self.layout.kernels.params, setting.table(self.layout.own)
        return self.mixing.extended(setting, *plain) if self.mixing else plain

    def reliability(self, time: Any, *, at: Any = None) -> Request:
        require_one_order(at=at, time=time)
        measure = life_quantities.reliability(self.curves)
        return self._request("reliability", measure, at, time=self._ages(time, "time"))

    def conditional_reliability(self, time: Any, age: Any, *, at: Any = None) -> Request:
        require_one_order(at=at, time=time, age=age)
        further, age = _numbers(time, "time"), self._ages(age, "age")
        if (further < 0).any():
            raise ModelError("time is the further time to be survived, so it cannot be negative.")
        measure = life_quantities.conditional_reliability(self.curves)
        return self._request("conditional reliability", measure, at, time=further, age=age)

    def hazard(self, time: Any, *, at: Any = None) -> Request:
        require_one_order(at=at, time=time)
        mixing = self.mixing
        measure = mixing.hazard() if mixing else life_quantities.hazard(self.curves, self.law)
        return self._request("hazard", measure, at, time=self._ages(time, "time"))

    def quantile(self, fraction: Any, *, at: Any = None) -> Request:
        require_one_order(at=at, fraction=fraction)
        measure = life_quantities.quantile(self.curves)
        return self._request("quantile", measure, at, fraction=_fractions(fraction))

    def mean_life(self, *, at: Any = None) -> Request:
        request = self._request("mean life", life_quantities.mean(self.curves), at)
        if self.mixing:
            return replace(request, diverges=self.mixing.divergent(request.quantity))
        return request

    def acceleration_factor(self, use: Any, stress: Any, *, fraction: Any = 0.5) -> Request:
        if not self.layout.covariates:
            raise ModelError("an acceleration factor needs a stress. Fit with formula=.")
        is_row = getattr(use, "ndim", 2) == 1  # whose index names the covariates, in any order
        require_one_order(use=None if is_row else use, stress=stress, fraction=fraction)
        asked = {"fraction": _fractions(fraction)}
        settings = {"use": self.setting(use), "stress": self.setting(stress)}
        shown = {
            f"{k}.{name}": v for k, each in settings.items() for name, v in each.values.items()
        }
        sides = [self.setting(each, asked | shown) for each in (use, stress)]
        scale, function = life_quantities.acceleration(self.curves)
        inputs, scales, own = zip(*map(self.given, sides), strict=True)
        if scales[0] != scales[1]:
            raise ModelError(
                "only one of use and stress names a group. Name it in both or neither."
            )
        quantity = Quantity(
            "acceleration factor",
            scale,
            function,
            np.concatenate(inputs, 1),
            2 * scales[0],
            np.column_stack([sides[0].flat(asked["fraction"]), *own]),
        )
        return replace(sides[0].request(quantity), at=shown | asked)

    def _request(self, name: str, measure: Measure, at: Any, **asked: Array) -> Request:
        inputs, scales, own = self.given(setting := self.setting(at, asked))
        constants = np.column_stack([*map(setting.flat, asked.values()), own])
        return setting.request(Quantity(name, *measure, inputs, scales, constants))

    def _ages(self, given: Any, what: str) -> Array:
        ages, earliest = _numbers(given, what), self.layout.kernels.earliest_time
        if (ages < earliest).any():
            raise ModelError(f"{what} cannot be below {earliest:g}, where time begins.")
        return ages


def distribution(fit: Fitted, at: Any) -> Any:
    from derive.infer.life.distribution import frozen_distribution

    predictions = Predictions(Layout.of(fit))
    if (setting := predictions.setting(at)).size > 1:
        raise ModelError("a distribution is for one setting. Give each covariate one value.")
    inputs, _, own = predictions.given(setting)
    u = inputs[0] @ (coefficient_basis(fit) @ fit.point)
    mixing = predictions.mixing
    group = mixing.frozen(u, own[0, -1]) if mixing else None
    diverges = bool(mixing and group and mixing.diverges(u, own[0]))
    return frozen_distribution(fit.model, u, own[0], group, diverges)


def _numbers(given: Any, what: str) -> Array:
    try:
        cells = np.asarray(unwrapped(given))
        numbers = np.array(math.nan if cells.dtype.kind in "mMc" else cells, dtype=float)
    except (TypeError, ValueError):
        numbers = np.array(math.nan)
    if np.isnan(numbers).any():
        raise ModelError(f"{what} must be a number or an array of numbers, not {given!r}.")
    return numbers


def _fractions(given: Any) -> Array:
    fractions = _numbers(given, "fraction")
    if not ((fractions > 0) & (fractions < 1)).all():
        raise ModelError(f"fraction must lie between 0 and 1, as 0.1 does for B10, not {given!r}.")
    return fractions

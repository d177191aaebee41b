"""Life predictions for the population of groups, or for one group that `at` names."""

import math
from functools import partial
from typing import Any

import numpy as np

from derive.data.effects import multiplier
from derive.data.typed import level_places
from derive.errors import ModelError
from derive.infer.groups.curves import MixedCurves
from derive.infer.groups.divergence import diverges
from derive.infer.groups.laws import SIZES, SeenGroups
from derive.infer.life.curves import Sloped
from derive.infer.quantities import POSITIVE, REAL, Quantity
from derive.infer.requests import Setting
from derive.infer.standing import coefficient_basis
from derive.solve.kernels import Array, Parameter


class Mixing:
    """What a setting must add for `MixedCurves`."""

    def __init__(self, fit: Any) -> None:
        self.fit, self.by, self.seen = fit, fit.model.by, SeenGroups(fit)
        self.curves = MixedCurves(fit.model, self.seen)

    def extended(
        self, setting: Setting, inputs: Array, scales: tuple[Parameter, ...], own: Array
    ) -> tuple[Array, tuple[Parameter, ...], Array]:
        multipliers = [multiplier(setting.applied(each)) for each in self.fit.intake.slopes]
        codes = np.full(setting.size, -1)
        if self.by in setting.values:
            codes, size = self._codes(setting.flat(setting.values[self.by])), inputs.shape[-1]
            every = np.broadcast_to(np.eye(size), (setting.size, size, size))
            inputs, scales = np.concatenate([inputs, every], 1), (*scales, *[REAL] * size)
        return inputs, scales, np.column_stack([own, *multipliers, codes])

    def _codes(self, labels: Array) -> Array:
        codes = level_places(labels.tolist(), self.fit.intake.groups[0].tolist())
        if (codes < 0).any():
            raise ModelError(
                f"the data have no {self.by} {labels.tolist()[codes.argmin()]!r}. For a new group, "
                f"leave {self.by!r} out of at=: the prediction is then for the population."
            )
        return codes

    def divergent(self, mean: Quantity) -> Array:
        """At which settings the mean is infinite, whatever the nodes make of it."""
        inputs = mean.inputs @ (coefficient_basis(self.fit) @ self.fit.point)
        return np.array(list(map(self.diverges, inputs, mean.constants)))

    def diverges(self, u: Array, own: Array) -> bool:
        seen = partial(self.seen.heights, int(own[-1]), u[len(self.curves.structure.params) :])
        return diverges(self.curves, u, own, seen if own[-1] >= 0 else None)

    def hazard(self) -> tuple[Parameter, Any]:
        curves = self.curves

        def link(u: Array, given: Array) -> Sloped:
            low = curves.ages.low  # where the rate is its limit from above
            t = np.where(given[0] == low, low + max(1e-200, abs(np.spacing(low))), given[0])
            (log_f, f_slopes), (log_s, s_slopes) = (
                each(u, t, given[1:]) for each in (curves.log_density, curves.log_survival)
            )
            return np.where(log_s == -math.inf, np.nan, log_f - log_s), f_slopes - s_slopes

        return POSITIVE, link

    @np.errstate(all="ignore")
    def frozen(self, u: Array, code: float) -> tuple[Array, ...] | None:
        """A group's law at the estimate, which needs the fit no longer."""
        structure = self.curves.structure
        if code < 0:
            return None
        sizes = SIZES[structure.axes]
        size = sizes[len(sizes) // 2 if structure.effects else -2]
        return tuple(self.seen(int(code), u[len(structure.params) :], size))

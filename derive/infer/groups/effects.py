"""Each group's effects, given its rows."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from derive.errors import ModelError
from derive.exports import Exportable, aligned, printable
from derive.grouped.blocks import Integrand
from derive.grouped.rules import hermite_rule
from derive.solve.kernels import Array

_MOST_SHOWN = 20


@dataclass(frozen=True, eq=False)
class Effects(Exportable):
    """By effect, an array in the order of `labels`: the mean `value`, and the `sd` about it."""

    by: str | None
    labels: list[Any]
    value: dict[str, Array]
    sd: dict[str, Array]

    def _columns(self) -> dict[str, Array]:
        pairs = (((k, v), (f"sd({k})", self.sd[k])) for k, v in self.value.items())
        return dict(column for pair in pairs for column in pair)

    def to_frame(self) -> Any:
        """A pandas frame with a row for each group."""
        import pandas as pd

        return pd.DataFrame(self._columns(), index=pd.Index(self.labels, name=self.by or "row"))

    def __len__(self) -> int:
        return len(self.labels)

    def __repr__(self) -> str:
        columns = self._columns()
        rows = [
            [printable(str(label)), *(f"{each[k]:#.4g}" for each in columns.values())]
            for k, label in enumerate(self.labels[:_MOST_SHOWN])
        ]
        more = [f"and {len(self) - _MOST_SHOWN:,} more"] * (len(self) > _MOST_SHOWN)
        return "\n".join([*aligned([[self.by or "row", *columns], *rows]), *more])


def effect_names(model: Any) -> list[str]:
    if not model.sharing:
        return []
    return [each.name for each in model.effects] + ([model.latent.u.name] if model.latent else [])


@np.errstate(all="ignore")
def predicted_effects(fit: Any) -> Effects:
    model, problem, point = fit.model, fit.problem, fit.point
    if not model.sharing:
        raise ModelError('this fit has no random effects. Add a term such as "(1|g)" to a formula.')
    rule = hermite_rule(model.structure.axes, problem.top.rung)
    loadings = problem.loadings(point)[0]

    def moments(integrand: Integrand) -> Array:
        weights, effects = (
            integrand.weighed(rule)[1],
            loadings.effects(integrand.places(rule.nodes)),
        )
        if model.latent is not None:
            effects[-1] = model.row.kernels.params[-1].from_link(effects[-1])
        effects = np.where(weights > 0, effects, 0.0)
        means = (effects * weights).sum(-1)
        return np.array([means, np.sqrt(((effects - means[..., None]) ** 2 * weights).sum(-1))])

    means, deviations = np.concatenate(problem.integrands(point, loadings, moments), -1)
    labels = fit.intake.groups[0] if model.by else np.flatnonzero(fit.intake.units)
    value, sd = (dict(zip(effect_names(model), each, strict=True)) for each in (means, deviations))
    return Effects(model.by, labels.tolist(), value, sd)

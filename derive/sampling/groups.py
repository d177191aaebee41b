"""Draw rows that share random effects or a latent variable: first those, then the rows."""

from typing import TYPE_CHECKING, Any

import numpy as np

from derive.data.columns import as_columns
from derive.data.effects import group_codes, group_labels, multiplier, split_effects
from derive.data.intake import texts_by_parameter
from derive.data.typed import simplest
from derive.errors import ModelError
from derive.pipeline import Pipeline
from derive.sampling.scenario import Scenario
from derive.solve.kernels import Array

if TYPE_CHECKING:
    from derive.grouped.pipeline import GroupedPipeline


def scenario_of(model: Pipeline, *arguments: Any, **options: Any) -> Scenario:
    kind: Any = GroupedScenario if model.sharing else Scenario
    return kind(model, *arguments, **options)


class GroupedScenario(Scenario):
    """Each replicate has new effects."""

    model: "GroupedPipeline"

    def __init__(
        self,
        model: "GroupedPipeline",
        params: Any,
        n: Any,
        plan: Any = None,
        data: Any = None,
        formula: Any = None,
        normalise: bool = False,
    ) -> None:
        texts = split_effects(texts_by_parameter(model.plain.declaration.params, formula))[0]
        given, by = {} if data is None else as_columns(data), model.by
        if by is not None and by not in given:
            raise ModelError(
                f"data must say which group each row is in. Give it the column {by!r}."
            )
        if "count" in given and "count" not in model.kernels.own_names:
            model.require_independent("simulating with a `count`", "Give each unit a row.")
        if n is None and by is not None and np.ndim(given[by]):
            n = np.shape(given[by])[-1]
        super().__init__(model, params, n, plan, data, texts, normalise)
        if self.window or len(self.shape) > 1:
            what = "truncated lives" if self.window else "with data that differ between replicates"
            model.require_independent(f"simulating {what}")
        slopes = [effect.applied(given, self.shape) for effect in model.effects]
        self._multipliers = [*map(multiplier, slopes), *[1.0] * (model.latent is not None)]
        self.columns |= {k: v for each in slopes for k, v in each.variables.items()}
        self._codes = np.arange(self.n)
        if by is not None:
            labels = group_labels(given, by, self.shape)
            self.columns[by], self._codes = simplest(labels), group_codes(labels)[1]

    def _effects(self, random: np.random.Generator, shape: tuple[int, ...]) -> Array:
        """(effects, replicates, groups)"""
        structure, density = self.model.structure, self.model.structure.density
        z = random.standard_normal((structure.axes, *shape))
        if density is not None:
            leaders = np.unique(self._codes, return_index=True)[1]
            links = [
                np.broadcast_to(self.settings.links[j], self.n)[leaders]
                for j in structure.law_places
            ]
            laws, which = np.unique(
                np.reshape(links, (-1, leaders.size)).T, return_inverse=True, axis=0
            )
            chances = random.random(shape)
            for k, law in enumerate(laws):
                z[-1][..., which == k] = density.quantiles(law, chances[..., which == k])
        effects = structure.loadings(self.point)[0].effects(z)
        if np.isnan(effects).any():
            raise ModelError("no effects have these correlations together. Give others.")
        return effects

    def _given_effects(self, effects: Array) -> Scenario:
        """Independent rows, whose link values are handed over as covariates."""
        structure, shape = self.model.structure, (*effects.shape[1:-1], self.n)
        row, data, params, formula = structure.row, dict(self._numbers), dict[str, float](), {}
        for j, (parameter, place) in enumerate(
            zip(row.kernels.params, structure.places(row), strict=True)
        ):
            name, link = parameter.name, 0.0 if place is None else self.settings.links[place]
            for e in (e for e, owner in structure.owners.items() if owner == j):
                link = link + self._multipliers[e] * effects[e][..., self._codes]
            if np.ndim(link) or name not in self.params:
                formula[name] = column = f"_link_{j}"
                data[column] = np.broadcast_to(link, shape)
                params |= {f"{name}.Intercept": 0.0, f"{name}.{column}": 1.0}
            else:
                params[name] = self.params[name]
        return Scenario(row, params, self.n, self.plan, data, formula, self.normalise)

    @property
    def never_failing(self) -> float:
        with np.errstate(all="ignore"):
            effects = self._effects(np.random.default_rng(0), (self._codes.max() + 1,))
        return self._given_effects(effects).never_failing

    def draw(self, random: np.random.Generator, replicates: int | None = None) -> dict[str, Array]:
        shape = (*([] if replicates is None else [replicates]), self._codes.max() + 1)
        with np.errstate(all="ignore"):
            effects = self._effects(random, shape)
        return self._given_effects(effects).draw(random, replicates)

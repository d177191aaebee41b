"""A model's methods for simulation and test planning."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from derive.api.declared import Declared
from derive.declare.plans import Plan
from derive.errors import ModelError


class SamplingMethods(Declared):
    def simulate(
        self,
        params: Any,
        n: int | None = None,
        *,
        plan: Plan | None = None,
        replicates: int | None = None,
        data: Any = None,
        formula: str | Mapping[Any, str] | None = None,
        seed: Any = None,
        rng: Any = None,
        normalise: bool = False,
    ) -> dict[str, Any]:
        """Draw `n` rows, as columns that `fit` takes; with `replicates`, for `fit_many`.

        `data` holds what is not random: other symbols, covariates and, for a Lifetime, `entry`,
        `cutoff` and `count`. With `formula`, `params` names coefficients. `seed`, or `rng`, is a
        whole number or a NumPy Generator. A likelihood that does not integrate to one is refused,
        unless `normalise` says to divide it by its integral.
        """
        from derive.api.scenario import Scenario, generator, whole_number

        random = generator(_one_seed(seed, rng))
        if replicates is not None:
            replicates = whole_number(replicates, "replicates")
        scenario = Scenario(self, params, n, plan, data, formula, normalise)
        given = {
            name: np.array(values) if isinstance(values, np.ndarray) else values
            for name, values in scenario.columns.items()
        }
        drawn = scenario.draw(random, replicates)
        return drawn | {name: values for name, values in given.items() if name not in drawn}


def _one_seed(seed: Any, rng: Any) -> Any:
    if seed is not None and rng is not None:
        raise ModelError("seed and rng are two names for one thing. Give only one.")
    return rng if seed is None else seed

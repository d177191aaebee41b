"""What large-sample theory expects of a quantity's estimate."""

from typing import Any

import numpy as np

from derive.declare.plans import Inspection, TypeI, TypeII
from derive.errors import ModelError
from derive.infer.information.designs import Experiment
from derive.infer.information.proposed import Proposed
from derive.infer.quantities import Coefficients, Quantity
from derive.sampling.censoring import plan_symbols, plan_times
from derive.sampling.scenario import Scenario
from derive.solve.kernels import LINK_AT_BOUND, Array


class Target:
    """A quantity at the true parameters. Slopes are in the reported coefficients."""

    def __init__(self, scenario: Scenario, quantity: Quantity) -> None:
        self.quantity = quantity
        self._scales = Coefficients.of(scenario.kernels.params, scenario.params).scales
        self._truth = np.array(list(scenario.params.values()))
        links, slopes = self._at(self._truth[None])
        self.link, self.slopes = float(links[0]), slopes[0]
        self.value = float(quantity.scale.from_link(self.link))
        if quantity.name in scenario.params:
            self.value = scenario.params[quantity.name]

    def _at(self, points: Array) -> tuple[Array, Array]:
        with np.errstate(all="ignore"):
            u = np.column_stack([z.to_link(x) for z, x in zip(self._scales, points.T, strict=True)])
            u = np.nan_to_num(u, nan=np.nan, posinf=LINK_AT_BOUND, neginf=-LINK_AT_BOUND)
            link, gradient = (each[:, 0] for each in self.quantity.linked(u))
            inner = np.column_stack([z.slope(x) for z, x in zip(self._scales, u.T, strict=True)])
            return link, self.quantity.scale.slope(link)[:, None] * gradient / inner

    def variance(self, covariance: Array) -> float:
        return float(self.slopes @ covariance @ self.slopes)

    def bias(self, biases: Array, covariance: Array) -> float:
        """To first order: the coefficients' biases carried through, and the function's bend."""
        errors = np.sqrt(covariance.diagonal())
        free = errors > 0
        steps = 1e-4 * covariance[free] / errors[free, None]
        ahead, behind = (self._at(self._truth + side * steps)[1] for side in (1, -1))
        bend = (ahead - behind)[:, free].diagonal() @ errors[free] / 2e-4
        return float(self.slopes @ biases + bend / 2)


def experiment_of(scenario: Scenario, plan: Any, counts: Array | None = None) -> Experiment:
    """The scenario as the theory takes it. `counts` gives the units in each row."""
    if scenario.window:
        raise ModelError("the information is not derived for truncated lives.")
    if len(scenario.shape) > 1:
        raise ModelError("the replicates have different covariates, and so no one information.")
    counts = np.ones(scenario.n) if counts is None else counts
    data = dict(scenario.columns)
    is_alike = not any(each.ndim for each in scenario.settings.values.values())
    if is_alike and not any(each.covariates.columns for each in scenario.formulas.values()):
        data, counts = {name: values[:1] for name, values in data.items()}, counts.sum()[None]
    if isinstance(plan, TypeII) and counts.size > 1:
        raise ModelError("the information of a Type II test is derived only for like units.")
    if plan_symbols(plan):
        times = (scenario.settings.value_of(time) for time in plan_times(plan))
        rows = zip(*(np.broadcast_to(each, counts.size).tolist() for each in times), strict=True)
        plan = [TypeI(*row) if isinstance(plan, TypeI) else Inspection(row) for row in rows]
    texts = {name: formula.text for name, formula in scenario.formulas.items()} or None
    arguments = scenario.params, 1, plan, data | {"count": counts}, texts, scenario.normalise
    return Proposed(scenario.model, *arguments).numeric()[1]

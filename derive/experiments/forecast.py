"""What large-sample theory expects of a quantity's estimate."""

from typing import Any

import numpy as np

from derive.declare.plans import AtFailures, Inspection, TypeI
from derive.errors import ModelError
from derive.infer.information.designs import Experiment
from derive.infer.information.functions import Linearised
from derive.infer.information.proposed import Proposed
from derive.infer.quantities import Quantity
from derive.sampling.censoring import plan_symbols, plan_times
from derive.sampling.scenario import Scenario
from derive.solve.kernels import Array


class Target(Linearised):
    """A quantity at a scenario's true parameters."""

    def __init__(self, scenario: Scenario, quantity: Quantity) -> None:
        super().__init__(scenario.kernels.params, scenario.params, quantity)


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
    if isinstance(plan, AtFailures) and counts.size > 1:
        raise ModelError("the information of a Type II test is derived only for like units.")
    if plan_symbols(plan):
        times = (scenario.settings.value_of(time) for time in plan_times(plan))
        rows = zip(*(np.broadcast_to(each, counts.size).tolist() for each in times), strict=True)
        plan = [TypeI(*row) if isinstance(plan, TypeI) else Inspection(row) for row in rows]
    texts = {name: formula.text for name, formula in scenario.formulas.items()} or None
    arguments = scenario.params, 1, plan, data | {"count": counts}, texts, scenario.normalise
    return Proposed(scenario.model, *arguments).numeric()[1]

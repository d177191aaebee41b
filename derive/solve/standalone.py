"""What a generated module offers, given its `KERNELS`."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from derive.errors import ModelError
from derive.solve.kernels import Kernels
from derive.solve.problem import Problem
from derive.solve.rows.columns import flattened, numeric_column, read_rows
from derive.solve.rows.design import Covariates, Design


def plain_problem(kernels: Kernels, data: Any, covariates: Any, held: Mapping[str, Any]) -> Problem:
    """`covariates` maps a parameter's name to the names of numeric columns."""
    rows = read_rows(kernels, data)
    numbers = {parameter.name: j for j, parameter in enumerate(kernels.params)}
    chosen = {}
    for name, labels in (covariates or {}).items():
        if name not in numbers:
            raise ModelError(
                f"covariates names {name!r}, which is not one of: {', '.join(numbers)}."
            )
        labels = [labels] if isinstance(labels, str) else labels
        columns = {label: np.asarray(numeric_column(data, label)) for label in labels}
        for label, column in columns.items():
            if column.shape != rows.shape:
                raise ModelError(f"the covariate {label!r} must have one value for each row.")
        chosen[numbers[name]] = Covariates(
            {label: flattened(column, rows.shape) for label, column in columns.items()}
        )
    return Problem(kernels, rows, Design(kernels.params, chosen, held))

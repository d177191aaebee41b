"""One coding of a formula for all partitions: the one that the whole frame would get."""

from dataclasses import replace
from functools import partial
from typing import Any

import dask
import formulaic
import numpy as np
import pandas as pd
from formulaic.parser.types import Factor, Term

from derive.cluster.partitions import Partitions
from derive.data.columns import as_columns
from derive.data.formulas import (
    Formula,
    _by_formulaic,
    _unusable,
    _variables,
    apply_formula,
    formula_functions,
)
from derive.errors import ModelError
from derive.solve.kernels import Array


class Coding:
    """Drafted on a sample, then completed with each transform's state and each factor's levels."""

    def __init__(self, text: str, sample: Any, partitions: Partitions) -> None:
        self.text = text
        self._state: dict[str, Any] = {}
        draft = apply_formula(text, as_columns(sample), (len(sample),))
        self._names, self._is_plain = list(draft.variables), draft.spec is None
        factors = [] if self._is_plain else [f for f in draft.spec.factors if f.expr != "1"]
        alone = {factor: self._alone(factor, sample).model_spec for factor in factors}
        self._categorical = [
            factor
            for factor, spec in alone.items()
            if spec.encoder_state[factor.expr][0] is Factor.Kind.CATEGORICAL
        ]
        for factor, spec in alone.items():
            if any(spec.transform_state.values()):
                # Knots and polynomials need their column whole, so one worker is sent it.
                names = [name for name in self._names if name in factor.expr]
                columns = [part[names] for part in partitions.parts]
                self._state |= dask.delayed(partial(self._state_of, factor))(columns).compute()

    def _alone(self, factor: Factor, frame: Any) -> Any:
        """One factor's matrix; a categorical one has a column for each level."""
        names = [name for name in self._names if name in frame]
        variables = _variables(names, as_columns(frame), (len(frame),), self.text)
        spec = formulaic.ModelSpec(
            formulaic.SimpleFormula([Term([factor])]),
            transform_state=dict(self._state),
            na_action="ignore",
            output="sparse",
        )
        try:
            with np.errstate(all="ignore"):
                return spec.get_model_matrix(pd.DataFrame(variables), context=formula_functions())
        except Exception as error:
            raise _unusable(self.text, error) from None

    def _state_of(self, factor: Factor, columns: list[Any]) -> dict[str, Any]:
        return dict(self._alone(factor, pd.concat(columns)).model_spec.transform_state)

    @property
    def has_levels(self) -> bool:
        return bool(self._categorical)

    def witnesses(self, frame: Any, failed: Array) -> list[int]:
        """A row for each level in a partition; a failure, where the level has one."""
        rows = []
        for factor in self._categorical:
            levels = self._alone(factor, frame).tocsc()
            for start, stop in zip(levels.indptr, levels.indptr[1:], strict=False):
                members = levels.indices[start:stop]
                rows += [members[failed[members].argmax()]] if members.size else []
        return rows

    def formula(self, sample: Any) -> Formula:
        """The formula on a sample that holds every level."""
        columns, shape = as_columns(sample), (len(sample),)
        if self._is_plain:
            return apply_formula(self.text, columns, shape)
        spec = formulaic.ModelSpec(formulaic.Formula(self.text), transform_state=dict(self._state))
        variables = _variables(self._names, columns, shape, self.text)
        formula = _by_formulaic(self.text, variables, shape, spec)
        self._refuse_column_wide_terms(formula, sample)
        return formula

    def _refuse_column_wide_terms(self, formula: Formula, sample: Any) -> None:
        whole = formula.matrix()
        for rows in (slice(1), slice(1, None, 2), slice(-1, None)):
            if len(some := sample.iloc[rows]):
                part = formula.on(as_columns(some), (len(some),)).matrix()
                if not np.allclose(part, whole[rows], rtol=1e-9, atol=0, equal_nan=True):
                    raise ModelError(
                        f"in the formula {self.text!r}, a row's value depends on other rows, so it "
                        "would differ between partitions. Use center() or scale(), or compute "
                        "the column first."
                    )


def without_rows(formula: Formula) -> Formula:
    """A formula that can only be applied to other data, and is cheap to send."""
    empty = np.empty(0)
    covariates = replace(
        formula.covariates, columns=dict.fromkeys(formula.covariates.columns, empty)
    )
    return replace(
        formula, variables=dict.fromkeys(formula.variables, empty), covariates=covariates
    )

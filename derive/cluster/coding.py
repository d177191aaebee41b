"""One coding of a formula for all partitions: the one that the whole frame would get."""

from functools import partial
from typing import Any

import dask
import numpy as np

from derive.cluster.partitions import Partitions, joined
from derive.data.columns import as_columns
from derive.data.formulas import Formula, apply_formula, formula_of, typed_variables
from derive.data.spelling import needed_columns, plain_terms
from derive.data.terms import Terms, fresh_spec
from derive.data.typed import is_numeric
from derive.solve.kernels import Array
from derive.solve.rows.coded import check_coefficient_count


class Coding:
    """Drafted on a sample, then completed with each transform's state and each factor's levels."""

    def __init__(self, text: Any, sample: Any, partitions: Partitions) -> None:
        if not isinstance(text, str) or not text.strip():
            apply_formula(text, {}, (1,))  # which refuses it
        self.text, self._learned = text, {}
        self._names = plain_terms(text) or needed_columns(text, as_columns(sample))
        draft = self._terms(sample)
        self.has_levels = bool(draft.categorical())
        calls = {call[: call.find("(") + 1] for call, s in draft.spec.transform_state.items() if s}
        factors = {factor.expr for term in draft.spec.formula for factor in term.factors}
        if stateful := " + ".join(f"I({f})" for f in factors if any(call in f for call in calls)):
            # Knots and polynomials need their column whole, so one worker is sent it.
            names = needed_columns(stateful, as_columns(sample))
            columns = [part[names] for part in partitions.parts]
            self._learned = dask.delayed(partial(_learned, stateful))(columns).compute()

    def _variables(self, frame: Any) -> dict[str, Any]:
        return typed_variables(self._names, as_columns(frame), (len(frame),), self.text)

    def _terms(self, frame: Any) -> Terms:
        spec = fresh_spec(self.text, self._learned)
        return Terms(self.text, spec, self._variables(frame), len(frame))

    def witnesses(self, frame: Any, failed: Array) -> list[int]:
        """A row for each level in a partition; a failure, where the level has one."""
        rows, order = [], np.argsort(~failed, kind="stable")
        for factor in self._terms(frame).categorical():
            check_coefficient_count(len(factor.categories) - 1, f"the formula {self.text!r}")
            rows += order[np.unique(factor.codes[order], return_index=True)[1]].tolist()
        return rows

    def formula(self, sample: Any) -> Formula:
        """The formula on a sample that holds every level."""
        variables = self._variables(sample)
        is_plain = plain_terms(self.text) is not None and all(map(is_numeric, variables.values()))
        spec = None if is_plain else fresh_spec(self.text, self._learned)
        formula = formula_of(self.text, variables, len(sample), spec)
        formula.require_row_wise("would differ between partitions")
        return formula if is_plain else formula.with_booleans(as_columns(sample))


def _learned(text: str, pieces: list[Any]) -> dict[str, Any]:
    """What some transforms learn from the whole of their columns."""
    frame = joined(pieces)
    variables = typed_variables(frame.columns, as_columns(frame), (len(frame),), text)
    return dict(Terms(text, fresh_spec(text), variables, len(frame)).spec.transform_state)


def without_rows(formula: Formula) -> Formula:
    """A formula that can only be applied to other data, and is cheap to send."""
    return formula.take(np.arange(0))

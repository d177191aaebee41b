"""One coding of a formula for all partitions: the one that the whole frame would get."""

from functools import partial
from typing import Any

import dask
import numpy as np

from derive.cluster.partitions import Partitions, joined
from derive.data.columns import as_columns
from derive.data.formulas import Formula, apply_formula, formula_of, typed_variables
from derive.data.labels import compared, refuse_mismatches
from derive.data.spelling import needed_columns, plain_terms
from derive.data.terms import Terms, fresh_spec
from derive.data.typed import is_factor, is_numeric
from derive.errors import DataError
from derive.solve.kernels import Array
from derive.solve.rows.coded import check_coefficient_count

_FEW_LABELS = 1000


class Coding:
    """Drafted on a sample, then completed with each transform's state and each factor's levels."""

    def __init__(self, text: Any, sample: Any) -> None:
        if not isinstance(text, str) or not text.strip():
            apply_formula(text, {}, (1,))  # which refuses it
        self.text = text
        self._learned: dict[str, Any] = {}
        self._names = plain_terms(text) or needed_columns(text, as_columns(sample))
        draft = self._terms(sample)
        has_labels = any(map(is_factor, self._variables(sample).values()))
        self.has_levels = has_labels or bool(draft.categorical())
        calls = {call[: call.find("(") + 1] for call, s in draft.spec.transform_state.items() if s}
        factors = {factor.expr for term in draft.spec.formula for factor in term.factors}
        self._stateful = " + ".join(f"I({f})" for f in factors if any(call in f for call in calls))

    def learn(self, partitions: Partitions) -> None:
        """Knots and polynomials need their column whole, so one worker is sent it."""
        if self._stateful:
            names = needed_columns(self._stateful, dict.fromkeys(self._names))
            columns = [part[names] for part in partitions.parts]
            with partitions.placing(range(partitions.size)):
                self._learned = dask.delayed(partial(_learned, self._stateful))(columns).compute()

    def _variables(self, frame: Any) -> dict[str, Any]:
        return typed_variables(self._names, as_columns(frame), (len(frame),), self.text)

    def _terms(self, frame: Any) -> Terms:
        spec = fresh_spec(self.text, self._learned)
        return Terms(self.text, spec, self._variables(frame), len(frame))

    def witnesses(self, frame: Any, failed: Array) -> list[int]:
        """A row for each level in a partition; a failure, where the level has one."""
        rows, order = [], np.argsort(~failed, kind="stable")
        factors = self._terms(frame).categorical()
        for factor in factors:
            check_coefficient_count(len(factor.categories) - 1, f"the formula {self.text!r}")
        # The notes speak of the labels that a term reads, though it may make numbers of them.
        read = {k: v for k, v in self._variables(frame).items() if is_factor(v)}
        factors += [each for each in read.values() if len(each.categories) <= _FEW_LABELS]
        for factor in factors:
            rows += order[np.unique(factor.codes[order], return_index=True)[1]].tolist()
        for name, labels in compared(self.text):
            rows += [int(read[name].isin([each]).argmax()) for each in labels if name in read]
        return rows

    def formula(self, sample: Any) -> Formula:
        """The formula on a sample that holds every level."""
        variables = self._variables(sample)
        refuse_mismatches(self.text, variables)
        is_plain = plain_terms(self.text) is not None and all(map(is_numeric, variables.values()))
        spec = None if is_plain else fresh_spec(self.text, self._learned)
        formula = formula_of(self.text, variables, len(sample), spec)
        formula.require_row_wise("would differ between partitions")
        if is_plain:
            return formula
        formula = formula.with_booleans(as_columns(sample))
        if name := next((each for each in formula.booleans if is_factor(variables[each])), None):
            raise DataError(
                "it holds True and False as text, as Dask makes of Python objects, and in "
                f"{self.text!r} text and booleans give different models. For 0 and 1, set "
                f"frame[{name!r}] = frame[{name!r}] == 'True'; for a factor, write C({name}).",
                column=name,
            )
        return formula


def _learned(text: str, pieces: list[Any]) -> dict[str, Any]:
    """What some transforms learn from the whole of their columns."""
    frame = joined(pieces)
    variables = typed_variables(frame.columns, as_columns(frame), (len(frame),), text)
    return dict(Terms(text, fresh_spec(text), variables, len(frame)).spec.transform_state)


def without_rows(formula: Formula) -> Formula:
    """A formula that can only be applied to other data, and is cheap to send."""
    return formula.take(np.arange(0))

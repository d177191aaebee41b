"""A formula's terms, evaluated on typed columns.

formulaic evaluates each factor, keeps the model of full rank and names the columns. It is shown a
categorical factor's levels and never its rows, so no matrix of dummies is made.
"""

import contextlib
import itertools
import math
import re
from collections.abc import Iterator, Mapping
from dataclasses import replace
from functools import lru_cache, reduce, wraps
from typing import Any, NamedTuple

import formulaic
import numpy as np
import pandas as pd
from formulaic.materializers import FactorValues, PandasMaterializer
from formulaic.transforms import TRANSFORMS
from formulaic.transforms.contrasts import TreatmentContrasts

from derive.data.spelling import FUNCTIONS, parsed, unusable
from derive.data.typed import (
    as_doubles,
    as_factor,
    is_factor,
    is_numeric,
    is_plain_text,
    level_places,
    refuse_missing,
    without_unused_levels,
)
from derive.errors import DataError, ModelError
from derive.solve.kernels import Array
from derive.solve.rows.coded import CodedColumns, CodedTerm, check_cells, check_coefficient_count
from derive.solve.rows.design import Covariates

_LEVELS_LISTED = 12
_LONE_COLUMN = r"(?:C\(\s*)?`?{}`?(?:\s*[,)].*)?"
_SUMMARY = re.compile(r"\.(?:nan)?(?:mean|median|min|max|sum|std|var|quantile|percentile)\(")
_parsed = lru_cache(maxsize=64)(parsed)


def fresh_spec(text: str, learned: Mapping[str, Any] | None = None) -> Any:
    """formulaic's record of a formula, in which transforms and factors note what they learn."""
    return formulaic.ModelSpec(_parsed(text), transform_state=dict(learned or {}))


def _learning_from_finite(name: str) -> Any:
    """A transform that names a bad row, which would otherwise spoil its state and so every row."""

    @wraps(transform := TRANSFORMS[name])
    def checked(data: Any, *args: Any, **options: Any) -> Any:
        values = np.asarray(_bare(data))
        is_learning = not options.get("_state") and values.ndim == 1 and values.dtype.kind == "f"
        if is_learning and (is_bad := ~np.isfinite(values)).any():
            row = int(is_bad.argmax())
            problem = f"{name}() is given {values[row]}. Give it a finite value, or remove the row."
            raise DataError(problem, row, getattr(data, "name", None))
        return transform(data, *args, **options)

    return checked


_LEARNERS = ("center", "scale", "standardize", "poly", "bs", "cr", "cs", "cc")
_CONTEXT = FUNCTIONS | {name: _learning_from_finite(name) for name in _LEARNERS}


class _Encoded(NamedTuple):
    """One factor's columns: as numbers, or else as the one that each row is in."""

    names: list[str]
    columns: list[Array]
    codes: Array | None = None


class _Operand(pd.Series):
    """A column of doubles that takes ~, & and | if it holds only 0 and 1, as booleans become."""

    def _truth(self) -> Any:
        if not self.isin((0, 1)).all():
            raise TypeError(f"{self.name} has no truth value, since it holds more than 0 and 1.")
        return self == 1

    def astype(self, dtype: Any, *args: Any, **options: Any) -> Any:
        """As text, the code 30 is "30", whether it came as an integer or not."""
        converted = super().astype(dtype, *args, **options)
        if dtype not in (str, "str", "string"):
            return converted
        if self.abs().max() >= 2**53:
            raise ModelError(f"{self.name} has too many digits for a double. Write C({self.name}).")
        return converted.str.removesuffix(".0")

    def __invert__(self) -> Any:
        return ~self._truth()

    def __and__(self, other: Any) -> Any:
        return self._truth() & other

    def __or__(self, other: Any) -> Any:
        return self._truth() | other

    def __rand__(self, other: Any) -> Any:
        return other & self._truth()

    def __ror__(self, other: Any) -> Any:
        return other | self._truth()


class _WideCodes(pd.Series.cat):  # type: ignore[misc, name-defined]
    @property
    def codes(self) -> Any:
        return super().codes.astype(np.int64)  # pandas keeps them in one byte, which overflows


class _FactorOperand(pd.Series):
    """A factor from which numbers may be worked out, as they are from text."""

    @property
    def cat(self) -> Any:
        return _WideCodes(self)

    def map(self, *args: Any, **options: Any) -> Any:
        scores = super().map(*args, **options)
        is_scored = is_factor(scores.array) and scores.array.categories.dtype.kind in "fiub"
        return pd.Series(np.asarray(scores)) if is_scored else scores


class Terms:
    """The factors of a formula at some rows. `spec` is a copy, so threads share nothing."""

    def __init__(self, text: str, spec: Any, variables: Mapping[str, Any], size: int) -> None:
        self.text, self._variables, self._size = text, variables, size
        self.spec = spec.update(
            transform_state=dict(spec.transform_state),
            encoder_state={k: (kind, dict(own)) for k, (kind, own) in spec.encoder_state.items()},
            na_action="ignore",
            output="numpy",
        )
        factors = dict.fromkeys(factor for term in spec.formula for factor in term.factors)
        columns, operands = {}, {}
        for name, values in variables.items():
            refuse_missing(values, name)
            is_computed = any(name in f.expr and not _is_lone(name, f.expr) for f in factors)
            as_text = is_computed and is_factor(values) and is_plain_text(values)
            columns[name] = pd.Series(values, dtype=object if as_text else None, copy=False)
            if is_computed and is_numeric(values):
                operands[name] = _Operand(as_doubles(values), name=name, copy=False)
            elif is_computed and not as_text:
                operands[name] = _FactorOperand(values, name=name, copy=False)
        frame = pd.DataFrame(columns, index=pd.RangeIndex(size), copy=False)
        self._maker: Any = PandasMaterializer(frame, context=_CONTEXT)
        self._factors, given = [], self._maker.layered_context
        with self._explaining():
            for factor in factors:
                # C(k) names its levels by the integers as given, in which k**2 might overflow.
                others = {k: v for k, v in operands.items() if not _is_lone(k, factor.expr)}
                self._maker.layered_context = given.with_layers(others)
                self._factors.append(self._maker._evaluate_factor(factor, self.spec, set()))
                _refuse_narrow_arithmetic(self._factors[-1])

    @contextlib.contextmanager
    def _explaining(self) -> Iterator[None]:
        try:
            with np.errstate(all="ignore"):
                yield
        except Exception as error:
            raise unusable(self.text, error) from None

    def categorical(self) -> list[Any]:
        """The values of each factor that has levels."""
        return [_levelled(each) for each in self._factors if _has_levels(each)]

    def row_dependent(self) -> str | None:
        """A factor, such as I(v - v.mean()), whose value in a row depends on the other rows."""
        computed = {
            each.expr: _as_table(each, self._size)
            for each in self._factors
            if each.factor.eval_method.value == "python"
            and not any(_is_lone(name, each.expr) for name in self._variables)
        }
        for expr in filter(_SUMMARY.search, computed):
            if "axis" not in expr:
                return str(expr)
        # A row alone is its own mean, least and first, so a row at either extreme gives it away.
        rows = {0, self._size - 1}
        for table in computed.values():
            first = table[0] if table.dtype != object else pd.factorize(table[0])[0]
            rows |= {int(first.argmin()), int(first.argmax())}
        for row in sorted(rows) if computed else ():
            alone = {name: values[row : row + 1] for name, values in self._variables.items()}
            try:
                factors = Terms(self.text, self.spec, alone, 1)._factors
            except ModelError:
                return str(next(iter(computed)))
            for each in factors:
                if each.expr in computed and _differ(_as_table(each, 1), computed[each.expr], row):
                    return str(each.expr)
        return None

    def covariates(self) -> Covariates:
        names: list[str] = []
        plain: dict[str, Array] = {}
        coded: list[CodedTerm] = []
        intercept = False
        with self._explaining():
            for term, parts in self._maker._get_scoped_terms(self.spec.formula):
                is_offset = any(f.expr.startswith("offset(") for f in term.factors)
                if is_offset and len(term.factors) > 1:
                    raise ModelError(f"an offset stands alone, not in {term}. Write it with +.")
                for part in parts:
                    intercept = intercept or not part.factors
                    if part.factors:
                        factors = [self._encoded(f.factor, f.reduced) for f in part.factors]
                        names += self._multiply(str(term), factors, part.scale, plain, coded)
                if is_offset and term.factors[0].expr not in plain:
                    raise ModelError(f"{term} is not one number a row. Give it a numeric column.")
        if not (names or intercept):
            raise ModelError(f'the formula {self.text!r} has no terms. Use "1" for a constant.')
        plain = {name: plain[name] for name in names if name in plain}
        return Covariates(CodedColumns(names, plain, tuple(coded)) if coded else plain, intercept)

    def _multiply(
        self,
        term: str,
        factors: list[_Encoded],
        scale: Any,
        plain: dict[str, Array],
        coded: list[CodedTerm],
    ) -> list[str]:
        """Add a product of factors to `plain` or `coded`. In its names the first varies fastest."""
        widths = [len(each.names) for each in factors]
        check_coefficient_count(math.prod(widths), f"the term {term}")
        if not all(widths):
            return []
        products = itertools.product(*(each.names for each in reversed(factors)))
        names = [":".join(reversed(each)) for each in products]
        grid = np.array(names, dtype=object).reshape(widths, order="F")
        codes, stride = None, 1
        for each in factors:
            if each.codes is not None:
                is_in = (each.codes >= 0) if codes is None else (each.codes >= 0) & (codes >= 0)
                joint = each.codes if codes is None else codes + stride * each.codes
                codes, stride = np.where(is_in, joint, np.int32(-1)), stride * len(each.names)
        self._check_cells(term, len(plain) + len(coded) + len(names) // stride)
        choices: list[Any] = [range(len(f.columns)) or [slice(None)] for f in factors]
        for choice in itertools.product(*choices):
            columns = [f.columns[k] for f, k in zip(factors, choice, strict=True) if f.columns]
            columns += [] if scale == 1 else [np.full(self._size, float(scale))]
            values = reduce(np.multiply, columns) if columns else None
            if codes is None:
                plain[grid[choice]] = np.asarray(values)
            else:
                coded.append(CodedTerm(tuple(grid[choice].ravel("F")), codes, values))
        return names

    def _check_cells(self, term: str, width: int) -> None:
        remedy = "Code its factors by treatment contrasts, the default, which need none."
        check_cells(self._size, width, f"the term {term}", remedy)

    def _encoded(self, factor: Any, reduced: bool) -> _Encoded:
        if not _has_levels(factor):
            made = self._maker._encode_evaled_factor(factor, self.spec, [], reduced)
            columns = [np.asarray(_bare(each), dtype=float) for each in made.values()]
            return _Encoded(list(made), [np.broadcast_to(each, self._size) for each in columns])
        codes, levels = self._coded(factor)
        check_coefficient_count(len(levels) - 1, f"the factor {factor.expr}")
        names = list(self._shown(factor, [], levels, reduced))
        state = self.spec.encoder_state[factor.expr][1]
        contrasts = getattr(state.get("contrasts"), "contrasts", None)
        if isinstance(contrasts, TreatmentContrasts) and len(levels) > 1:
            fields = contrasts.get_coding_column_names(state["categories"], reduced)
            if len(fields) != len(names):
                problem = "are spelled alike, or one begins with __. Rename it."
                raise ModelError(f"two levels of {factor.expr} {problem}")
            if len(names) > 1:
                places = pd.Index(fields, dtype=object).get_indexer(state["categories"])
                return _Encoded(names, [], places.astype(np.int32).take(codes))
        made = self._shown(factor, levels, levels, reduced)
        table = np.array([_bare(each) for each in made.values()]).reshape(-1, len(levels))
        ones = table == 1
        if len(table) > 1 and (ones == table).all() and ones.sum(0).max() == 1:
            places = np.where(ones.any(0), ones.argmax(0), -1).astype(np.int32)
            return _Encoded(list(made), [], places[codes])
        self._check_cells(factor.expr, len(table))
        return _Encoded(list(made), [each.astype(float)[codes] for each in table])

    def _shown(self, factor: Any, rows: Any, levels: Any, reduced: bool) -> dict[str, Any]:
        """formulaic's columns for a factor, had it just these rows."""
        self._maker.encoded_cache.clear()
        shown = _with_values(factor, pd.Series(pd.Categorical(rows, categories=levels)))
        return dict(self._maker._encode_evaled_factor(shown, self.spec, [], reduced))

    def _coded(self, factor: Any) -> tuple[Array, Any]:
        """Each row's place among the factor's levels, which are learned if they are not known."""
        values = _levelled(factor)
        refuse_missing(values, factor.expr)
        state = self.spec.encoder_state.get(factor.expr, (None, {}))[1]
        if not state and "levels" in factor.expr and factor.metadata.encoder:
            nothing = pd.Series([], dtype=object)  # so the state gets the levels that C() names
            factor.metadata.encoder(nothing, False, [], state, self.spec)
        if not (known := state.get("categories")):
            return values.codes, values.categories
        codes = level_places(values.categories, known)[values.codes]
        if codes.min() < 0:
            level = values.categories.tolist()[values.codes[row := int(codes.argmin())]]
            listed = ", ".join(map(str, known[:_LEVELS_LISTED]))
            more = f" and {len(known) - _LEVELS_LISTED:,} more" * (len(known) > _LEVELS_LISTED)
            raise DataError(
                f"the level {level!r} is not one that the formula {self.text!r} knows. "
                f"Use one of: {listed}{more}.",
                row if self._size > 1 else None,
                next((name for name in self._variables if _is_lone(name, factor.expr)), None),
            )
        return codes, known


def _is_lone(name: str, expr: str) -> bool:
    """Whether a factor is just this column, perhaps in C()."""
    return bool(re.fullmatch(_LONE_COLUMN.format(re.escape(name)), expr))


def _refuse_narrow_arithmetic(factor: Any) -> None:
    """Columns are doubles here, but a term may make small integers of its own, which wrap round."""
    kind = getattr(_bare(factor.values), "dtype", None)
    is_narrow = isinstance(kind, np.dtype) and kind.kind in "iu" and kind.itemsize < 4
    if is_narrow and factor.factor.eval_method.value == "python" and "*" in factor.expr:
        raise ModelError(
            f"{factor.expr} is worked out in {kind}, which may overflow. Convert it before the "
            "arithmetic, with .astype(float)."
        )


def _has_levels(factor: Any) -> bool:
    return bool(factor.metadata.kind.value == "categorical")


def _bare(values: Any) -> Any:
    return values.__wrapped__ if isinstance(values, FactorValues) else values


def _levelled(factor: Any) -> Any:
    return without_unused_levels(as_factor(_bare(factor.values)))


def _with_values(factor: Any, values: Any) -> Any:
    return replace(factor, values=FactorValues(values, metadata=factor.metadata))


def _as_table(factor: Any, size: int) -> Array:
    """A factor's values, with a row for each of its columns."""
    values = _bare(factor.values)
    if isinstance(values, dict):
        return np.array([each for key, each in values.items() if not str(key).startswith("__")])
    table = np.asarray(values, dtype=object if _has_levels(factor) else float)
    return np.broadcast_to(table, (1, max(table.size, size))) if table.ndim < 2 else table.T


def _differ(alone: Array, whole: Array, row: int) -> bool:
    if alone.shape != (len(whole), 1):  # as of np.arange(120), which reads no column
        return True
    if whole.dtype == object:
        return bool((alone[:, 0] != whole[:, row]).any())
    finite = whole[np.isfinite(whole)]
    slack = 1e-12 * np.ptp(finite) if finite.size else 0.0
    return not np.allclose(alone[:, 0], whole[:, row], 1e-9, slack, equal_nan=True)

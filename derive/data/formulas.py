"""Covariate formulas. A sum of numeric columns is used in place; formulaic reads all the rest."""

import re
import warnings
from collections.abc import Mapping
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np

from derive.data.stresses import OFFSET, arrhenius, eyring, inverse_power
from derive.errors import DataError, DeriveError, ModelError
from derive.solve.rows.columns import flattened, missing_column
from derive.solve.rows.design import Covariates
from derive.stored import Storable, store_by_name

_TERM = r"\s*(?:1|[^\W\d]\w*)\s*"
_PLAIN_SUM = re.compile(rf"{_TERM}(?:\+{_TERM})*")
_OFFSET_COLUMN = re.compile(rf"eyring\([^:]*\)\[{OFFSET}\]")


@dataclass(frozen=True)
class Formula(Storable):
    """One parameter's formula, applied to data. It acts through the parameter's link."""

    text: str
    variables: Mapping[str, Any]  # the data that it was applied to, flattened
    covariates: Covariates
    size: int
    spec: Any = None  # formulaic's record of levels and transforms

    @property
    def names(self) -> list[str]:
        """The names of the columns of `matrix`."""
        return ["Intercept"] * self.covariates.intercept + list(self.covariates.columns)

    @property
    def offsets(self) -> tuple[str, ...]:
        """The columns whose coefficient is 1 by definition."""
        return tuple(name for name in self.covariates.columns if _OFFSET_COLUMN.fullmatch(name))

    def matrix(self) -> np.ndarray:
        ones = [np.ones(self.size)] * self.covariates.intercept
        return np.column_stack([*ones, *self.covariates.columns.values()])

    def on(self, data: Mapping[Any, Any], shape: tuple[int, ...]) -> "Formula":
        """The same coding, applied to other data."""
        variables = _variables(list(self.variables), data, shape, self.text)
        if self.spec is None:
            return _plain(self.text, variables, shape)
        return _by_formulaic(self.text, variables, shape, self.spec)


def apply_formula(text: Any, data: Mapping[Any, Any], shape: tuple[int, ...]) -> Formula:
    if not isinstance(text, str) or not text.strip():
        raise ModelError(f'a formula must be text such as "x + C(site)", not {text!r}.')
    names = _plain_terms(text)
    variables = _variables(
        needed_columns(text, data) if names is None else names, data, shape, text
    )
    if names is not None and all(_is_numeric(values) for values in variables.values()):
        return _plain(text, variables, shape)
    return _by_formulaic(text, variables, shape)


@lru_cache(maxsize=256)
def _plain_terms(text: str) -> tuple[str, ...] | None:
    if not _PLAIN_SUM.fullmatch(text):
        return None
    return tuple(dict.fromkeys(term for each in text.split("+") if (term := each.strip()) != "1"))


def _is_numeric(values: Any) -> bool:
    return isinstance(values, np.ndarray) and values.dtype.kind in "fiub"


def _plain(text: str, variables: dict[str, Any], shape: tuple[int, ...]) -> Formula:
    for name, values in variables.items():
        if not _is_numeric(values):
            raise DataError("it must hold numbers, as it did in the fit.", column=name)
    return Formula(text, variables, Covariates(variables), int(np.prod(shape)))


def formula_functions() -> dict[str, Any]:
    """What a formula may call, beside formulaic's own transforms and `np`."""
    return {"arrhenius": arrhenius, "eyring": eyring, "inverse_power": inverse_power}


def _parsed(text: str) -> Any:
    import formulaic

    try:
        parsed = formulaic.Formula(text)
    except Exception as error:
        raise _unusable(text, error) from None
    if not isinstance(parsed, formulaic.SimpleFormula):
        raise ModelError(
            f"the formula {text!r} has more than one part. Give only its right-hand side; to put "
            'it on another parameter, pass a dict such as {"shape": "x"}.'
        )
    return parsed


def needed_columns(text: str, data: Mapping[Any, Any]) -> list[str]:
    """The columns that a formula reads."""
    from formulaic.transforms import TRANSFORMS

    known = {*TRANSFORMS, *formula_functions()}
    named = {str(name) for name in _parsed(text).required_variables}
    # formulaic passes over a column that is named like a transform, or is inside a stateful one.
    bare = re.findall(r"(?<![\w.'\"])[^\W\d]\w*\b(?!\s*[(.='\"])", re.sub("`.*?`", "``", text))
    named |= {name for name in (*bare, *re.findall("`(.*?)`", text)) if name in data}
    named |= set(re.findall(r"""Q\(['"](.*?)['"]\)""", text))
    return sorted(name for name in named if name in data or name.split(".")[0] not in known)


def _variables(
    names: Any, data: Mapping[Any, Any], shape: tuple[int, ...], text: str
) -> dict[str, Any]:
    variables = {}
    for name in names:
        if name not in data:
            raise missing_column(name, data)
        source = getattr(data, "frame", data)[name]
        if str(getattr(source, "dtype", "")) == "category" and len(shape) == 1:
            variables[name] = getattr(source, "array", source)  # which keeps its order of levels
            continue
        values = np.asarray(data[name])
        if values.dtype.kind == "U" and not hasattr(source, "dtype"):
            values = np.array(source, dtype=object)  # NumPy would turn NaN into "nan"
        if values.dtype.kind in "mMc":
            raise DataError(
                f"it holds {values.dtype} values. Convert them to numbers.", column=name
            )
        if values.dtype == object and all(isinstance(v, int | float | None) for v in values.flat):
            values = values.astype(float)
        if values.shape not in (shape, (), shape[-1:], (shape[0], 1)[: 2 * len(shape) - 2]):
            problem = f"it has the shape {values.shape}, not {shape}. Give it one value a row."
            raise DataError(problem, column=name)
        is_factor = re.search(rf"\bC\(\s*`?{re.escape(name)}`?\s*[,)]", text)
        if is_factor and values.dtype.kind == "f" and np.all(np.abs(values) < 2**53):
            # Level 170 is named alike, whether a file or a frame supplied it.
            values = values.astype(np.int64) if np.all(values == np.floor(values)) else values
        variables[name] = flattened(values, shape, bool(is_factor) or not _is_numeric(values))
    return variables


def _by_formulaic(
    text: str, variables: dict[str, Any], shape: tuple[int, ...], spec: Any = None
) -> Formula:
    import formulaic
    import pandas as pd

    size = int(np.prod(shape))
    frame = pd.DataFrame(index=pd.RangeIndex(size))
    for name, values in variables.items():
        if (missing := np.asarray(pd.isna(values))).any():
            problem = "a missing value cannot be a covariate. Fill it in, or remove the row."
            raise DataError(problem, int(missing.argmax()), name)
        if isinstance(values, pd.Categorical):
            frame[name] = values.remove_unused_categories()
        else:
            frame[name] = pd.Series(values, dtype=None if _is_numeric(values) else object)
    source = _parsed(text) if spec is None else spec
    with warnings.catch_warnings(), np.errstate(all="ignore"):
        warnings.simplefilter("error", formulaic.errors.DataMismatchWarning)
        try:
            matrix = source.get_model_matrix(
                frame, context=formula_functions(), na_action="ignore", output="numpy"
            )
        except formulaic.errors.DataMismatchWarning as warning:
            levels = re.search(r"\{.*\}", re.sub(r"np\.\w+\((.*?)\)", r"\1", str(warning)))
            raise DataError(
                f"the level {levels[0] if levels else ''} is not one that the formula {text!r} "
                "knows. Use the levels of the fitted data."
            ) from None
        except Exception as error:
            raise _unusable(text, error) from None
    columns = dict(
        zip(matrix.model_spec.column_names, np.array(matrix, dtype=float).T, strict=True)
    )
    if not columns:
        raise ModelError(f'the formula {text!r} has no terms. Use "1" for a constant.')
    intercept = any(str(term) == "1" for term in matrix.model_spec.terms)
    if intercept:
        del columns["Intercept"]
    return Formula(text, variables, Covariates(columns, intercept), size, matrix.model_spec)


def _unusable(text: str, error: BaseException) -> DeriveError:
    if isinstance(error.__cause__, DeriveError):
        return error.__cause__
    cause = str(error).splitlines()[0] if str(error) else type(error).__name__
    return ModelError(
        f"the formula {text!r} cannot be used: {cause} Write terms such as `x + log(v) + C(site)`."
    )


store_by_name(Covariates)

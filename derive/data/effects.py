"""The terms of a formula that add random effects, such as (1|g), and the groups that they name."""

import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from derive.data.formulas import Formula, apply_formula
from derive.data.spelling import EFFECT_TERM, has_effects, parsed, plain_terms
from derive.data.typed import column_of, is_factor, is_numeric, typed
from derive.errors import DataError, ModelError
from derive.solve.kernels import Array
from derive.solve.rows.columns import missing_column, refuse
from derive.stored import Storable

MOST_EFFECTS = 3


@dataclass(frozen=True)
class Effect(Storable):
    """A normal effect on a parameter's link value. Those of one `bracket` are correlated."""

    parameter: str
    term: str  # "1", or what it multiplies
    by: str
    bracket: int
    has_baseline: bool  # whether its bracket also holds a 1

    @property
    def name(self) -> str:
        return f"{self.parameter}.({self.term}|{self.by})"

    def applied(self, data: Mapping[Any, Any], shape: tuple[int, ...]) -> Formula:
        formula = apply_formula(self.term, data, shape)
        columns = list(formula.covariates.columns)
        if len(columns) > 1 or not (self.has_baseline or columns == [self.term]):
            raise ModelError(
                f"a random effect multiplies one number a row, but {self.term} gives a column for "
                "each of several levels or terms. Give each that is to vary a column of its own, "
                "of 0 and 1 for a level."
            )
        return formula


def multiplier(formula: Formula) -> Array:
    """What an effect is multiplied by in each row, from its applied term."""
    values = formula.matrix()[:, -1]
    refuse(~np.isfinite(values), values, formula.text, "cannot multiply an effect. Correct it.")
    return values


def split_effects(texts: Mapping[str, Any]) -> tuple[dict[str, Any], tuple[Effect, ...]]:
    """Each parameter's formula without its random effects, and those effects."""
    fixed, effects = dict(texts), list[Effect]()
    for parameter, text in texts.items():
        if not has_effects(text):
            continue
        kept = []
        for sign, term in _summands(text):
            if sign == "+" and has_effects(term) and (found := EFFECT_TERM.fullmatch(term)):
                effects += _bracket(parameter, found[1], found[2], found[3], len(effects))
            elif has_effects(term):
                raise ModelError(
                    f"in {text!r}, a random effect is not a term of its own. Add it in brackets, "
                    'as in "x + (1|g)" or "x + (x|g)".'
                )
            else:
                kept.append(f"{sign} {term}")
        fixed[parameter] = " ".join(kept).removeprefix("+ ") or "1"
    names = [effect.name for effect in effects]
    for name in (name for name in names if names.count(name) > 1):
        raise ModelError(f"the effect {name} is given twice. For a slope alone, write (0 + x|g).")
    return fixed, tuple(effects)


def _summands(text: str) -> Iterator[tuple[str, str]]:
    depth, start, sign = 0, 0, "+"
    for mark in re.finditer(r"""`.*?`|'.*?'|".*?"|[-+(){}\[\]]|$""", text):
        depth += (mark[0] in ("(", "[", "{")) - (mark[0] in (")", "]", "}"))
        if not mark[0] or (not depth and mark[0] in ("+", "-")):
            if term := text[start : mark.start()].strip():
                yield sign, term
            start, sign = mark.end(), mark[0]


def _bracket(parameter: str, left: str, bars: str, by: str, first: int) -> list[Effect]:
    by = re.sub(r"^(?:C|factor|as\.factor)\((.*)\)$", r"\1", by.strip()).strip()
    if not re.fullmatch(r"[^\W\d][\w.]*|`[^`]+`", by):
        raise ModelError(
            f"the grouping {by!r} is not one column: crossed and nested groupings are not "
            "supported. Name one column, which may hold the labels joined, and fit any other "
            "grouping as a factor, C(name). Put a name with spaces in backticks."
        )
    plain = plain_terms(left)
    terms = [str(term) for term in parsed(left)] if plain is None else ["1", *plain]
    if not (terms and left.strip()):
        raise ModelError(f"({left}|{by}) holds no effect. Write (1|{by}) or (x|{by}).")
    return [
        Effect(parameter, term, by.strip("`"), first + k * (bars == "||"), "1" in terms)
        for k, term in enumerate(terms)
    ]


def group_labels(data: Mapping[Any, Any], by: str, shape: tuple[int, ...]) -> Any:
    """The grouping column, flat."""
    if by not in data:
        raise missing_column(by, data)
    labels = typed(column_of(data, by, True), by, shape, True)
    missing = labels.codes < 0 if is_factor(labels) else np.isnan(labels)
    if missing.any():
        problem = "the label is missing. Name the row's group, or remove the row."
        raise DataError(problem, int(missing.argmax()), by)
    return labels


def group_codes(labels: Any) -> tuple[Array, Array]:
    """The distinct labels in order, and each row's place among them."""
    if is_numeric(labels):
        return np.unique(labels, return_inverse=True)
    used, codes = np.unique(labels.codes, return_inverse=True)
    return np.asarray(labels.categories)[used], codes

"""Simulate what a maker would learn of its units in the field."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np

from derive import Lifetime, ModelError

from .model import Kind, checked_life

FOLLOW_UP_FRACTIONS = (0.05, 0.1, 0.2, 0.3, 0.5, 0.7, 0.9, 1.0)  # the rows of Table 3


@dataclass(frozen=True)
class Survey:
    """How field records arise. `exact_share` of the failures found at follow-up are dated."""

    warranty: float
    follow_up: float
    report_probability: float
    follow_up_fraction: float
    exact_share: float = 0.5

    def __post_init__(self) -> None:
        for name, value in vars(self).items():
            is_age = name in ("warranty", "follow_up")
            number = float(value) if isinstance(value, Real) else math.nan
            if not (0 < number < math.inf if is_age else 0 <= number <= 1):
                wanted = "an age above zero" if is_age else "a number from 0 to 1"
                raise ModelError(f"{name} must be {wanted}, not {value!r}.")
        if self.follow_up < self.warranty:
            raise ModelError("follow_up is before the warranty's end. Give both as ages from new.")

    def kinds(self, lives: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        """The kind of record that each life leaves. The last axis holds one population."""
        is_told, is_dated = (
            rng.random(lives.shape) < chance
            for chance in (self.report_probability, self.exact_share)
        )
        has_failed = lives <= self.follow_up
        kinds = np.select(
            [lives <= self.warranty, has_failed & is_told, has_failed & is_dated, has_failed],
            [Kind.warranty, Kind.reported, Kind.found, Kind.interval],
            Kind.worn,
        )
        is_silent = kinds > Kind.reported
        followed = np.rint(self.follow_up_fraction * is_silent.sum(-1, keepdims=True))
        lots = np.where(is_silent, rng.random(lives.shape), 1.0)
        ranked = np.concatenate([np.sort(lots), np.ones_like(followed)], -1)
        is_passed_over = lots >= np.take_along_axis(ranked, followed.astype(int), -1)
        return np.where(is_silent & is_passed_over, Kind.unreported, kinds)


def simulate(
    life: Lifetime,
    params: Any,
    units: int,
    *,
    warranty: float,
    follow_up: float,
    report_probability: float,
    follow_up_fraction: float,
    wear_limit: float | None = None,
    exact_share: float = 0.5,
    data: Any = None,
    formula: str | Mapping[Any, str] | None = None,
    seed: Any = None,
) -> dict[str, Any]:
    """Draw the records that `fit` takes, from `units` in the field with the covariates `data`.

    `follow_up_fraction` of the unreported units are followed up. Of the failures found then,
    `exact_share` have a known age. With no `wear_limit`, wear is not measured.
    """
    survey = Survey(warranty, follow_up, report_probability, follow_up_fraction, exact_share)
    if not (wear_limit is None or (isinstance(wear_limit, Real) and 0 < wear_limit < math.inf)):
        raise ModelError(f"wear_limit must be a number above zero, not {wear_limit!r}.")
    try:
        rng = np.random.default_rng(seed)
    except (TypeError, ValueError):
        raise ModelError(f"seed must be a whole number from 0 up, not {seed!r}.") from None
    drawn = checked_life(life).simulate(params, units, data=data, formula=formula, seed=rng)
    for name in drawn.keys() & {"entry", "cutoff"}:
        raise ModelError(f"field units are watched from new. Remove the column {name!r}.")
    lives = lives_of(drawn)
    kinds = survey.kinds(lives, rng)
    kinds[(kinds == Kind.worn) & (np.isinf(lives) | (wear_limit is None))] = Kind.survived
    seen = np.flatnonzero(kinds != Kind.unreported)
    seen = seen[np.argsort(kinds[seen], kind="stable")]
    covariates = {
        name: np.broadcast_to(values, lives.shape)[seen]
        for name, values in drawn.items()
        if name not in ("time", "event", "lower", "upper")
    }
    kinds, lives = kinds[seen], lives[seen]
    is_interval = kinds == Kind.interval
    return {
        "kind": np.array(["", *Kind.__members__], dtype=object)[kinds],
        **covariates,
        "time": np.where(is_interval, np.nan, np.minimum(lives, follow_up)),
        "lower": np.where(is_interval, warranty, np.nan),
        "upper": np.where(is_interval, follow_up, np.nan),
        "wear": np.where(kinds == Kind.worn, (wear_limit or 0) * follow_up / lives, np.nan),
    }


def lives_of(drawn: Mapping[str, Any]) -> np.ndarray:
    return np.asarray(drawn["time"] if "time" in drawn else drawn["upper"])

"""Fit a life distribution to field records."""

import re
from collections.abc import Mapping
from typing import Any

import numpy as np

from derive import DataError, Lifetime, ModelError
from derive.toolkit import Records

from ...families.weibull import weibull
from .model import Kind, checked_life, pseudo_likelihood
from .rows import FOLLOWED, OUTCOMES, WithStandIns, read_rows, require_units

_UNITS = "claims", "cases", "failures", "returns", "vehicles", "cars", "machines", "systems"


def fit(
    data: Any,
    life: Lifetime = weibull,
    *,
    units: int,
    warranty: float | None = None,
    follow_up: float | None = None,
    report_probability: float | None = None,
    wear_limit: float | None = None,
    initial_wear: float | None = None,
    use_wear: bool = True,
    formula: str | Mapping[Any, str] | None = None,
    start: Mapping[Any, float] | None = None,
    fix: Mapping[Any, float] | None = None,
    backend: str | None = None,
) -> Any:
    """Maximise the pseudo-likelihood. The errors and intervals allow for the follow-up sample.

    `data`, a dict, frame or path, has a row for each unit that was reported or followed up, out of
    `units` in the field. Its `kind` is "warranty", "reported" or "found", failed at `time`;
    "interval", failed between `lower` and `upper`; "worn", with `wear` at `time`; or "survived".

    Every failure up to the age `warranty` is reported, and each later one, up to the age
    `follow_up`, with `report_probability`. Wear goes steadily from `initial_wear` (0) to
    `wear_limit`, where a unit fails. Each of these five may instead be a column. With
    `use_wear=False`, a worn unit only counts as a survivor. The rest is as in `Model.fit`.
    """
    model = pseudo_likelihood(checked_life(life))
    settings = {
        "warranty": warranty,
        "follow_up": follow_up,
        "report_probability": report_probability,
        "wear_limit": wear_limit,
        "initial_wear": initial_wear,
    }
    records = Records(data, "kind", expected=OUTCOMES)
    wanted = [name for name in records.columns if _is_named(name, formula, life)]
    taken = [*wanted, *OUTCOMES, *settings]
    rows = read_rows(records, settings, use_wear, taken)
    works = np.isin(rows["kind"], [Kind.worn, Kind.survived])
    counts = records.counts(rows["time"], works, _UNITS, taken)
    records.doubt_statuses(
        "It differs from 'kind', which alone is read. Correct that.", works, taken=taken
    )
    unheard = require_units(units, counts.sum()) - counts.sum()
    copied = np.flatnonzero(np.isin(rows["kind"], FOLLOWED) & (counts > 0))
    followed = counts[copied].sum()
    is_sampled = unheard > 0 and (bool(formula) or _varies(life, records, rows))
    if is_sampled and followed < 2:
        raise DataError(
            f"{followed:g} units were followed up, and at least two must stand for the covariates "
            f"and settings of the {unheard:,.0f} unreported. Add them, or fit with neither varying."
        )
    if is_sampled:
        weights = counts[copied] * unheard / followed  # (1 - p_f) / p_f for each unit
    else:  # the unreported units are all alike, so this is their exact likelihood
        copied, weights = np.zeros(1, dtype=int), np.array([unheard])
    spent = {*records.columns} - {*records.unused, *wanted}
    with records.placing():
        fitted = model.fit(
            WithStandIns(rows, records, copied, spent),
            weights=np.append(counts, weights),
            formula=formula,
            start=start,
            fix=fix,
            backend=backend,
        )
    for name in {name for each in fitted.designs.values() for name in each.variables} & {*OUTCOMES}:
        raise ModelError(f"{name!r} is an outcome, so it cannot be a covariate. Take it out.")
    stands_in = np.arange(records.size + copied.size) >= records.size
    return fitted.subsample(
        stands_in & is_sampled,
        sampled=followed or None,
        population=followed + unheard,
        life=life,
        notes=records.readings,
    )


def _is_named(column: Any, formula: Any, life: Lifetime) -> bool:
    text = f"{formula or ''} {life.survival.free_symbols - {life.time, *life.params}}"
    return bool(re.search(rf"(?i)(?<!\w){re.escape(str(column))}(?!\w)", text))


def _varies(life: Lifetime, records: Records, rows: dict[str, np.ndarray]) -> bool:
    """Whether units differ in anything but a formula's covariates."""
    own = life.survival.free_symbols - {life.time, *life.params}
    columns = [rows[name] for name in ("warranty", "follow_up", "report_probability")]
    columns += [records.numbers(symbol.name) for symbol in own]
    return any(np.ptp(column) != 0 for column in columns)

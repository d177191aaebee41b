"""Likelihood-ratio tests of random effects, whose variance is on its bound if they are absent."""

from typing import Any

import numpy as np
from scipy import special

from derive.errors import ModelError

_NO_GAIN = 1e-6


def _spreads(fit: Any) -> set[str]:
    """The standard deviations and correlations that are not held at zero."""
    params = fit.model.structure.spreads.params if fit.model.sharing else ()
    return {p.name for p in params if fit.fixed.get(p.name) != 0}


def _has_latent(fit: Any) -> bool:
    return bool(fit.model.sharing and fit.model.latent)


def check_effects_nested(small: Any, large: Any) -> None:
    lost = sorted(_spreads(small) - _spreads(large))
    is_regrouped = False
    if (_spreads(small) or _has_latent(small)) and large.model.sharing:
        mine, theirs = (np.sort(np.bincount(fit.intake.groups[1])) for fit in (small, large))
        is_regrouped = small.model.by != large.model.by or not np.array_equal(mine, theirs)
    if lost or is_regrouped or (_has_latent(small) and not large.model.sharing):
        own = lost[0] if lost else "its groups" if is_regrouped else "a latent variable"
        raise ModelError(f"the fits are not nested: only the smaller has {own}. Compare their aic.")


def vanishing(small: Any, large: Any) -> list[str]:
    """The larger fit's free variances that are zero in the smaller."""
    if not large.model.sharing:
        return []
    structure, kept = large.model.structure, _spreads(small)
    names = [
        p.name for p in structure.spreads.params[: len(structure.effects)] if p.name not in kept
    ]
    for p in (structure.params[j] for j in structure.law_places):
        ends = [end for end, is_attainable in map(p.limit, (-1, 1)) if is_attainable]
        if ends and (small.fixed.get(p.name) in ends or not _has_latent(small)):
            names.append(p.name)
    return [name for name in names if name not in large.fixed]


def mixed_pvalue(statistic: float, df: int, names: list[str]) -> tuple[float, str]:
    """Exact in large samples for one variance (Self and Liang 1987); for more, an upper bound."""
    fewer = special.chdtrc(df - 1, statistic) if df > 1 else float(statistic < _NO_GAIN)
    note = (
        f"Under the smaller fit, {' and '.join(names)} {'is' if len(names) == 1 else 'are'} on a "
        f"bound, so the p-value is from an even mixture of chi-squares on {df - 1} and {df} df."
    )
    pvalue = float(fewer + special.chdtrc(df, statistic)) / 2
    return pvalue, note + " With several variances, it is too large." * (len(names) > 1)

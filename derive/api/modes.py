"""A fit for each recorded mode of failure."""

from collections.abc import Mapping
from typing import Any

from derive.api.fit import Fit
from derive.api.lifetime import Lifetime
from derive.errors import ModelError
from derive.infer.jobs import parts
from derive.present.jobs.parts import Modes


def fit_modes(
    models: Any,
    data: Any,
    modes: str,
    *,
    censored: Any = None,
    formula: Any = None,
    start: Any = None,
    fix: Any = None,
    weights: Any = None,
) -> Modes:
    """Fit each failure mode that the column `modes` records, with the others as censored.

    `models` is one Lifetime, or a dict of them by mode. `censored` is the survivors' code in that
    column, or a list; leave it out if the data mark them otherwise. `start` and `fix` are as in
    `fit`, or dicts of those by mode.
    """
    is_shared = not isinstance(models, Mapping)
    named = {"": models} if is_shared else {str(mode): each for mode, each in models.items()}
    if not (named and all(isinstance(each, Lifetime) for each in named.values())):
        raise ModelError("fit_modes takes a Lifetime, or a dict of them by mode, then the data.")
    laws = {k: each._independent("fit_modes", formula) for k, each in named.items()}
    fits, notes = parts.fit_modes(
        laws[""] if is_shared else laws, data, modes, censored, formula, start, fix, weights
    )
    return Modes(modes, {k: Fit(named.get(k, models), v) for k, v in fits.items()}, notes)

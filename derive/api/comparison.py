"""Rank several models on one data set."""

import math
import os
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import partial
from importlib import import_module
from typing import Any

from derive.api.fit import Fit
from derive.api.model import Model
from derive.data.columns import as_columns
from derive.errors import DataError, DeriveError, FitError, ModelError
from derive.infer.nesting import check_same_data
from derive.present.jobs.blocks import Block
from derive.present.jobs.shown import Panels, Shown

_NUMBERS = ("n_params", "loglik", "aic", "bic", "delta", "weight")
_FORMATS = ("d", ".4f", ".3f", ".3f", ".3f", ".3f")


@dataclass(frozen=True, eq=False, repr=False)
class Comparison(Shown):
    """`fits` is in order, the best first. `failures` holds the error of each model with no fit."""

    fits: dict[str, Fit]
    failures: dict[str, DeriveError]
    criterion: str
    _title = "Comparison of models"

    @property
    def best(self) -> Fit:
        for fit in self.fits.values():
            return fit
        raise FitError("not_converged", "no model has an estimate. See .failures for the reasons.")

    def __iter__(self) -> Iterator[str]:
        return iter([*self.fits, *self.failures])

    def __len__(self) -> int:
        return len(self.fits) + len(self.failures)

    def __getitem__(self, name: str) -> Fit:
        if name in self.failures:
            raise self.failures[name]
        return self.fits[name]

    def to_dict(self) -> dict[str, dict[str, Any]]:
        """A row a model. `delta` is its criterion less the best, `weight` its Akaike weight."""
        scores = {name: getattr(fit, self.criterion) for name, fit in self.fits.items()}
        deltas = {name: score - min(scores.values()) for name, score in scores.items()}
        total = sum(math.exp(-delta / 2) for delta in deltas.values())
        rows: dict[str, dict[str, Any]] = {}
        for name, fit in self.fits.items():
            delta = deltas[name]
            numbers = (
                fit.n_params,
                fit.loglik,
                fit.aic,
                fit.bic,
                delta,
                math.exp(-delta / 2) / total,
            )
            rows[name] = {"status": fit.status, **dict(zip(_NUMBERS, numbers, strict=True))}
            rows[name]["reason"] = None
        for name, error in self.failures.items():
            status = getattr(
                error, "status", "bad_data" if isinstance(error, DataError) else "refused"
            )
            reason = getattr(error, "reason", str(error))
            rows[name] = {"status": status, **dict.fromkeys(_NUMBERS), "reason": reason}
        return rows

    def to_frame(self) -> Any:
        """The rows of `to_dict` as a pandas frame, indexed by model."""
        import pandas as pd

        return pd.DataFrame.from_dict(self.to_dict(), orient="index").rename_axis("model")

    def _blocks(self) -> list[Block]:
        rows = self.to_dict()
        table = [
            [name, *map(format, (rows[name][key] for key in _NUMBERS), _FORMATS)]
            for name in self.fits
        ]
        notes = [f"{name}: boundary" for name, fit in self.fits.items() if fit.status == "boundary"]
        notes += [
            f"{name}: {rows[name]['status']}: {rows[name]['reason']}" for name in self.failures
        ]
        return [Block("", ["model", *_NUMBERS], table, notes)]

    @property
    def _heading(self) -> str:
        from derive.present.naming import heading

        return heading(self.best._fitted, self._title.lower()) if self.fits else self._title

    def _panels(self) -> Panels:
        return {name: partial(self._draw, name) for name in self.fits}

    def _draw(self, name: str, ax: Any) -> None:
        from derive.present.plots.canvas import literal

        fit = self.fits[name]
        (fit.plot_probability if fit._fitted.kernels.is_life else fit.plot_density)(ax)
        score = f"{self.criterion.upper()} {getattr(fit, self.criterion):.2f}"
        ax.title.set_text(literal(f"{list(self.fits).index(name) + 1}. {name}: {score}"))


def compare(
    models: Any = None,
    data: Any = None,
    *,
    formula: Any = None,
    weights: Any = None,
    criterion: str = "aic",
) -> Comparison:
    """Fit each model to the same data, and rank them by `criterion`, "aic" or "bic".

    `models` is a list of models or shipped names, or a dict of them by label. `compare(data)`
    tries every shipped family. A model that has no estimate, or cannot take the data, is listed
    in `.failures`.
    """
    if data is None:
        models, data = None, models
    if criterion not in ("aic", "bic"):
        raise ModelError(f'criterion must be "aic" or "bic", not {criterion!r}.')
    labelled = _labelled(models)
    if isinstance(data, str | os.PathLike) or hasattr(data, "read"):
        data = as_columns(data)  # a file is read once
    fits: dict[str, Fit] = {}
    failures: dict[str, DeriveError] = {}
    for name, model in labelled.items():
        try:
            fits[name] = model.fit(data, formula=formula, weights=weights)
        except DeriveError as error:
            failures[name] = error
    if not (fits or any(isinstance(error, FitError) for error in failures.values())):
        raise next(iter(failures.values()))  # no model can take it, so the fault is the input's
    ranked = sorted(fits, key=lambda name: getattr(fits[name], criterion))
    if not all(fit._fitted.kernels.is_life for fit in fits.values()):
        for name in ranked[1:]:  # each model picks its own columns
            check_same_data(fits[ranked[0]]._fitted, fits[name]._fitted)
    return Comparison({name: fits[name] for name in ranked}, failures, criterion)


def _labelled(models: Any) -> dict[str, Model]:
    shipped = import_module("derive.models")

    def found(model: Any) -> Model:
        if isinstance(model, str) and model in shipped.__all__:
            model = getattr(shipped, model)
        if not isinstance(model, Model):
            raise ModelError(
                f"compare takes a list of models, then the data. {model!r:.60} is neither a model "
                f"nor one of: {', '.join(shipped.FAMILIES)}."
            )
        return model

    if isinstance(models, Mapping):
        labelled = {str(name): found(model) for name, model in models.items()}
    else:
        models = shipped.FAMILIES if models is None else models
        labelled = {}
        for place, model in enumerate(
            map(found, models if isinstance(models, list | tuple) else [models]), 1
        ):
            labelled[f"{model.name} {place}" if model.name in labelled else model.name] = model
    if not labelled:
        raise ModelError("there are no models to compare. Give at least one.")
    return labelled

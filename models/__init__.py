"""Shipped models. Each name here is the model itself, declared on first use."""

from importlib import import_module
from typing import Any

FAMILIES = (
    "exponential",
    "weibull",
    "lognormal",
    "loglogistic",
    "gamma",
    "reciprocal_weibull",
    "normal",
    "smallest_extreme_value",
    "gompertz",
    "weibull3",
    "generalised_gamma",
    "prentice_gamma",
    "inverse_gaussian",
    "birnbaum_saunders",
)

STUDIES = ("inspection", "field_data", "performance_index", "arrhenius", "block_basu")

_HOMES = {name: f".families.{name}" for name in FAMILIES}
_HOMES["inspection"] = ".studies.inspection.model"
_HOMES["field_weibull"] = ".studies.field_data.model"
_HOMES["weibull_known_shape"] = ".studies.performance_index.model"
_HOMES["arrhenius"] = ".studies.arrhenius.model"
_HOMES["block_basu"] = _HOMES["block_basu_pairs"] = ".studies.block_basu.model"

__all__ = list(_HOMES)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"there is no shipped model {name!r}; there are: {', '.join(_HOMES)}")
    globals()[name] = model = getattr(import_module(_HOMES[name], __name__), name)
    return model


def __dir__() -> list[str]:
    return sorted(_HOMES)

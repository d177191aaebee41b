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
    "inverse_gaussian",
    "birnbaum_saunders",
)

STUDIES: tuple[str, ...] = ("inspection", "field_data")

_HOMES = {name: f".families.{name}" for name in FAMILIES}
_HOMES["inspection"] = ".studies.inspection.model"
_HOMES["field_weibull"] = ".studies.field_data.model"

__all__ = list(_HOMES)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"there is no shipped model {name!r}; there are: {', '.join(_HOMES)}")
    globals()[name] = model = getattr(import_module(_HOMES[name], __name__), name)
    return model


def __dir__() -> list[str]:
    return sorted(_HOMES)

"""Life from warranty claims, later reports and a follow-up sample with wear and covariates.

Seo and Ha (2002), Analysis of field reliability data with supplementary information on
degradation data and covariates.
"""

from importlib import import_module
from typing import Any

_HOMES = {
    "fit": ".estimation",
    "simulate": ".sampling",
    "pseudo_likelihood": ".model",
    "life_from_rate": ".wear",
    "rate_from_life": ".wear",
    "plot_efficiency": ".figures",
}

__all__ = list(_HOMES)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(_HOMES[name], __name__), name)


def __dir__() -> list[str]:
    return sorted(_HOMES)

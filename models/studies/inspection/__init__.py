"""Mean life from failures counted at unequal inspections, and the cheapest schedule.

Lee and Yun (2002), Exponential lifetime estimation with unequal interval censoring.
"""

from importlib import import_module
from typing import Any

_HOMES = {
    "estimate": ".estimation",
    "bound": ".schedules",
    "simulate": ".schedules",
    "cheapest_schedule": ".planning",
    "plot_schedule": ".figures",
    "plot_bounds": ".figures",
}

__all__ = list(_HOMES)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(_HOMES[name], __name__), name)


def __dir__() -> list[str]:
    return sorted(_HOMES)

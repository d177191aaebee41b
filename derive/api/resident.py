"""Keep one copy of each model in a worker, so that its code is derived and compiled once."""

from functools import lru_cache
from typing import Any


def resident(model: Any) -> Any:
    """The first model with this declaration that the process has seen."""
    return _shelf(type(model).__name__, model._declaration).setdefault("model", model)


@lru_cache(maxsize=16)
def _shelf(kind: str, declaration: Any) -> dict[str, Any]:
    return {}

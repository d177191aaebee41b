"""A study's public names, imported on first use so that its command's help needs no sympy."""

from collections.abc import Callable, Mapping
from importlib import import_module
from typing import Any, TypeVar

Kind = TypeVar("Kind", bound=type)


def lazily(
    package: str, homes: Mapping[str, str], **results: str
) -> tuple[list[str], Callable[[str], Any], Callable[[], list[str]]]:
    """The package's `__all__`, `__getattr__` and `__dir__`.

    `results` lists each module's `stored` classes, whose names never change.
    """
    known = {name: f".{home}" for home, names in results.items() for name in names.split()}
    known |= homes

    def find(name: str) -> Any:
        if name not in known:
            raise AttributeError(f"module {package!r} has no attribute {name!r}")
        return getattr(import_module(known[name], package), name)

    return list(homes), find, lambda: sorted(homes)


def stored(kind: Kind) -> Kind:
    """Have pickles find this class through its study, and not the module that holds it today."""
    kind.__module__ = kind.__module__.rpartition(".")[0]
    return kind

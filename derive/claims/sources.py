"""Find the claims of a file, a module or a shipped study, and run them in one call."""

import difflib
import os
import runpy
import sys
from collections.abc import Mapping
from importlib import import_module
from pathlib import Path
from types import ModuleType
from typing import Any

from derive.claims.collection import Claims
from derive.claims.reports import errata_table
from derive.claims.running import Result
from derive.errors import ModelError

Source = Claims | ModuleType | str | os.PathLike[str]


def check(source: Source, full: bool = False) -> list[Result]:
    """Run a claims file, and raise AssertionError unless every claim gets its expected verdict.

    `source` is a path, a shipped study's name, a module or a `Claims`. Made for pytest.
    """
    __tracebackhide__ = True
    results = [result for claims in find(source) for result in claims.run(full)]
    if surprises := [result for result in results if not result.as_expected]:
        lines = [
            f"{r.label}: expected {r.expected}, {r.status}: {r.explanation}" for r in surprises
        ]
        raise AssertionError("\n".join(lines))
    return results


def errata(source: Source, full: bool = False) -> str:
    """The Markdown table of the claims expected to be refuted. Only those are run."""
    listed = [claim for claims in find(source) for claim in claims if claim.expected == "refuted"]
    return errata_table([claim.run(full) for claim in listed])


def find(source: Source) -> list[Claims]:
    if isinstance(source, Claims):
        return _listed({"claims": source}, repr(source.title))
    if isinstance(source, ModuleType):
        return _listed(vars(source), Path(source.__file__ or source.__name__).name)
    name = os.fspath(source)
    if not name.lower().endswith(".py"):
        return find(_study(name))
    if not Path(name).is_file():
        raise ModelError(f"there is no file {name}. Give the path of a claims file.")
    if (folder := str(Path(name).resolve().parent)) not in sys.path:
        sys.path.append(folder)  # the file may import its neighbours
    return _listed(runpy.run_path(name), name)


def studies() -> tuple[str, ...]:
    return import_module("derive.models").STUDIES


def _study(name: str) -> ModuleType:
    spelling = name.casefold().replace("-", "_")
    if spelling not in studies():
        close = difflib.get_close_matches(spelling, studies(), n=1)
        hint = f" Did you mean {close[0]!r}?" if close else ""
        raise ModelError(
            f"there is no study {name!r}.{hint} Give a claims file as file.py, two expressions, "
            f"or one of: {', '.join(studies())}."
        )
    return import_module(f"derive.models.studies.{spelling}.claims")


def _listed(namespace: Mapping[str, Any], name: str) -> list[Claims]:
    found = {id(value): value for value in namespace.values() if isinstance(value, Claims)}
    if not any(found.values()):
        raise ModelError(
            f"{name} lists no claims. Write `claims = derive.claims.Claims()` at the top level of "
            'the file, then add some, as in claims.equal("(1)", printed, derived).'
        )
    return [claims for claims in found.values() if claims]

"""`derive list`."""

import ast
from importlib import import_module
from pathlib import Path
from types import ModuleType

from derive.cli.options import AsJson
from derive.cli.terminal import show


def catalogue(as_json: AsJson = False) -> None:
    """List the shipped models and studies."""
    shipped = import_module("derive.models")
    models = {name: module_summary(shipped, shipped._HOMES[name]) for name in shipped.__all__}
    studies = {name: module_summary(shipped, f".studies.{name}") for name in shipped.STUDIES}
    if as_json:
        show({"models": models, "families": shipped.FAMILIES, "studies": studies}, as_json)
        return
    sections = {
        "Life distributions": {name: models[name] for name in shipped.FAMILIES},
        "Other models": {name: models[name] for name in models if name not in shipped.FAMILIES},
        "Studies": studies,
    }
    width = max(map(len, [*models, *studies]))
    blocks = [
        "\n".join([title, *(f"  {name:{width}}  {line}" for name, line in entries.items())])
        for title, entries in sections.items()
        if entries
    ]
    show("\n\n".join(blocks))


def module_summary(package: ModuleType, relative_name: str) -> str:
    """A module's first line of documentation, read without waiting for it to declare its models."""
    stem = Path(package.__path__[0], *relative_name.strip(".").split("."))
    file = stem / "__init__.py" if stem.is_dir() else stem.with_suffix(".py")
    return (ast.get_docstring(ast.parse(file.read_bytes())) or "").partition("\n")[0]

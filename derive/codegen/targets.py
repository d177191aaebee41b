"""Choose a target's printer, and write what it prints."""

from dataclasses import replace
from importlib import import_module
from pathlib import Path
from typing import Any

from derive.codegen.c.printer import c_header
from derive.codegen.comments import NOTICE
from derive.codegen.module import module_source
from derive.errors import DeriveError, ModelError
from derive.kernels.program import Program
from derive.kernels.ranges import holds_range
from derive.output import write_atomically

_PYTHON, _OTHERS = ("numpy", "numba"), ("c", "r", "jax")
_IMPLIED = {".c": "c", ".r": "r"}


def chosen_target(target: Any, file: Path | None = None) -> str:
    """The target that was named, or else the one that the file's name implies."""
    if target is None:
        return _IMPLIED.get(file.suffix.lower() if file else "", "numpy")
    if not isinstance(target, str) or target.lower() not in (*_PYTHON, *_OTHERS):
        raise ModelError(f'target must be "numpy", "numba", "c", "r" or "jax", not {target!r}.')
    return target.lower()


def target_source(program: Program, target: str) -> str:
    if target != "numpy":
        program = _closed(program, target)
    if target in _PYTHON:
        return module_source(program, target)
    return import_module(f"derive.codegen.{target}.printer").source(program)


def _closed(program: Program, target: str) -> Program:
    """Only NumPy has quadrature. Elsewhere, a density with no closed integral fits exact lives."""
    kernels = program.kernels
    if any(holds_range(each.entries) for each in (kernels[:1] if program.is_life else kernels)):
        raise ModelError(
            f"the target {target} cannot evaluate an Integral or a Sum, which this model needs. "
            "Generate the solver for the target numpy."
        )
    refusal = "censored or truncated rows need an Integral, which only the target numpy has."
    closed = (
        replace(each, entries=(), refusal=refusal) if holds_range(each.entries) else each
        for each in kernels
    )
    return replace(program, kernels=tuple(closed))


def header_beside(file: Path, program: Program, target: str) -> dict[Path, str]:
    if target != "c" or file.suffix == ".h":
        raise ModelError(
            "a header is written beside a C file. Name the file NAME.c, or ask for no header."
        )
    return {file.with_suffix(".h"): c_header(_closed(program, target))}


def write_sources(sources: dict[Path, str], force: bool) -> None:
    """Nothing is written unless every file may be."""
    for file in sources:
        if not (force or may_replace(file)):
            raise DeriveError(
                f"{file} exists, and derive did not generate it. Choose another path, or "
                "overwrite it with --force (in Python, force=True)."
            )
    for file, source in sources.items():
        write_atomically(file, source)


def may_replace(file: Path) -> bool:
    try:
        return not file.is_file() or file.read_bytes().lstrip(b"#/* ").startswith(NOTICE.encode())
    except OSError:
        return False

"""Keep `generated/` in step with the shipped models."""

from importlib import import_module
from pathlib import Path

from derive.codegen.module import package_sources
from derive.codegen.targets import may_replace
from derive.output import write_atomically

_EXAMPLES = {"weibull.c": "c", "weibull.R": "r", "weibull_jax.py": "jax"}


def _differences() -> dict[Path, str | None]:
    """Each stale file, with what it should hold; None if it should not exist."""
    models = import_module("derive.models")
    folder = Path(next(iter(import_module("derive.generated").__path__)))
    wanted: dict[Path, str | None] = {f: None for f in folder.glob("*.py") if f.stem != "__init__"}
    programs = {name: getattr(models, name)._pipeline.program for name in models.__all__}
    wanted |= {folder / f"{name}.py": text for name, text in package_sources(programs).items()}
    wanted |= {folder / "examples" / f: models.weibull.source(to) for f, to in _EXAMPLES.items()}
    return {
        file: source
        for file, source in sorted(wanted.items())
        if not file.exists() or file.read_text(encoding="utf-8", errors="replace") != source
    }


def stale_generated() -> list[Path]:
    return list(_differences())


def refresh_generated() -> list[Path]:
    differences = _differences()
    for file, source in differences.items():
        if source is not None:
            file.parent.mkdir(exist_ok=True)
            write_atomically(file, source)
        elif may_replace(file):
            file.unlink()
    return list(differences)

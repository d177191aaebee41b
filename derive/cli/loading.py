"""Find what a command-line argument names: a shipped model, or one in a Python file."""

import contextlib
import difflib
import os
import sys
import traceback
from importlib import import_module
from pathlib import Path
from types import ModuleType
from typing import TYPE_CHECKING

from derive.errors import DeriveError, ModelError

if TYPE_CHECKING:
    from derive.api.model import Model


def load_python_file(path: str | os.PathLike[str]) -> ModuleType:
    """Run a user's file as a module. What it prints goes to stderr, so stdout stays the result."""
    file = Path(path)
    try:
        source = file.read_bytes()
    except OSError as error:
        cause = (error.strerror or str(error)).lower()
        raise ModelError(f"cannot read {file}: {cause}. Give the path of a Python file.") from None
    if source.startswith((b"\xff\xfe", b"\xfe\xff")):
        raise ModelError(f"{file} is UTF-16, which Python cannot run. Save it as UTF-8.")
    location = file.resolve()
    # A name of its own, so that a file called gamma.py or random.py hides no real module.
    module = ModuleType(f"_derive_file_{location.stem.replace('.', '_')}")
    module.__file__ = str(location)
    sys.modules[module.__name__] = module
    if str(location.parent) not in sys.path:
        sys.path.append(str(location.parent))  # the file may import its neighbours
    try:
        with contextlib.redirect_stdout(sys.stderr):
            exec(compile(source, str(location), "exec"), vars(module))
    except (Exception, SystemExit) as error:
        del sys.modules[module.__name__]
        raise ModelError(_failure(error, file, str(location))) from error
    return module


def _failure(error: BaseException, file: Path, location: str) -> str:
    frames = traceback.extract_tb(error.__traceback__)
    line = next((frame.lineno for frame in reversed(frames) if frame.filename == location), None)
    cause = f"{type(error).__name__}: {error}"
    if isinstance(error, DeriveError):
        cause = str(error)
    elif isinstance(error, SyntaxError) and error.filename == location:
        line, cause = error.lineno, f"{type(error).__name__}: {error.msg}"
    elif isinstance(error, SystemExit):
        cause = 'the file exits as it loads. Put that under `if __name__ == "__main__":`.'
    return f"{file}, line {line}: {cause}" if line else f"{file}: {cause}"


def load_model(spec: str) -> "Model":
    """The model that `spec` names: a shipped name, `file.py` or `file.py:name`."""
    shipped = import_module("derive.models")
    known = {name.casefold(): name for name in shipped.__all__}
    if name := known.get(spec.casefold().replace("-", "_")):
        return getattr(shipped, name)
    path, _, variable = spec.rpartition(":")
    # The colon of C:\models\mine.py or C:mine.py is followed by no identifier.
    if not (path and variable.isidentifier()):
        path, variable = spec, ""
    if not path.lower().endswith(".py"):
        close = difflib.get_close_matches(spec.casefold(), known, n=1)
        hint = f" Did you mean {known[close[0]]!r}?" if close else ""
        raise ModelError(
            f"there is no model {spec!r}.{hint} Give a Python file as file.py or file.py:name, "
            f"or one of: {', '.join(shipped.__all__)}."
        )
    return _chosen(load_python_file(path), path, variable, shipped)


def _chosen(module: ModuleType, path: str, variable: str, shipped: ModuleType) -> "Model":
    from derive.api.model import Model

    models = {name: value for name, value in vars(module).items() if isinstance(value, Model)}
    if not models:
        raise ModelError(
            f"{path} declares no model. Assign a derive.Model or a derive.Lifetime to a name at "
            "the top level of the file."
        )
    if variable:
        if variable not in models:
            raise ModelError(
                f"{path} has no model named {variable!r}. Choose one of: {', '.join(models)}."
            )
        return models[variable]
    imported = {id(value) for value in vars(shipped).values()}
    own = {name: model for name, model in models.items() if id(model) not in imported} or models
    if len({id(model) for model in own.values()}) > 1:
        raise ModelError(
            f"{path} declares several models: {', '.join(own)}. "
            f"Choose one, as in {path}:{next(iter(own))}."
        )
    return next(iter(own.values()))

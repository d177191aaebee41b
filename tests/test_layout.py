"""The rules of the layout that import-linter cannot see. `make lint` runs this file too.

The source is read, never imported, so type-only and function-level imports count like any other.
"""

import ast
from collections import Counter
from graphlib import CycleError, TopologicalSorter
from importlib import import_module
from importlib.util import resolve_name
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[1]
PACKAGES = {"derive": "derive", "models": "derive.models", "generated": "derive.generated"}
PUBLIC = ("derive", "derive.claims", "derive.toolkit")
MOST_MODULES = 20


def within(name, *packages):
    return any(f"{name}.".startswith(f"{package}.") for package in packages)


def dotted(node):
    """`a.b.c` as text; empty for any other expression."""
    if isinstance(node, ast.Attribute):
        return (owner := dotted(node.value)) and f"{owner}.{node.attr}"
    return getattr(node, "id", "")


class Source:
    def __init__(self, texts):
        """`texts` has each file's text, by its path from the root."""
        self.nodes, self.imports = {}, {}
        for path, text in texts.items():
            top, *folders, stem = path.removesuffix(".py").split("/")
            package = ".".join([PACKAGES[top], *folders])
            module = package if stem == "__init__" else f"{package}.{stem}"
            self.nodes[module] = list(ast.walk(ast.parse(text)))
            self.imports[module] = set(imported(self.nodes[module], package))
        self.paths = list(map(Path, texts))

    def home(self, name):
        return name if name in self.nodes else name.rpartition(".")[0]


def imported(nodes, package):
    for node in nodes:
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            home = resolve_name("." * node.level + (node.module or ""), package)
            yield from (f"{home}.{alias.name}" for alias in node.names)


def circles(source):
    graph = {each: set(map(source.home, names)) - {each} for each, names in source.imports.items()}
    try:
        TopologicalSorter(graph).prepare()
    except CycleError as error:
        yield " imports ".join(reversed(error.args[1]))


def upward_imports(source):
    """The engine finds models and their solvers by name, and those solvers need no engine."""
    for module, names in source.imports.items():
        for name in names:
            if within(module, "derive.generated"):
                if within(name, "derive") and not within(name, "derive.generated"):
                    yield f"{module} imports {name}"
            elif within(name, "derive.models", "derive.generated") and not within(
                module, "derive.models"
            ):
                yield f"{module} imports {name}"


def private_names(source):
    public = [f"{home}.{name}" for home in PUBLIC for name in import_module(home).__all__]
    for module, nodes in source.nodes.items():
        if not within(module, "derive.models"):
            continue
        names = set(source.imports[module])
        for node in nodes:
            if isinstance(node, ast.Attribute):
                names.add(dotted(node))
                is_hidden = node.attr.startswith("_") and not node.attr.endswith("__")
                if is_hidden and dotted(node.value) not in ("self", "cls"):
                    yield f"{module} uses {ast.unparse(node)}"
            elif isinstance(node, ast.Call) and dotted(node.func).endswith("import_module"):
                names |= {each.value for each in node.args if isinstance(each, ast.Constant)}
        for name in names - set(PUBLIC):
            if within(name, "derive") and not within(name, "derive.models", *public):
                yield f"{module} uses {name}"


def crowded_folders(source):
    # The limit is for code that people read. generated/ has one module a model.
    read = (path for path in source.paths if "generated" not in path.parts)
    sizes = Counter(path.parent for path in read if path.stem != "__init__")
    return [f"{folder} has {size} modules" for folder, size in sizes.items() if size > MOST_MODULES]


@pytest.fixture(scope="module")
def source():
    files = [file for top in PACKAGES for file in (ROOT / top).rglob("*.py")]
    return Source({f.relative_to(ROOT).as_posix(): f.read_text(encoding="utf-8") for f in files})


@pytest.mark.parametrize("rule", [circles, upward_imports, private_names, crowded_folders])
def test_the_source_keeps_the_rule(rule, source):
    assert not sorted(rule(source))


@pytest.mark.parametrize(
    ("rule", "texts"),
    [
        (circles, {"derive/a.py": "if TYPING: from .b import B", "derive/b.py": "import derive.a"}),
        (circles, {"models/a.py": "def f(): from . import b", "models/b.py": "from .a import f"}),
        (upward_imports, {"derive/a.py": "from derive.models import weibull"}),
        (upward_imports, {"generated/a.py": "from derive.errors import FitError"}),
        (private_names, {"models/a.py": "from derive.errors import FitError"}),
        (private_names, {"models/a.py": "from derive import pipeline"}),
        (private_names, {"models/a.py": "from derive.claims import referee"}),
        (private_names, {"models/families/a.py": "from ...api.model import Model"}),
        (private_names, {"models/a.py": "import derive\nderive.api.model"}),
        (private_names, {"models/a.py": "import_module('derive.pipeline')"}),
        (private_names, {"models/a.py": "weibull.fit(data)._fitted"}),
        (crowded_folders, {f"derive/a/m{i}.py": "" for i in range(MOST_MODULES + 1)}),
    ],
)
def test_a_breach_is_found(rule, texts):
    assert list(rule(Source(texts)))

"""Copy the parts of the solver that a generated module needs, so that there is only one solver."""

import ast
import sys
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cache
from graphlib import TopologicalSorter
from pathlib import Path

_PACKAGE = Path(__file__).parents[1]


@dataclass(frozen=True, eq=False)
class _Definition:
    """One top-level statement, with the comments above it."""

    summary: str  # of its module
    text: str
    defines: frozenset[str]
    uses: frozenset[str]
    is_block: bool


@dataclass(frozen=True)
class _Library:
    definitions: list[_Definition]  # each after all that it needs at import time
    imports: dict[str, tuple[str, str]]  # a name's (module that it is from, or "", and spelling)


def names_used(tree: ast.AST) -> frozenset[str]:
    """The global names that a statement may read."""
    if isinstance(tree, ast.FunctionDef | ast.Lambda):
        inner = list(ast.walk(tree))
        own = {node.arg for node in inner if isinstance(node, ast.arg)} | _assigned(inner)
        return frozenset(node.id for node in inner if isinstance(node, ast.Name)) - own
    if isinstance(tree, ast.Name):
        return frozenset([tree.id])
    return frozenset().union(*map(names_used, ast.iter_child_nodes(tree)))


def _assigned(nodes: Iterable[ast.AST]) -> set[str]:
    return {n.id for n in nodes if isinstance(n, ast.Name) and isinstance(n.ctx, ast.Store)}


@cache
def _library() -> _Library:
    rooms = (sorted((_PACKAGE / room).rglob("*.py")) for room in ("numerics", "solve"))
    files = [_PACKAGE / "errors.py", *(file for room in rooms for file in room)]
    imports = {"special": ("scipy", "special")}
    definitions: dict[str, list[_Definition]] = {}
    needs: dict[str, list[str]] = {}
    for file in files:
        module = ".".join(("derive", *file.relative_to(_PACKAGE).with_suffix("").parts))
        lines = file.read_text(encoding="utf-8").splitlines()
        tree = ast.parse("\n".join(lines))
        summary = (ast.get_docstring(tree) or module).splitlines()[0]
        definitions[module], needs[module], end = [], [], 0
        for node in tree.body:
            text, end = "\n".join(lines[end : node.end_lineno]).strip("\n"), node.end_lineno or end
            origin = getattr(node, "module", "")
            if origin.startswith("derive."):
                needs[module].append(origin)
            elif isinstance(node, ast.Import | ast.ImportFrom):
                imports |= {(a.asname or a.name): (origin, ast.unparse(a)) for a in node.names}
            elif not isinstance(node, ast.Expr):
                is_block = isinstance(node, ast.FunctionDef | ast.ClassDef)
                names = {node.name} if is_block else _assigned(ast.walk(_targets(node)))  # type: ignore[attr-defined]
                found = _Definition(summary, text, frozenset(names), names_used(node), is_block)
                definitions[module].append(found)
    order = TopologicalSorter(needs).static_order()
    return _Library([each for module in order for each in definitions[module]], imports)


def _targets(assignment: ast.AST) -> ast.AST:
    return ast.Tuple(getattr(assignment, "targets", None) or [getattr(assignment, "target")])  # noqa: B009


def solver_names() -> list[str]:
    """Every top-level name of the solver and of its imports. They share one namespace."""
    library = _library()
    return [*(name for each in library.definitions for name in each.defines), *library.imports]


def borrowed(own_source: str) -> list[str]:
    """The solver's names that `own_source` reads or passes on."""
    # Pickles from before the solver was shared look for its results in the model's own module.
    passed = {"DataError", "FitError", "ModelError", "Solution", "UnboundedError"}
    return sorted(passed | names_used(ast.parse(own_source)).intersection(solver_names()))


def linked(own_source: str) -> tuple[str, str]:
    """The imports and the solver's source that `own_source` needs."""
    library = _library()
    by_name = {name: each for each in library.definitions for name in each.defines}
    wanted: set[str] = set()
    pending = set(names_used(ast.parse(own_source)))
    while pending:
        wanted |= pending
        pending = set().union(*(by_name[name].uses for name in pending if name in by_name)) - wanted
    solver, previous = "", None
    for each in library.definitions:
        if each.defines & wanted:
            if previous is None or each.summary != previous.summary:
                solver += f"\n\n# --- {each.summary}\n" + "\n" * (1 + each.is_block)
            elif each.is_block or previous.is_block:
                solver += "\n\n"
            solver += each.text + "\n"
            previous = each
    return _import_lines(library.imports[name] for name in wanted & set(library.imports)), solver


def _import_lines(imports: Iterable[tuple[str, str]]) -> str:
    taken, lines = defaultdict(list), []
    for origin, spelling in sorted(imports):
        taken[origin].append(spelling)
    lines += [f"import {spelling}" for spelling in taken.pop("", [])]
    lines += [f"from {origin} import {', '.join(names)}" for origin, names in taken.items()]
    standard = [line for line in lines if line.split()[1].split(".")[0] in sys.stdlib_module_names]
    return "\n".join([*standard, "", *(line for line in lines if line not in standard)]) + "\n"

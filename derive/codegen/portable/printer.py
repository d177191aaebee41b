"""Print routines in a language, each after the special functions that it calls."""

import math
import re
from collections.abc import Iterable, Mapping
from importlib.resources import files
from typing import Any, ClassVar

import sympy as sp

from derive.codegen.portable.routine import Routine
from derive.codegen.portable.special import FORMULAS, special_routine
from derive.codegen.statements import ATOM, Statements
from derive.errors import ModelError
from derive.kernels.graph import Node
from derive.kernels.library import ScaledBesselI, ScaledBesselK

# What C and R spell alike.
PLAIN: dict[Any, str] = {
    **{op: f"{op}({{}})" for op in ("sqrt", "exp", "log", "log1p", "expm1")},
    **{
        function: f"{function.__name__}({{}})"
        for function in (
            sp.sin, sp.cos, sp.tan, sp.asin, sp.acos, sp.atan,
            sp.tanh, sp.asinh, sp.acosh, sp.atanh, sp.floor,
        )
    },
    sp.atan2: "atan2({}, {})",
}  # fmt: skip
_AS_WRITTEN = {ScaledBesselI: "besseli", ScaledBesselK: "besselk"}


class Printer(Statements):
    """One routine's text. A subclass is a language."""

    language: ClassVar[str]
    functions: ClassVar[Mapping[Any, str]]  # formats, of the arguments and of an `order`
    infinity: ClassVar[str]
    not_a_number: ClassVar[str]

    def __init__(self, routine: Routine) -> None:
        self.routine = routine
        self.callees: dict[str, Routine] = {}
        names: dict[Node, str] = {}
        for name, given in routine.arguments.items():
            if isinstance(given, Node):
                names[given] = name
            else:
                names |= {node: self._element(name, j) for j, node in enumerate(given)}
        super().__init__(names, routine.results)

    @classmethod
    def printed(cls, routines: Iterable[Routine]) -> list[str]:
        texts: dict[str, str] = {}

        def add(routine: Routine) -> None:
            if routine.name not in texts:
                printer = cls(routine)
                text = printer._definition(*printer.computing(routine.results))
                for callee in printer.callees.values():
                    add(callee)
                texts[routine.name] = text

        for routine in routines:
            add(routine)
        return list(texts.values())

    def _definition(self, lines: list[str], results: list[str]) -> str:
        raise NotImplementedError

    def _element(self, array: str, place: int) -> str:
        return f"{array}[{place}]"

    def _number(self, value: float) -> str:
        if math.isinf(value):
            return self.infinity if value > 0 else f"-{self.infinity}"
        return self.not_a_number if math.isnan(value) else repr(value)

    def _expression(self, node: Node) -> tuple[str, int]:
        if node.op == "item":
            return self._element(self._text(node.args[0], ATOM), node.detail), ATOM
        if not (node.args or node.is_constant):
            raise self._refusal(node.op)
        return super()._expression(node)

    def _call(self, node: Node) -> str:
        function = node.detail if node.op == "library" else node.op
        arguments = [self._text(argument) for argument in node.args]
        if function in self.functions:
            return self.functions[function].format(*arguments, order=node.detail)
        if function not in FORMULAS:
            raise self._refusal(function)
        callee = special_routine(function, node.detail)
        self.callees[callee.name] = callee
        return f"{callee.name}({', '.join(arguments)})"

    def _refusal(self, function: Any) -> ModelError:
        name = _AS_WRITTEN.get(function, getattr(function, "__name__", function))
        return ModelError(
            f"the {self.language} target has no {name}, which this model needs. Generate the "
            f"solver for the target numpy, or write the model without {name}."
        )


def filled(package: str, template: str, name: str, **parts: str) -> str:
    """A template with `name` for NAME, and each of `parts` for the comment line `@part`."""
    text = files(package).joinpath(template).read_text(encoding="utf-8")
    text = re.sub(r"(?<![A-Za-z])NAME_([A-Z]?)", lambda m: _prefixed(name, m[1]), text)
    return re.sub(r"(?m)^ *(?:#|/\*) @(\w+).*$", lambda m: parts[m[1]], text)


def _prefixed(name: str, capital: str) -> str:
    return f"{name.upper() if capital else name}_{capital}"

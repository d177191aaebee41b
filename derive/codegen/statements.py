"""Print graph nodes as Python statements. No name of the user's ever appears in them."""

import math
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence

from derive.errors import ModelError
from derive.symbolic.numeric.graph import Node, in_order, signed
from derive.symbolic.numeric.library import LIBRARY

_BOTH = {"sqrt": "np.sqrt", "abs": "np.abs", "sign": "np.sign", "power": "np.power"}
_ELEMENTARY = ("exp", "log", "log1p", "expm1")
_SPECIAL = {
    name: name
    for name in ("loggamma", "polygamma", "loggamma_rise", "exprel", "log1prel", "gamma_tails")
} | {"beta_tails": "beta_tail"}

NUMPY = {
    **_BOTH,
    **{name: f"np.{name}" for name in _ELEMENTARY},
    **_SPECIAL,
    "erfcx": "special.erfcx",
    "select": "np.where",
    "mean": "mean",
    **{function: spelling.numpy for function, spelling in LIBRARY.items()},
}
NUMBA = {
    **_BOTH,
    **{name: f"jit_{name}" for name in (*_ELEMENTARY, "erfcx")},
    **{op: f"jit_{name}" for op, name in _SPECIAL.items()},
    **{function: spelling.numba for function, spelling in LIBRARY.items() if spelling.numba},
}

_INFIX = {"less": "<", "less_equal": "<=", "equal": "==", "and": "&", "or": "|"}
_LOOSE, _SUM, _PRODUCT, _ATOM = range(4)
_LONGEST_INLINED = 48


class Statements:
    """Assigns each shared or long subexpression to a temporary, once."""

    def __init__(
        self, functions: Mapping[object, str], names: Mapping[Node, str], roots: Iterable[Node]
    ) -> None:
        self._functions = functions
        self._texts = {node: (name, _ATOM) for node, name in names.items()}
        roots = list(roots)
        nodes = in_order(roots, lambda node: node not in names)
        self._uses = Counter(signed(node)[1] for node in roots)
        for node in nodes:
            if node.op != "neg":
                self._uses.update(signed(argument)[1] for argument in node.args)
        self._temporaries = 0

    def computing(self, roots: Sequence[Node], keep: bool = False) -> tuple[list[str], list[str]]:
        """The lines that compute what is not yet computed, and each root as an expression.

        With `keep`, each root is held in a temporary.
        """
        lines = []
        kept = {signed(root)[1] for root in roots} if keep else set()
        for node in in_order(roots, lambda node: node not in self._texts):
            text, binding = self._expression(node)
            shared = self._uses[node] > 1 or len(text) > _LONGEST_INLINED or node in kept
            # Both sides of a selection are computed first, which lets the loop vectorise.
            if node.args and node.op != "neg" and (shared or self._is_selected(node)):
                name = f"t{self._temporaries}"
                self._temporaries += 1
                lines.append(f"{name} = {text}")
                text, binding = name, _ATOM
            self._texts[node] = text, binding
        return lines, [self._texts[root][0] for root in roots]

    def _is_selected(self, node: Node) -> bool:
        return "select" not in self._functions and node.op not in ("add", "mul")

    def _text(self, node: Node, at_least: int = _LOOSE) -> str:
        text, binding = self._texts[node]
        return text if binding >= at_least else f"({text})"

    def _expression(self, node: Node) -> tuple[str, int]:
        if node.is_constant:
            return number(node.detail), _SUM if node.detail < 0 else _ATOM
        a, b = node.args[0], node.args[-1]
        match node.op:
            case "neg":
                return f"-{self._text(a, _ATOM)}", _SUM
            case "add":
                sign, bare = signed(b)
                right = number(bare.detail) if bare.is_constant else self._text(bare, _PRODUCT)
                return f"{self._text(a, _SUM)} {'+' if sign > 0 else '-'} {right}", _SUM
            case "mul" | "divide":
                operator = "*" if node.op == "mul" else "/"
                return f"{self._text(a, _PRODUCT)} {operator} {self._text(b, _ATOM)}", _PRODUCT
            case "recip":
                return f"1.0 / {self._text(a, _ATOM)}", _PRODUCT
            case "item":
                return f"{self._text(a, _ATOM)}[{node.detail}]", _ATOM
            case "select" if "select" not in self._functions:
                condition, then, otherwise = (self._text(each, _SUM) for each in node.args)
                return f"{then} if {condition} else {otherwise}", _LOOSE
            case op if op in _INFIX:
                return f"{self._text(a, _ATOM)} {_INFIX[op]} {self._text(b, _ATOM)}", _LOOSE
        return self._call(node), _ATOM

    def _call(self, node: Node) -> str:
        function = node.detail if node.op == "library" else node.op
        if function not in self._functions:
            raise ModelError(
                f"{getattr(function, '__name__', function).removeprefix('Scaled')} has no numba "
                'version, so this model cannot be compiled for numba. Use the "numpy" target.'
            )
        order = [str(node.detail)] if isinstance(node.detail, int) else []
        return f"{self._functions[function]}({', '.join([*order, *map(self._text, node.args)])})"


def number(value: float) -> str:
    if math.isfinite(value):
        return repr(value)
    return "np.nan" if math.isnan(value) else "np.inf" if value > 0 else "-np.inf"


def function(signature: str, comment: str, body: Iterable[str]) -> str:
    return "\n    ".join([f"def {signature}:", f'"""{comment}"""', *body]) + "\n"


def as_tuple(items: Iterable[str]) -> str:
    items = list(items)
    return f"({items[0]},)" if len(items) == 1 else f"({', '.join(items)})"

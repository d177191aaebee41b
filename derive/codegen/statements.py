"""Print graph nodes as Python statements. No name of the user's ever appears in them."""

import math
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence

from derive.kernels.graph import Node, in_order, signed
from derive.kernels.library import LIBRARY

_FUNCTIONS = {
    **{op: f"np.{op}" for op in ("sqrt", "abs", "sign", "power", "exp", "log", "log1p", "expm1")},
    **{op: op for op in ("loggamma", "polygamma", "loggamma_rise", "exprel", "log1prel", "mean")},
    **{function: spelling.numpy for function, spelling in LIBRARY.items()},
    "gamma_tails": "gamma_tails",
    "beta_tails": "beta_tail",
    "erfcx": "special.erfcx",
    "select": "np.where",
}
_INFIX = {"less": "<", "less_equal": "<=", "equal": "==", "and": "&", "or": "|"}
_MIRRORED = {"less": ">", "less_equal": ">=", "equal": "=="}
_LOOSE, _SUM, _PRODUCT, _ATOM = range(4)
_LONGEST_INLINED = 64


class Statements:
    """Assigns each shared or long subexpression to a temporary, once."""

    def __init__(self, names: Mapping[Node, str], roots: Iterable[Node]) -> None:
        self._texts = {node: (name, _ATOM) for node, name in names.items()}
        roots = list(roots)
        nodes = in_order(roots, lambda node: node not in names)
        self._uses = Counter(signed(node)[1] for node in roots)
        for node in nodes:
            if node.op != "neg":
                self._uses.update(signed(argument)[1] for argument in node.args)
        self._temporaries = 0

    def computing(self, roots: Sequence[Node]) -> tuple[list[str], list[str]]:
        """The lines that compute what is not yet computed, and each root as an expression."""
        lines = []
        for node in in_order(roots, lambda node: node not in self._texts):
            text, binding = self._expression(node)
            is_named = self._uses[node] > 1 or len(text) > _LONGEST_INLINED
            if node.args and node.op != "neg" and is_named:
                name = f"t{self._temporaries}"
                self._temporaries += 1
                lines.append(f"{name} = {text}")
                text, binding = name, _ATOM
            self._texts[node] = text, binding
        return lines, [self._texts[root][0] for root in roots]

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
            case op if op in _MIRRORED and a.is_constant:
                return f"{self._text(b, _ATOM)} {_MIRRORED[op]} {self._text(a)}", _LOOSE
            case op if op in _INFIX:
                return f"{self._text(a, _ATOM)} {_INFIX[op]} {self._text(b, _ATOM)}", _LOOSE
        return self._call(node), _ATOM

    def _call(self, node: Node) -> str:
        function = node.detail if node.op == "library" else node.op
        order = [str(node.detail)] if isinstance(node.detail, int) else []
        return f"{_FUNCTIONS[function]}({', '.join([*order, *map(self._text, node.args)])})"


def number(value: float) -> str:
    if math.isfinite(value):
        return repr(value)
    return "np.nan" if math.isnan(value) else "np.inf" if value > 0 else "-np.inf"


def function(signature: str, comment: str, body: Iterable[str]) -> str:
    return "\n    ".join([f"def {signature}:", f'"""{comment}"""', *body]) + "\n"


def as_tuple(items: Iterable[str]) -> str:
    items = list(items)
    return f"({items[0]},)" if len(items) == 1 else f"({', '.join(items)})"

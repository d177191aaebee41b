"""Print graph nodes as Python statements. No name of the user's ever appears in them."""

import math
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence

from derive.kernels.graph import Node, in_order, signed
from derive.kernels.library import LIBRARY
from derive.kernels.ranges import RANGED

FUNCTIONS = {
    **{op: f"np.{op}" for op in ("sqrt", "abs", "sign", "power", "exp", "log", "log1p", "expm1")},
    **{op: op for op in ("loggamma", "polygamma", "loggamma_rise", "exprel", "log1prel", "mean")},
    **{function: spelling.numpy for function, spelling in LIBRARY.items()},
    "gamma_tails": "gamma_tails",
    "beta_tails": "beta_tail",
    "Integral": "range_integral",
    "Sum": "range_sum",
    "erfcx": "special.erfcx",
    "select": "np.where",
}
INFIX = {"less": "<", "less_equal": "<=", "equal": "==", "and": "&", "or": "|"}
_MIRRORED = {"less": ">", "less_equal": ">=", "equal": "=="}
LOOSE, SUM, PRODUCT, ATOM = range(4)
_LONGEST_INLINED = 120


class Statements:
    """Assigns each shared or long subexpression to a temporary, once."""

    infix: Mapping[str, str] = INFIX

    def __init__(self, names: Mapping[Node, str], roots: Iterable[Node]) -> None:
        self._texts = {node: (name, ATOM) for node, name in names.items()}
        roots = list(roots)
        nodes = in_order(roots, lambda node: node not in names)
        self._uses = Counter(signed(node)[1] for node in roots)
        self._results = set(self._uses)  # each has a line of its own, however long
        for node in nodes:
            if node.op != "neg":
                self._uses.update(signed(argument)[1] for argument in node.args)
        self._temporaries = 0
        self._bodies: list[str] = []  # the lines of integrands that the next statement needs

    def computing(self, roots: Sequence[Node]) -> tuple[list[str], list[str]]:
        """The lines that compute what is not yet computed, and each root as an expression."""
        lines = []
        for node in in_order(roots, lambda node: node not in self._texts):
            text, binding = self._expression(node)
            lines += self._bodies
            self._bodies.clear()
            if node.args and node.op != "neg" and self._is_named(node, text):
                name = f"t{self._temporaries}"
                self._temporaries += 1
                lines.append(self._assignment(name, node, text))
                text, binding = name, ATOM
            self._texts[node] = text, binding
        return lines, [self._texts[root][0] for root in roots]

    def _is_named(self, node: Node, text: str) -> bool:
        return self._uses[node] > 1 or (len(text) > _LONGEST_INLINED and node not in self._results)

    def _assignment(self, name: str, node: Node, text: str) -> str:
        return f"{name} = {text}"

    def _number(self, value: float) -> str:
        return number(value)

    def _text(self, node: Node, at_least: int = LOOSE) -> str:
        text, binding = self._texts[node]
        return text if binding >= at_least else f"({text})"

    def _expression(self, node: Node) -> tuple[str, int]:
        if node.is_constant:
            return self._number(node.detail), SUM if node.detail < 0 else ATOM
        a, b = node.args[0], node.args[-1]
        match node.op:
            case "neg":
                return f"-{self._text(a, ATOM)}", SUM
            case "add":
                sign, bare = signed(b)
                right = self._number(bare.detail) if bare.is_constant else self._text(bare, PRODUCT)
                return f"{self._text(a, SUM)} {'+' if sign > 0 else '-'} {right}", SUM
            case "mul" | "divide":
                operator = "*" if node.op == "mul" else "/"
                return f"{self._text(a, PRODUCT)} {operator} {self._text(b, ATOM)}", PRODUCT
            case "recip":
                return f"1.0 / {self._text(a, ATOM)}", PRODUCT
            case "item":
                return f"{self._text(a, ATOM)}[{node.detail}]", ATOM
            case op if op in _MIRRORED and a.is_constant:
                return f"{self._text(b, ATOM)} {_MIRRORED[op]} {self._text(a)}", LOOSE
            case op if op in self.infix:
                return f"{self._text(a, ATOM)} {self.infix[op]} {self._text(b, ATOM)}", LOOSE
        return self._call(node), ATOM

    def _call(self, node: Node) -> str:
        function = node.detail if node.op == "library" else node.op
        order = [str(node.detail)] if isinstance(node.detail, int) else []
        if node.op in RANGED:
            order = [self._defined_body(node), str(node.detail.option)]
        return f"{FUNCTIONS[function]}({', '.join([*order, *map(self._text, node.args)])})"

    def _defined_body(self, node: Node) -> str:
        """The name of a local function for what is integrated or summed."""
        name, body = f"integrand_{node.index}", node.detail
        names = {each: f"x{place}" for place, each in enumerate(body.arguments)}
        lines, results = Statements(names, body.results).computing(body.results)
        self._bodies.append(f"def {name}({', '.join(names.values())}):")
        self._bodies += [f"    {line}" for line in (*lines, f"return {as_tuple(results)}")]
        return name


def number(value: float) -> str:
    if math.isfinite(value):
        return repr(value)
    return "np.nan" if math.isnan(value) else "np.inf" if value > 0 else "-np.inf"


def function(signature: str, comment: str, body: Iterable[str]) -> str:
    docstring = [f'"""{comment}"""'] if comment else []
    return "\n    ".join([f"def {signature}:", *docstring, *body]) + "\n"


def as_tuple(items: Iterable[str]) -> str:
    items = list(items)
    return f"({items[0]},)" if len(items) == 1 else f"({', '.join(items)})"

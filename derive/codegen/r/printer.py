"""Print a model as R."""

import textwrap
from collections.abc import Iterable
from types import MappingProxyType

import sympy as sp

from derive.codegen.comments import BANNER, LIFE_COLUMNS, commented, description
from derive.codegen.portable.outline import Outline
from derive.codegen.portable.printer import PLAIN, Printer, filled
from derive.codegen.portable.rows import LOOKALIKES, MARKER
from derive.kernels.graph import Node
from derive.kernels.library import ScaledBesselI, ScaledBesselK
from derive.kernels.program import Program


class RPrinter(Printer):
    language, infinity, not_a_number = "R", "Inf", "NaN"
    functions = MappingProxyType(
        {
            **PLAIN,
            **{op: f"{op}({{}})" for op in ("abs", "sign", "not")},
            "select": "where({}, {}, {})",
            "power": "(({})^({}))",
            "hypot": "Mod(complex(real = {}, imaginary = {}))",
            "loggamma": "lgamma({})",
            "polygamma": "psigamma({}, {order})",
            sp.ceiling: "ceiling({})",
            sp.erfcinv: "(stats::qnorm(({}) / 2, lower.tail = FALSE) / sqrt(2))",
            sp.besselj: "bessel(besselJ, {}, {})",
            sp.bessely: "bessel(besselY, {}, {})",
            ScaledBesselI: "bessel(besselI, {}, {}, TRUE)",
            ScaledBesselK: "besselK({1}, {0}, TRUE)",
        }
    )

    def _element(self, array: str, place: int) -> str:
        return f"{array}[[{place + 1}]]"

    def _assignment(self, name: str, node: Node, text: str) -> str:
        return f"{name} <- {text}"

    def _definition(self, lines: list[str], results: list[str]) -> str:
        routine = self.routine
        if routine.labels:
            results = [f"{a} = {b}" for a, b in zip(routine.labels, results, strict=True)]
        ending = results[0] if isinstance(routine.result, Node) else _listed("list", results)
        body = textwrap.indent("\n".join([*lines, ending]), "  ")
        comment = f"# {routine.comment}\n" if routine.comment else ""
        return (
            f"{comment}{routine.name} <- function({', '.join(routine.arguments)}) {{\n{body}\n}}\n"
        )


def _listed(function: str, items: Iterable[str]) -> str:
    items = list(items)
    if sum(len(item) + 2 for item in items) < 70:
        return f"{function}({', '.join(items)})"
    return f"{function}(\n  " + ",\n  ".join(items) + "\n)"


def _strings(texts: Iterable[str]) -> str:
    """A character vector, in ASCII whatever the texts are."""

    def escaped(c: str) -> str:
        if c.isascii() and c.isprintable():
            return "\\" * (c in '"\\') + c
        return f"\\U{ord(c):08x}"

    quoted = [f'"{"".join(map(escaped, text))}"' for text in texts]
    return _listed("c", quoted) if quoted else "character()"


def source(program: Program) -> str:
    outline = Outline(program)
    start = outline.start(RPrinter)
    kernels = [outline.kernel(each) for each in outline.kernels.values()]
    routines = [*kernels, outline.sort_row, outline.link_values, outline.natural_values]
    facts = {
        "TITLE": _strings([program.declaration.name]),
        "PARAMETERS": _strings(outline.params),
        "IS_LINKED": _listed("c", (str(each).upper() for each in outline.is_linked)),
        "IS_LIFE": str(outline.is_life).upper(),
        "SUPPORT_MOVES": str(program.moving_support).upper(),
        "OWN_COLUMNS": _strings(outline.own_columns),
        "KERNELS": _listed(
            "list", ("NULL" if k.refusal else f"{k.label}_kernel" for k in program.kernels)
        ),
        "LOOKALIKES": _listed("c", (f'{name} = "{like}"' for name, like in LOOKALIKES.items())),
        "MARKER": _strings([MARKER]),
        "FAULTS": _strings(outline.faults),
        "MEANS": str(len(start.terms.results)),
        "MEAN_PASSES": str(start.passes),
        "RULE_SUFFICES": str(start.is_complete).upper(),
    }
    parts = RPrinter.printed([*routines, start.terms, start.values])
    parts += [f"{name} <- {text}" for name, text in facts.items()]
    data = "; ".join([LIFE_COLUMNS] * outline.is_life + outline.own_columns)
    opening = f"{BANNER}\n{commented(['', *description(program, data=data)], '#')}"
    model = textwrap.indent("\n".join(parts), "  ")
    return filled(__package__, "solver.R", outline.name, opening=opening, model=model)

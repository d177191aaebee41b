"""Print a model as C99."""

import re
from collections.abc import Iterable
from types import MappingProxyType

import sympy as sp

from derive.codegen.comments import NOTICE, commented, description
from derive.codegen.features import features, leaves, shared_work
from derive.codegen.portable.outline import Outline
from derive.codegen.portable.printer import PLAIN, Printer, filled
from derive.codegen.portable.routine import Routine
from derive.codegen.portable.rows import LIFE_CELLS
from derive.codegen.portable.special import result_count
from derive.codegen.statements import INFIX, LOOSE, SUM
from derive.kernels.graph import Node
from derive.kernels.program import Program

_LIFE_NOTE = """
A failure has lower == upper. An open end is NAN or infinite, so a survivor has
upper == INFINITY. The columns count, entry and cutoff may each be NULL."""


class CPrinter(Printer):
    language, infinity, not_a_number = "C", "INFINITY", "NAN"
    infix = MappingProxyType({**INFIX, "and": "&&", "or": "||"})
    # lgamma is left out, because it writes to a global.
    functions = MappingProxyType(
        {
            **PLAIN,
            "abs": "fabs({})",
            "power": "pow({}, {})",
            "hypot": "hypot({}, {})",
            "not": "!({})",
            sp.ceiling: "ceil({})",
        }
    )

    def _expression(self, node: Node) -> tuple[str, int]:
        if node.op == "select":
            return "{} ? {} : {}".format(*(self._text(each, SUM) for each in node.args)), LOOSE
        return super()._expression(node)

    def _is_named(self, node: Node, text: str) -> bool:
        is_array = node.op not in self.functions and result_count(node) > 0
        return is_array or super()._is_named(node, text)

    def _assignment(self, name: str, node: Node, text: str) -> str:
        if width := result_count(node):
            return f"double {name}[{width}];\n    {text[:-1]}, {name});"
        return f"const {'int' if node.op in (*INFIX, 'not') else 'double'} {name} = {text};"

    def _definition(self, lines: list[str], results: list[str]) -> str:
        routine = self.routine
        arguments = [
            f"double {name}" if isinstance(given, Node) else f"const double {name}[]"
            for name, given in routine.arguments.items()
        ]
        if isinstance(routine.result, Node):
            kind, ending = "double", [f"return {results[0]};"]
        else:
            kind, arguments = "void", [*arguments, "double out[]"]
            notes = [f" /* {label} */" for label in routine.labels] or [""] * len(results)
            ending = [f"out[{j}] = {text};{notes[j]}" for j, text in enumerate(results)]
        used = set(re.findall(r"\w+", " ".join([*lines, *ending])))
        names = [*routine.arguments, *["out"] * (kind == "void")]
        body = [*(f"(void){name};" for name in names if name not in used), *lines, *ending]
        comment = f"/* {_harmless(routine.comment)} */\n" if routine.comment else ""
        return comment + _function(f"{kind} {routine.name}({', '.join(arguments)})", body)


def _function(signature: str, body: Iterable[str]) -> str:
    return "\n    ".join([f"static {signature}\n{{", *body]) + "\n}\n"


def _harmless(comment: str) -> str:
    """Text that neither opens nor closes a comment, forms a trigraph or joins two lines."""
    return re.sub(r"\*(?=/)|/(?=\*)|\?(?=\?)", r"\g<0> ", comment).replace("\\\n", "\\.\n")


def source(program: Program) -> str:
    outline = Outline(program)
    return filled(
        __package__, "solver.c", outline.name, header=_header(outline), model=_model(outline)
    )


def c_header(program: Program) -> str:
    return _header(Outline(program)) + "\n"


def _header(outline: Outline) -> str:
    columns = [*LIFE_CELLS * outline.is_life, *outline.own_columns]
    refusal = next((each.refusal for each in outline.program.kernels if each.refusal), "")
    facts = {"columns": ", ".join(columns)} | ({"refused as bad data": refusal} if refusal else {})
    lines = description(outline.program, **facts)
    lines += _LIFE_NOTE.splitlines() * outline.is_life
    given = ["lower", "upper", "NULL", "NULL", "NULL"] * outline.is_life
    given += [f"column_{j}" for j in range(len(given), len(columns))]
    size = len(outline.params)
    lines += [
        "",
        f"    const double *columns[] = {{{', '.join(given)}}};",
        f"    double params[{size}], cov[{size} * {size}], loglik;",
        f"    int status = {outline.name}_fit(n, columns, NULL, params, cov, &loglik);",
    ]
    opening = f"/* {NOTICE}\n *\n{_harmless(commented(lines, ' *'))}\n */"
    capitals = outline.name.upper()
    sizes = f"enum {{ {capitals}_PARAMETERS = {size}, {capitals}_COLUMNS = {len(columns)} }};"
    return filled(__package__, "solver.h", outline.name, opening=opening, sizes=sizes).rstrip()


def _model(outline: Outline) -> str:
    """Sizes and routines. The work on data alone, and on parameters alone, leaves the loop."""
    kernels, start = outline.kernels, outline.start(CPrinter)
    stored = {number: features(kernel.entries) for number, kernel in kernels.items()}
    shared = shared_work([entry for kernel in kernels.values() for entry in kernel.entries])
    first = outline.kernel(next(iter(kernels.values()))).arguments
    comment = "The work that depends on the parameters alone."
    routines = [Routine("share_work", comment, {"u": first["u"]}, shared)]
    for number, kernel in kernels.items():
        comment, data = "The work that depends on data alone.", {"data": first["data"]}
        routines.append(Routine(f"{kernel.label}_features", comment, data, stored[number]))
        routines.append(outline.kernel(kernel, shared=shared, f=stored[number]))
    routines += [outline.sort_row, outline.link_values, outline.natural_values]
    routines += [start.terms, start.values]

    def switch(signature: str, call: str) -> str:
        cases = [f"case {number}: {each.label}_{call}; break;" for number, each in kernels.items()]
        cases[-1] = "default:" + cases[-1].partition(":")[2]
        return _function(signature, ["switch (kind) {", *cases, "}"])

    sizes = {
        "PARAMS": len(outline.params),
        "CELLS": len(LIFE_CELLS) * outline.is_life + len(outline.own_columns),
        "DATA": len(outline.program.columns),
        "FEATURES": max(1, *map(len, stored.values())),
        "SHARED": max(1, len(shared)),
        "MEANS": len(start.terms.results),
        "MEAN_PASSES": start.passes,
        "RULE_SUFFICES": int(start.is_complete),
        "SUPPORT_MOVES": int(outline.program.moving_support),
        "IS_LIFE": int(outline.is_life),
    }
    linked = ", ".join(str(int(each)) for each in outline.is_linked)
    feeding = {leaf.detail for leaf in leaves(shared, "variable")}
    feeds = ", ".join(str(int(j in feeding)) for j in range(len(outline.params)))
    parts = [
        "".join(f"#define {name} {size}\n" for name, size in sizes.items()),
        f"static const int IS_LINKED[PARAMS] = {{{linked}}};\n"
        f"static const int FEEDS_SHARED[PARAMS] = {{{feeds}}}; /* whether share_work reads it */\n",
        *CPrinter.printed(routines),
        switch("void features(int kind, const double data[], double out[])", "features(data, out)"),
        switch(
            "void kernel(int kind, const double u[], const double shared[], const double f[],\n"
            "                   double out[])",
            "kernel(u, shared, f, out)",
        ),
    ]
    return "\n".join(parts).rstrip()

"""Print a program as Python functions, and the table that describes them to the solver.

NumPy runs a kernel on blocks of rows. numba's loop is made by running it on vector registers.
"""

from collections.abc import Sequence

import sympy as sp

from derive.codegen.features import entry_names, features, leaves
from derive.codegen.statements import Statements, as_tuple, function, number
from derive.declare.declarations import LifeLaw
from derive.declare.domains import Domain
from derive.kernels.graph import Node, in_order
from derive.kernels.library import LIBRARY
from derive.kernels.program import Kernel, Program
from derive.kernels.ranges import holds_range
from derive.symbolic.life_functions import one_row


def kernel_source(program: Program) -> str:
    """Defines `KERNELS`. The names that it leaves undefined are the solver's."""
    return f"{kernel_functions(program)}\n\n{kernel_table(program)}"


def kernel_functions(program: Program) -> str:
    size = len(program.declaration.params)
    parts = [text for kernel in program.kernels for text in _kernel_functions(kernel, size)]
    if program.start:
        parts.append(_start_function(program))
    return "\n\n".join(parts)


def _inputs(roots: Sequence[Node]) -> dict[Node, str]:
    names = {node: f"columns[{node.detail}]" for node in leaves(roots, "data")}
    return names | {node: f"params[{node.detail}]" for node in leaves(roots, "variable")}


def _returning(signature: str, comment: str, roots: Sequence[Node], wrap: bool = True) -> str:
    lines, results = Statements(_inputs(roots), roots).computing(roots)
    returned = as_tuple(results) if wrap else results[0]
    return function(signature, comment, [*lines, f"return {returned}"])


def _kernel_functions(kernel: Kernel, size: int) -> list[str]:
    if kernel.refusal:
        return []
    label, stored = kernel.label, features(kernel.entries)
    functions = [_returning(f"{label}_features(columns)", "", stored)]
    if not kernel.applies.equals(1):
        comment = "Which rows are of this kind."
        functions.insert(
            0, _returning(f"{label}_applies(columns)", comment, [kernel.applies], False)
        )

    names = {node: f"f{place}" for place, node in enumerate(stored)}
    names |= {node: f"u{node.detail}" for node in leaves(kernel.entries, "variable")}
    statements = Statements(names, kernel.entries)
    body = [f"{as_tuple(f'u{j}' for j in range(size))} = u"]
    if places := range(len(stored)):
        taken = ", ".join(f"features[{place}]" for place in places)
        body.append(f"{', '.join(f'f{place}' for place in places)} = {taken}")
    lines, (value,) = statements.computing(kernel.entries[:1])
    body += [*lines, f"value = {value}", "if value_only:", "    return (value,)"]
    lines, derivatives = statements.computing(kernel.entries[1:])
    outputs = entry_names(size)
    body += [
        *lines,
        *(f"{name} = {text}" for name, text in zip(outputs[1:], derivatives, strict=True)),
    ]
    signature = f"{label}_kernel(u, features, value_only=False)"
    return [*functions, function(signature, "", [*body, f"return {as_tuple(outputs)}"])]


def _start_function(program: Program) -> str:
    comment = "Start values, from means over the rows."
    return _returning("start_rule(mean, params, columns)", comment, list(program.start.values()))


def _range(name: str, domain: Domain) -> str:
    ends = f"{number(float(domain.low))}, {number(float(domain.high))}"
    return f"Column({name!a}, {ends}, {domain.low_closed}, {domain.high_closed}, {domain.integer})"


def _term(kernel: Kernel) -> str:
    label = kernel.label
    if kernel.refusal:
        return f"Term({label!a}, refusal={kernel.refusal!a})"
    needs = as_tuple(str(node.detail) for node in leaves(kernel.entries, "data"))
    applies = "" if kernel.applies.equals(1) else f", {label}_applies"
    ranged = ", has_integrals=True" if holds_range(kernel.entries) else ""
    return f"Term({label!a}, {needs}, {label}_features, {label}_kernel{applies}{ranged})"


def _invites_summits(program: Program) -> bool:
    """Whether a typed start rule meets a wave, a kink, or a row whose pull fades with distance."""
    declaration = program.declaration
    if not declaration.start:
        return False
    is_law = isinstance(declaration, LifeLaw)
    formula = declaration.expression if is_law else one_row(declaration).loglik
    params = declaration.params
    sums = [z.args[0] for z in formula.atoms(sp.log, sp.Pow) if z.args[0].is_Add]
    sums += [part for z in formula.atoms(sp.log) for part in z.args[0].args if part.is_Add]
    squares = [z for total in sums for z in total.atoms(sp.Pow) if z.exp.is_even]
    waves = formula.atoms(sp.sin, sp.cos, sp.tan, sp.atan)
    return program.has_kinks or any(z.has(*params) for z in (*squares, *waves))


def kernel_table(program: Program) -> str:
    declaration = program.declaration
    params = [
        f"Parameter({symbol.name!a}, {number(float(domain.low))}, {number(float(domain.high))}, "
        f"{attainable[0]}, {attainable[1]})"
        for symbol, domain, attainable in zip(
            declaration.params, declaration.bounds, program.attainable, strict=True
        )
    ]
    lists = {
        "params": params,
        "columns": [_range(name, domain) for name, domain in program.columns],
        "terms": [_term(kernel) for kernel in program.kernels],
    }
    lines = ["KERNELS = Kernels("]
    for key, items in lists.items():
        lines += [f"    {key}=(", *(f"        {item}," for item in items), "    ),"]
    if program.earliest_time is not None:
        lines.append(f"    earliest_time={number(program.earliest_time)},")
    if program.start:
        needs_search = len(program.start) < len(params) or bool(
            leaves(list(program.start.values()), "variable")
        )
        ruled = as_tuple(map(str, program.start))
        flags = f"is_complete={not needs_search}"
        flags += ", is_trusted=False" * _invites_summits(program)
        lines.append(f"    start=StartRule(start_rule, {ruled}, {flags}),")
    if program.moving_support:
        lines.append("    moving_support=True,")
    calls = in_order(entry for kernel in program.kernels for entry in kernel.entries)
    if any(node.op == "library" and not LIBRARY[node.detail].compilable for node in calls):
        lines.append("    compilable=False,")
    if program.has_kinks:
        lines.append("    has_kinks=True,")
    return "\n".join([*lines, ")"]) + "\n"

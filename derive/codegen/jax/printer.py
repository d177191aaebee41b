"""Print a model as a JAX module."""

import inspect
import textwrap
from collections.abc import Iterable, Sequence
from types import MappingProxyType

import numpy as np
import sympy as sp

from derive.codegen.comments import BANNER, LIFE_COLUMNS, commented, description
from derive.codegen.portable.outline import Outline
from derive.codegen.portable.printer import Printer, filled
from derive.codegen.portable.rows import LOOKALIKES, MARKER
from derive.codegen.portable.special import FORMULAS
from derive.codegen.statements import ATOM, FUNCTIONS, as_tuple
from derive.kernels.graph import DATA, Node, in_order
from derive.kernels.program import Program
from derive.solve.special import tail_sums

# Written out term by term these would take XLA long to compile, so their array forms are copied.
_SUMS = ("gamma_series_sums", "gamma_moments", "beta_series_sums", "beta_moments")
_ARGUMENTS = {"select": 3, "power": 2, sp.atan2: 2}


class JaxPrinter(Printer):
    language, infinity, not_a_number = "JAX", "jnp.inf", "jnp.nan"
    functions = MappingProxyType(
        {
            **{
                op: f"j{name}({', '.join(['{}'] * _ARGUMENTS.get(op, 1))})"
                for op, name in FUNCTIONS.items()
                if name.startswith("np.")
            },
            "not": "jnp.logical_not({})",
            "hypot": "jnp.hypot({}, {})",
            "loggamma": "jax.scipy.special.gammaln({})",
            sp.erfinv: "jax.scipy.special.erfinv({})",
            sp.erfcinv: "(-jax.scipy.special.ndtri(({}) / 2) / 2**0.5)",
            **{
                op: f"{op}({', '.join(['{}'] * getattr(tail_sums, op).__code__.co_argcount)})"
                for op in _SUMS
            },
        }
    )

    def computing(self, roots: Sequence[Node]) -> tuple[list[str], list[str]]:
        """Calls of one special function are made together, so that XLA compiles it once."""
        lines = []
        for calls in _batches(roots):
            lines += super().computing([each for node in calls for each in node.args])[0]
            function = self._call(calls[0]).partition("(")[0]
            names = [f"s{len(lines)}_{j}" for j in range(len(calls))]
            given = ", ".join(as_tuple(map(self._text, node.args)) for node in calls)
            lines.append(f"{as_tuple(names)} = _together({function}, {given})")
            self._texts |= {node: (name, ATOM) for node, name in zip(calls, names, strict=True)}
        rest, results = super().computing(roots)
        return lines + rest, results

    def _assignment(self, name: str, node: Node, text: str) -> str:
        is_shared = node.is_step and node.varies and self._uses[node] > 1
        return f"{name} = _once({text})" if is_shared else f"{name} = {text}"

    def _definition(self, lines: list[str], results: list[str]) -> str:
        routine = self.routine
        if routine.labels:
            lines += [f"{a} = {b}" for a, b in zip(routine.labels, results, strict=True)]
            results = list(routine.labels)
        returned = results[0] if isinstance(routine.result, Node) else as_tuple(results)
        comment = [f'"""{routine.comment}"""'] if routine.comment else []
        opening = f"def {routine.name}({', '.join(routine.arguments)}):"
        return "\n    ".join([opening, *comment, *lines, f"return {returned}"]) + "\n"


def _batches(roots: Sequence[Node]) -> list[list[Node]]:
    """Groups of like calls, each group needing only those before it."""
    depths: dict[Node, int] = {}
    groups: dict[tuple, list[Node]] = {}
    for node in in_order(roots):
        is_call = node.op in FORMULAS and node.op not in JaxPrinter.functions
        depths[node] = max(map(depths.__getitem__, node.args), default=0) + is_call
        if is_call:
            key = depths[node], node.op, node.detail or 0, node.inputs & DATA
            groups.setdefault(key, []).append(node)
    return [groups[key] for key in sorted(groups)]


def _copied(names: Iterable[str]) -> list[str]:
    """Functions of `tail_sums` with what they use, JAX standing in for NumPy."""
    found: dict[str, str] = {}
    for name in names:
        value = getattr(tail_sums, name)
        if inspect.isfunction(value):
            used = [each for each in value.__code__.co_names if hasattr(tail_sums, each)]
            found |= dict.fromkeys(_copied(each for each in used if each != "np"), "")
            text = inspect.getsource(value).replace("np.", "jnp.")
            text = text.replace(": Any", "").replace(" -> Any", "")
        elif isinstance(value, np.ndarray):
            table = f"{name} = np.array({value.tolist()})"
            text = textwrap.fill(table, 100, subsequent_indent=4 * " ") + "\n"
        else:
            text = f"{name} = {value!r}\n"
        found[text] = ""
    return list(found)


def source(program: Program) -> str:
    outline = Outline(program)
    kernels = {number: outline.kernel(each) for number, each in outline.kernels.items()}
    routines = [*kernels.values(), outline.sort_row, outline.link_values, outline.natural_values]
    parts = JaxPrinter.printed(routines)
    sums = _copied(name for name in _SUMS if any(f"{name}(" in part for part in parts))
    facts = {
        "PARAMETERS": ascii(tuple(outline.params)),
        "OWN_COLUMNS": ascii(tuple(outline.own_columns)),
        "IS_LIFE": str(outline.is_life),
        "LOOKALIKES": "{\n" + "".join(f"    {k!r}: {v!r},\n" for k, v in LOOKALIKES.items()) + "}",
        "MARKER": ascii(MARKER),
        "KERNELS": "{\n" + "".join(f"    {n}: {k.name},\n" for n, k in kernels.items()) + "}",
        "FAULTS": "(\n" + "".join(f"    {each!a},\n" for each in outline.faults) + ")",
    }
    table = "\n".join(f"{name} = {text}" for name, text in facts.items())
    data = "; ".join([LIFE_COLUMNS] * outline.is_life + outline.own_columns)
    # The first comment line is empty because Python reads an encoding from line 2.
    opening = f"{BANNER}\n{commented(['', *description(program, data=data)], '#')}"
    model = "\n\n".join([*sums, *parts, table])
    return filled(__package__, "template.py", outline.name, opening=opening, model=model)

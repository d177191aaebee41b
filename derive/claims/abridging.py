"""A long formula as several short lines, with names for its parts."""

from collections.abc import Iterator
from itertools import count
from typing import Any

import sympy as sp
from sympy.concrete.expr_with_limits import ExprWithLimits

from derive.symbolic.typeset import latex

_WHOLE, _LINE, _WORTH_A_NAME = 400, 240, 30  # in characters of LaTeX


def abridged(formula: Any) -> tuple[Any, dict[sp.Symbol, sp.Expr]]:
    """The formula in terms of names, and what each name stands for."""
    if len(latex(formula)) <= _WHOLE:
        return formula, {}
    taken = {symbol.name.replace("_", "") for symbol in formula.atoms(sp.Symbol)}
    fresh = (sp.Symbol(f"Q{at}") for at in count(1) if f"Q{at}" not in taken)
    namer = _Namer(formula, fresh)
    short = formula.applyfunc(namer.entry) if formula.is_Matrix else namer.shortened(formula)
    return short, {name: part for part, name in namer.names.items()}


def with_normal_law(formula: Any) -> Any:
    """With Φ for erf, and φ for a standard score's density, wherever that is shorter."""
    if {symbol.name for symbol in formula.atoms(sp.Symbol)} & {"Phi", "phi"}:
        return formula
    cdf, pdf, root = sp.Function("Phi"), sp.Function("phi"), sp.sqrt(2)
    cdfs = {call: 2 * cdf(root * call.args[0]) - 1 for call in formula.atoms(sp.erf)}
    cdfs |= {call: 2 - 2 * cdf(root * call.args[0]) for call in formula.atoms(sp.erfc)}
    # A paper that prints erf(x) means erf: only an argument over √2 is a standard score.
    cdfs = {call: new for call, new in cdfs.items() if call.has(root) and not new.has(root)}
    pdfs = {sp.exp(-(z**2) / 2): sp.sqrt(2 * sp.pi) * pdf(z) for z in formula.atoms(sp.Symbol)}
    for rule in (cdfs, pdfs):
        if len(latex(rewritten := formula.xreplace(rule))) < len(latex(formula)):
            formula = rewritten
    return formula


def _length(part: sp.Basic) -> int:
    return len(latex(part)) if isinstance(part, sp.Expr) else 0


class _Namer:
    def __init__(self, formula: Any, fresh: Iterator[sp.Symbol]) -> None:
        self.fresh = fresh
        self.names: dict[sp.Expr, sp.Symbol] = {}
        self.repeated: set[sp.Basic] = set()
        seen: set[sp.Basic] = set()
        walk = sp.preorder_traversal(sp.Tuple(*formula) if formula.is_Matrix else formula)
        for node in walk:
            if node in seen:
                self.repeated.add(node)
                walk.skip()
            seen.add(node)

    def named(self, part: sp.Expr) -> sp.Symbol:
        if part not in self.names:
            self.names[part] = next(self.fresh)
        return self.names[part]

    def entry(self, cell: sp.Expr) -> sp.Expr:
        short = self.shortened(cell)
        return self.named(short) if _length(short) > 2 * _WORTH_A_NAME else short

    def shortened(self, node: Any) -> Any:
        if not node.args:
            return node
        if isinstance(node, ExprWithLimits | sp.Derivative | sp.Limit):
            return node.func(self.shortened(node.args[0]), *node.args[1:])
        parts = [self.shortened(part) for part in node.args]
        while (node.is_Add or node.is_Mul) and len(parts) > 8:
            parts = [*parts[4:], self.named(node.func(*parts[:4]))]
        for at in sorted(range(len(parts)), key=lambda at: -_length(parts[at])):
            if sum(map(_length, parts)) > _LINE and _length(parts[at]) > _WORTH_A_NAME:
                parts[at] = self.named(parts[at])
        short = node if tuple(parts) == node.args else node.func(*parts)
        is_worth_it = node in self.repeated and _length(short) > _WORTH_A_NAME
        return self.named(short) if is_worth_it else short

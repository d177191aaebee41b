"""Long formulas, written with names for the parts that recur or that are too wide for a page."""

from collections import Counter
from collections.abc import Iterable, Sequence
from functools import cache
from itertools import count
from typing import Any

import sympy as sp

from derive.symbolic.page import broken, width
from derive.symbolic.typeset import latex, plain_text

_LETTERS = "ABCFGHJLMQRTUWXYZ"  # the others have meanings in a derivation
_SHORT = 100  # characters: formulas no longer than this read best whole
_COST = 14  # characters that a definition adds
_WIDEST_TERM = 250.0  # points, which leaves room for a left-hand side
_LONGEST_WHOLE = 900  # nodes in a matrix that is printed as it is
_WHOLE = (sp.Derivative, sp.Subs)  # nothing inside can be replaced

Definitions = list[tuple[sp.Symbol, sp.Expr]]


class Names:
    """Names are given once, and stay in force for later formulas."""

    def __init__(self, taken: Iterable[str]) -> None:
        self._taken, self._named = set(taken), dict[sp.Basic, sp.Symbol]()

    def shortened(self, formulas: Sequence[sp.Expr]) -> tuple[list[sp.Expr], Definitions]:
        """The formulas, and the new names' definitions. Each uses only those before it."""
        new: Definitions = []
        if size(formulas) > _LONGEST_WHOLE or any(len(plain_text(z)) > _SHORT for z in formulas):
            formulas = self._shared(formulas, new)
        return [self._narrow(z, new) for z in formulas], new

    def _name(self, e: sp.Expr, new: Definitions) -> sp.Symbol:
        if e not in self._named:
            body = self._narrow(e, new)
            names = (f"{letter}{k or ''}" for k in count() for letter in _LETTERS)
            self._named[e] = sp.Symbol(next(z for z in names if z not in self._taken))
            self._taken.add(self._named[e].name)
            new.append((self._named[e], body))
        return self._named[e]

    def _shared(self, formulas: Sequence[sp.Expr], new: Definitions) -> list[sp.Expr]:
        uses = _uses(formulas)

        @cache
        def written(node: sp.Basic) -> sp.Basic:
            if node.is_Atom:
                return node
            e = node if isinstance(node, _WHOLE) else node.func(*map(written, node.args))
            if not isinstance(e, sp.Expr) or (e.is_Pow and e.exp.is_Integer and e.exp < 0):
                return e
            length = len(plain_text(e)) if uses[node] > 1 else 0
            is_plain = length < (_COST if e.is_number else 6) or (
                e.is_Pow and e.base.is_Atom and e.exp.is_Atom
            )
            is_worth = not is_plain and (uses[node] - 1) * (length - 2) > _COST
            return self._name(e, new) if is_worth or e in self._named else e

        return list(map(written, formulas))

    def _narrow(self, e: sp.Expr, new: Definitions) -> sp.Expr:
        """A sum can be broken between its terms, so each term must fit a line."""
        terms = []
        for term in sp.Add.make_args(e):
            while _width(term) > _WIDEST_TERM and (part := _widest_part(term)) is not None:
                term = _with_name(term, part, self._name(part, new))
            terms.append(term)
        return e if tuple(terms) == sp.Add.make_args(e) else sp.Add(*terms)


def _width(e: sp.Basic) -> float:
    return width(latex(e))


def _widest_part(e: sp.Expr) -> sp.Expr | None:
    """The widest sum, argument or run of factors inside a term."""
    if isinstance(e, _WHOLE):
        return None
    inner = [z.expr for z in e.args] if isinstance(e, sp.Piecewise) else e.args
    parts = sorted((z for z in inner if isinstance(z, sp.Expr) and z.args), key=_width)
    if e.is_Mul and len(e.args) > 3 and (not parts or _width(parts[-1]) < _WIDEST_TERM / 4):
        return sp.Mul(*e.args[len(e.args) // 2 :])
    if not parts:
        return None
    widest = parts[-1]
    if widest.is_Pow and widest.exp.is_number and widest.base.args:
        return widest.base
    is_integrand = isinstance(e, sp.Integral | sp.Sum) and widest.is_Mul
    return (_widest_part(widest) or widest) if is_integrand else widest


def _with_name(term: sp.Expr, part: sp.Expr, name: sp.Symbol) -> sp.Expr:
    def replaced(product: sp.Expr) -> sp.Expr:
        return sp.Mul(name, *(z for z in product.args if z not in part.args))

    if part.is_Mul and (term := term.xreplace({part: name})).args:
        return term.replace(lambda z: z.is_Mul and set(part.args) < set(z.args), replaced)
    return term.xreplace({part: name})


def size(formulas: Iterable[sp.Basic]) -> int:
    """The number of nodes, were every repeated part written out."""

    @cache
    def nodes(e: sp.Basic) -> int:
        return 1 + sum(map(nodes, e.args))

    return sum(map(nodes, formulas))


def distinct_size(formulas: Iterable[sp.Basic]) -> int:
    """The number of operands, were every repeated part written once."""
    return _uses(formulas).total()


def _uses(formulas: Iterable[sp.Basic]) -> Counter[sp.Basic]:
    uses, pending = Counter[sp.Basic](), list(formulas)
    while pending:
        uses[node := pending.pop()] += 1
        pending += node.args if uses[node] == 1 else ()
    return uses


class Abridged(sp.Matrix):
    """A matrix like any other, but that it prints with names for its repeated parts."""

    def _parts(self) -> tuple[sp.Matrix, Definitions]:
        entries, new = Names(z.name for z in self.atoms(sp.Symbol)).shortened(list(self))
        return sp.Matrix(*self.shape, entries), new

    def __str__(self) -> str:
        if size(self) <= _LONGEST_WHOLE:
            return str(sp.Matrix(self))
        matrix, new = self._parts()
        return "\n".join([str(matrix), *(f"where {z} = {plain_text(e)}" for z, e in new)])

    __repr__ = __str__

    def _repr_latex_(self) -> str:
        matrix, new = self._parts()
        lines = [
            latex(matrix),
            *(broken(rf"\text{{where }} {latex(z)} = {latex(e)}") for z, e in new),
        ]
        return r"$$\begin{array}{l}" + r" \\ ".join(lines) + r"\end{array}$$"

    def __reduce_ex__(self, protocol: Any) -> Any:
        return sp.Matrix, (self.tolist(),)


def abridged(matrix: sp.Matrix) -> sp.Matrix:
    return Abridged(matrix) if size(matrix) > _LONGEST_WHOLE else matrix

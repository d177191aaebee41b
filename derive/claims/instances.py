"""Claims about a sample of any size, or about any function, tried on particular ones."""

from collections.abc import Iterator
from itertools import product

import sympy as sp
from sympy.core.function import AppliedUndef

from derive.declare.mean import Mean

_SIZES = (3, 2, 1, 4, 7)


def rows_of(symbol: sp.Symbol, size: int) -> list[sp.Symbol]:
    return [sp.Symbol(f"{symbol.name}[{row}]", **symbol.assumptions0) for row in range(1, size + 1)]


def over_rows(expression: sp.Basic, columns: set[sp.Symbol], size: int) -> sp.Basic:
    """Each Mean written out for `size` rows, with a symbol for every cell."""
    cells = {column: rows_of(column, size) for column in columns}

    def written(argument: sp.Expr) -> sp.Expr:
        rows = (argument.xreplace({c: cells[c][row] for c in columns}) for row in range(size))
        return sp.Add(*rows) / size

    return expression.replace(Mean, written)


def samples_of(claim: sp.Tuple) -> Iterator[tuple[dict[sp.Symbol, int], sp.Tuple]]:
    """(claimed, derived, where) for samples of a few sizes, with the sizes given to symbols.

    A symbol that appears only inside a Mean is a column.
    """
    if claim.has(Mean):
        outside = claim[:2].xreplace({mean: sp.Dummy() for mean in claim.atoms(Mean)})
        columns = claim[:2].free_symbols - outside.free_symbols
        for size in _SIZES[:2]:
            conditions = [
                claim[2].xreplace({c: rows_of(c, size)[row] for c in columns})
                for row in range(size)
            ]
            yield {}, over_rows(sp.Tuple(claim[0], claim[1], sp.And(*conditions)), columns, size)
        return
    ranged = [each for each in claim.atoms(sp.Sum, sp.Product) if each.has(sp.Indexed)]
    ends = {
        s for each in ranged for limit in each.limits for s in sp.Tuple(*limit[1:]).free_symbols
    }
    counts = sorted(ends & claim.free_symbols, key=sp.default_sort_key)
    for sizes in product(_SIZES if len(counts) < 2 else _SIZES[:3], repeat=len(counts)):
        given = dict(zip(counts, sizes, strict=True))
        written = _written_out(claim.xreplace({s: sp.Integer(size) for s, size in given.items()}))
        cells = {
            x: sp.Symbol(str(x), **x.base.label.assumptions0) for x in written.atoms(sp.Indexed)
        }
        if written[2] is not sp.false and not written.has(sp.nan, sp.zoo):
            is_plain = all(index.is_Integer for x in cells for index in x.indices)
            yield given, written.xreplace(cells) if is_plain else written


def _written_out(node: sp.Basic) -> sp.Basic:
    if not node.has(sp.Sum, sp.Product) or not node.has(sp.Indexed):
        return node
    if isinstance(node, sp.Sum | sp.Product):
        *inner, (index, low, high) = node.limits
        if not (low.is_Integer and high.is_Integer and -1 <= high - low < 200):
            return node
        body = node.func(node.function, *inner) if inner else node.function
        join = sp.Add if isinstance(node, sp.Sum) else sp.Mul
        return join(*(_written_out(body.subs(index, at)) for at in range(low, high + 1)))
    return node.func(*map(_written_out, node.args))


def with_examples(claim: sp.Tuple) -> tuple[str, sp.Tuple]:
    """Each undefined function replaced by a smooth positive one, and the words for that."""
    words = []
    functions = sorted({call.func for call in claim.atoms(AppliedUndef)}, key=str)
    for at, function in enumerate(functions):

        def example(*arguments: sp.Expr, at: int = at) -> sp.Expr:
            return (
                sp.exp(sp.Add(*(x / (at + place + 2) for place, x in enumerate(arguments))))
                + at
                + 1
            )

        call = next(each for each in claim.atoms(AppliedUndef) if each.func == function)
        names = sp.symbols(f"u1:{len(call.args) + 1}")
        words.append(f"{function(*names)} = {example(*names)}")
        claim = claim.replace(function, example)
    return " and ".join(words), claim

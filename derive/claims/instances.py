"""Claims about a sample of any size, or about any function, tried on particular ones."""

from functools import lru_cache

import sympy as sp
from sympy.core.function import AppliedUndef

from derive.declare.mean import Mean

MOST_ROWS = 512


def rows_of(symbol: sp.Symbol, size: int) -> list[sp.Symbol]:
    return [sp.Symbol(f"{symbol.name}[{row}]", **symbol.assumptions0) for row in range(1, size + 1)]


def column_of(symbol: sp.Symbol) -> sp.Symbol | None:
    """The column that a symbol is a cell of, if it is one."""
    name, bracket, _ = symbol.name.partition("[")
    return sp.Symbol(name, **symbol.assumptions0) if bracket and name else None


def over_rows(expression: sp.Basic, columns: set[sp.Symbol], size: int) -> sp.Basic:
    """Each Mean written out for `size` rows, with a symbol for every cell."""
    cells = {column: rows_of(column, size) for column in columns}

    def written(argument: sp.Expr) -> sp.Expr:
        rows = (argument.xreplace({c: cells[c][row] for c in columns}) for row in range(size))
        return sp.Add(*rows) / size

    return expression.replace(Mean, written)


def means_as_sums(claim: sp.Tuple, data: frozenset[sp.Symbol]) -> sp.Tuple:
    """Beside sums of x[i] over one range, Mean(x) is their average. Unchanged if in any doubt."""
    ranged = [each for each in claim.atoms(sp.Sum, sp.Product) if each.has(sp.Indexed)]
    spans = {limit[1:] for each in ranged for limit in each.limits}
    cells = claim[:2].atoms(sp.Indexed)
    if len(spans) != 1 or any(cell.rank != 1 for cell in cells):
        return claim
    ((low, high),) = spans
    bases, means = {cell.base.label.name: cell.base for cell in cells}, claim.atoms(Mean)
    constants = _scalars(claim[:2].xreplace({mean: sp.Dummy() for mean in means})) - data
    inside = [(_scalars(mean) & mean.free_symbols) - constants for mean in means]
    if low != 1 or not all(own and {z.name for z in own} <= bases.keys() for own in inside):
        return claim

    def summed(body: sp.Expr) -> sp.Expr:
        row = sp.Dummy("i", integer=True)
        swaps = {z: bases[z.name][row] for z in _scalars(body) if z.name in bases}
        kept = {cell: cell for cell in body.atoms(sp.Indexed)}
        return sp.Sum(body.xreplace(swaps | kept), (row, 1, high)) / high

    return claim.replace(Mean, summed)


def with_counts(claim: sp.Tuple, sizes: dict[sp.Symbol, int]) -> sp.Tuple:
    """Sums of indexed symbols written out, with a symbol for every cell that has a plain index."""
    written = _written_out(claim.xreplace({s: sp.Integer(size) for s, size in sizes.items()}))
    cells, taken = _cells(written), _scalars(written[:2])
    parts = (_in_every_row(part, cells, taken) for part in sp.And.make_args(written[2]))
    written = sp.Tuple(*written[:2], sp.And(*parts))
    names = {x: sp.Symbol(str(x), **x.base.label.assumptions0) for x in _cells(written)}
    return written.xreplace(names)


def _cells(node: sp.Basic) -> set[sp.Indexed]:
    return {x for x in node.atoms(sp.Indexed) if all(at.is_Integer for at in x.indices)}


def _scalars(node: sp.Basic) -> set[sp.Basic]:
    return node.xreplace({x: sp.Dummy() for x in node.atoms(sp.Indexed)}).free_symbols


def _in_every_row(condition: sp.Basic, cells: set[sp.Indexed], taken: set[sp.Basic]) -> sp.Basic:
    """A condition on x[i], or on the sample's bare name, is one on each cell."""
    bare = _scalars(condition) - taken
    general = {x.base.label: x.base for x in cells if x.base.label in bare}
    indexed = [x for x in condition.atoms(sp.Indexed) if x not in cells]
    if len({x.indices for x in indexed}) > 1 or not all(
        at.is_Symbol for x in indexed for at in x.indices
    ):
        return condition
    general |= {x: x.base for x in indexed}
    rows = sp.ordered({x.indices for x in cells if x.base in general.values()})
    each = [condition.xreplace({z: base[row] for z, base in general.items()}) for row in rows]
    return sp.And(*each) if each else condition


@lru_cache(maxsize=64)  # an inner sum is the same in each term of an outer one
def _written_out(node: sp.Basic) -> sp.Basic:
    if not node.has(sp.Sum, sp.Product) or not node.has(sp.Indexed):
        return node
    if isinstance(node, sp.Sum | sp.Product):
        *inner, (index, low, high) = node.limits
        if not (low.is_Integer and high.is_Integer and -1 <= high - low < MOST_ROWS):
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

"""Find the huge terms of a sum of logarithms that cancel one another, however it is spelled."""

from collections.abc import Iterator
from dataclasses import dataclass

import sympy as sp

from derive.kernels.patterns import with_other_tail
from derive.kernels.signs import Signs
from derive.kernels.standard_forms import Log, NormalCdf

_MOST_OPERATIONS = 250  # past this, expanding may take long
_MOST_GAMMAS = 24

Term = tuple[sp.Expr, sp.Expr]  # a weight, times a Log, a loggamma or 1


def log_terms(e: sp.Expr, signs: Signs, weight: sp.Expr = sp.S.One) -> Iterator[Term]:
    """The terms of `e`, with logarithms of products taken apart."""
    if isinstance(e, Log):
        yield from _of_log(e.args[0], signs, weight)
    elif isinstance(e, sp.loggamma) and e.free_symbols:
        yield weight, e
    elif isinstance(e, sp.Add) and (weight.is_number or e.has(Log, sp.loggamma)):
        for term in e.args:
            yield from log_terms(term, signs, weight)
    else:
        logs = [z for z in e.args if z.has(Log, sp.loggamma)] if e.is_Mul else []
        if len(logs) == 1:
            yield from log_terms(logs[0], signs, weight * sp.Mul(*(set(e.args) - set(logs))))
        else:
            yield weight * e, sp.S.One


def _of_log(e: sp.Expr, signs: Signs, weight: sp.Expr) -> Iterator[Term]:
    def is_positive(z: sp.Expr) -> bool:
        # Counts are often declared real, which hides the sign of their powers and factorials.
        base, power = z.as_base_exp()
        return signs.of(z) > 0 or isinstance(base, sp.gamma) or not power.is_number

    if e.is_Add and (other := with_other_tail(e)) is not None and not other.is_Add:
        e = other
    holds_large = e.has(sp.gamma, sp.exp, NormalCdf) or e.is_Pow
    if isinstance(e, sp.exp):
        yield from log_terms(e.exp, signs, weight)
    elif isinstance(e, sp.gamma) and e.free_symbols:
        yield weight, sp.loggamma(e.args[0], evaluate=False)
    elif isinstance(e, sp.Pow) and is_positive(e) and not (e.exp.is_even and signs.of(e.base) <= 0):
        yield from _of_log(e.base, signs, weight * e.exp)
    elif isinstance(e, sp.Mul) and holds_large and any(map(is_positive, e.args)):
        for factor in filter(is_positive, e.args):
            yield from _of_log(factor, signs, weight)
        if unknown := [factor for factor in e.args if not is_positive(factor)]:
            yield weight, Log(sp.Mul(*unknown))
    else:
        yield weight, Log(e)


def is_searchable(e: sp.Expr) -> bool:
    return e.has(sp.gamma, sp.loggamma, NormalCdf) and sp.count_ops(e) < _MOST_OPERATIONS


def _monomials(e: sp.Expr) -> dict[sp.Expr, sp.Expr]:
    """`e` multiplied out, with one spelling for a power whose exponent is a symbol."""
    plain = e.replace(
        lambda z: z.is_Pow and not z.exp.is_number, lambda z: sp.exp(z.exp * sp.log(z.base))
    )
    found = sp.expand(plain, force=True).as_coefficients_dict()
    return {monomial: size for monomial, size in found.items() if size != 0}


def _meeting(terms: list[Term], e: sp.Expr) -> tuple[sp.Expr, list[Term]]:
    """The sum of the plain terms that share a monomial with `e`, and the other terms."""
    own = _monomials(e).keys() - {sp.S.One}
    meets = [part == 1 and bool(own & _monomials(weight).keys()) for weight, part in terms]
    met = sp.Add(*(term[0] for term, is_met in zip(terms, meets, strict=True) if is_met))
    return met, [term for term, is_met in zip(terms, meets, strict=True) if not is_met]


def tilted_normal(terms: list[Term]) -> tuple[sp.Expr, sp.Expr, list[Term]] | None:
    """(w, z, rest) of w (log Phi(z) + z²/2) + rest, if that square cancels other terms."""
    for place, (weight, part) in enumerate(terms):
        if not (isinstance(part, Log) and isinstance(part.args[0], NormalCdf)):
            continue
        z = part.args[0].args[0]
        square = weight * z**2 / 2
        met, others = _meeting([*terms[:place], *terms[place + 1 :]], square)
        if met != 0 and _monomials(square).keys() - _monomials(met - square).keys():
            return weight, z, [(sp.factor(met - square), sp.S.One), *others]
    return None


@dataclass(frozen=True)
class Gamma:
    """weight * loggamma(size + offset)."""

    weight: sp.Expr
    size: sp.Expr
    offset: sp.Expr


@dataclass(frozen=True)
class Table:
    """A sum read as a table of counts, as the Poisson, gamma, beta and all their mixtures can be.

    Each cell gives n log m - m - loggamma(n + offset), where its mean m is a product of powers.
    Each margin gives its loggamma less n log n - n. Nothing large is left in `rest`.
    """

    cells: list[Gamma]
    means: list[list[tuple[sp.Expr, sp.Expr]]]  # for each cell, bases and their exponents
    margins: list[Gamma]
    rest: list[Term]


def gammas_in(terms: list[Term]) -> tuple[list[Gamma], list[Term]]:
    weights: dict[sp.Expr, sp.Expr] = {}
    others = []
    for weight, part in terms:
        if isinstance(part, sp.loggamma) and weight.is_Number:
            argument = part.args[0]
            argument = min(argument, sp.expand_mul(argument), key=sp.count_ops)
            weights[argument] = weights.get(argument, 0) + weight
        else:
            others.append((weight, part))
    return [Gamma(w, *x.as_coeff_Add()[::-1]) for x, w in weights.items() if w], others


def as_table(gammas: list[Gamma], others: list[Term]) -> Table | None:
    cells = [each for each in gammas if each.weight == -1]
    if not cells or len(gammas) > _MOST_GAMMAS:
        return None
    for cell in list(cells):  # a grand total divides too, but is the sum of the true cells
        fewer = [each for each in cells if each is not cell]
        shares = _shares(cell.size, fewer) if len(fewer) > 1 else None
        if shares is not None and min(shares[:-1]) >= 0:
            cells = fewer
    margins = [each for each in gammas if each not in cells]
    as_logs = [each for term in others for each in _as_log(term, cells)]
    return _balanced(cells, margins, others) or (
        _balanced(cells, margins, as_logs) if as_logs != others else None
    )


def _as_log(term: Term, cells: list[Gamma]) -> Iterator[Term]:
    """A count times a linear predictor, as the count times the log of an exponential."""
    counts = set().union(*(cell.size.free_symbols for cell in cells))
    predictor, count = term[0].as_independent(*counts, as_Add=False)
    is_linear = term[1] == 1 and count != 1 and predictor.free_symbols and not predictor.has(sp.exp)
    yield (count, Log(sp.exp(predictor))) if is_linear and _shares(count, cells) else term


def _shares(weight: sp.Expr, cells: list[Gamma]) -> list[sp.Expr] | None:
    """`weight` as multiples of the cells' sizes, and last what is left over."""
    if len(cells) == 1 and not cells[0].size.is_Add:
        size = cells[0].size
        left, moving = sp.expand_mul(weight).as_independent(*size.free_symbols, as_Add=True)
        share = sp.expand_mul(moving / size)
        return None if share.free_symbols >= size.free_symbols else [share, left]
    columns = [*(_monomials(cell.size) for cell in cells), {sp.S.One: 1}, _monomials(weight)]
    rows = dict.fromkeys(monomial for column in columns for monomial in column)
    reduced, pivots = sp.Matrix([[each.get(row, 0) for each in columns] for row in rows]).rref()
    return list(reduced[: len(pivots), -1]) if pivots == tuple(range(len(cells) + 1)) else None


def _balanced(cells: list[Gamma], margins: list[Gamma], others: list[Term]) -> Table | None:
    means: list[list[tuple[sp.Expr, sp.Expr]]] = [[] for _ in cells]
    rest = []
    of_margins = [(each.weight * each.size, Log(each.size)) for each in margins]
    for weight, part in [*of_margins, *others]:
        shares = _shares(weight, cells) if isinstance(part, Log) else None
        if shares is None and (weight, part) in of_margins:
            return None
        for mean, share in zip(means, shares or (), strict=False):
            mean += [(part.args[0], share)] if share != 0 else []
        rest.append((shares[-1] if shares else weight, part))
    # The cells take away their means, and the margins add their sizes: both must be given back.
    owed = sp.Add(*map(product_of, means), *(-each.weight * each.size for each in margins))
    if not all(means):
        return None
    if not (margins and sp.cancel(owed) == 0):
        met, rest = _meeting(rest, owed)
        if met == 0 or _monomials(met + owed):
            return None
    return Table(cells, means, margins, rest)


def product_of(powers: list[tuple[sp.Expr, sp.Expr]]) -> sp.Expr:
    return sp.Mul(*(base**exponent for base, exponent in powers))

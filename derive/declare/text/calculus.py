"""Limits, remainders and matrices: what a claim may hold beyond a model's notation."""

import sympy as sp

MAX_INVERTED = 6  # rows; a symbolic inverse grows as their factorial
SIZES = ("n", "N")


def limit(body: sp.Expr, variable: sp.Expr, point: sp.Expr, side: str = "") -> sp.Expr:
    """From both sides, unless the variable can only come from one."""
    if point.is_zero and not side:
        side = "+" if variable.is_nonnegative else "-" if variable.is_nonpositive else ""
    return sp.Limit(body, variable, point, side or ("+" if point.is_infinite else "+-"))


def substituted(body: sp.Expr, variable: sp.Expr, point: sp.Expr) -> sp.Expr:
    return limit(body, variable, point) if point.is_infinite else sp.Subs(body, variable, point)


def remainder(term: sp.Expr, beside: set[sp.Symbol]) -> sp.Expr | None:
    """O(term) as a sample size grows, or else where `term` vanishes; None if that is unclear.

    O(1) names no size, so it takes the one `beside` it.
    """
    free = term.free_symbols or beside
    sizes = {symbol for symbol in free if symbol.is_integer or symbol.name in SIZES}
    if len(sizes or free) != 1:
        return None
    (variable,) = sizes or free
    if sizes:
        return sp.Order(term, (variable, sp.oo))
    rest = term.replace(sp.log, lambda _: sp.S.One).replace(sp.Abs, lambda inner: inner)
    factor, power = rest.as_coeff_exponent(variable)
    if factor.has(variable) or not power.is_Number or not power:
        return None
    return sp.Order(term, (variable, 0 if power > 0 else sp.oo))


def matrix_power(matrix: sp.ImmutableMatrix, exponent: sp.Expr) -> sp.Expr:
    if not (exponent.is_Integer and abs(exponent) <= 4 and matrix.rows <= MAX_INVERTED):
        raise ValueError(f"a matrix of up to {MAX_INVERTED} rows has whole powers up to 4")
    if exponent < 0:
        matrix = matrix.adjugate() / matrix.det(method="berkowitz")
    return matrix ** abs(exponent)

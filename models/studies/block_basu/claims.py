"""Hwang, Cho and Cho (2007), as printed in our copy."""

from functools import cache, partial
from typing import Any

import numpy as np
import sympy as sp

from derive import Model, expect
from derive.claims import Claims

from .figures import plot_imputations
from .imputation import Imputations, compare_imputations
from .model import TERMS, block_basu_pairs, lambda1, lambda2, lambda12, t, x, y
from .paper import (
    CLOSED_FORMS,
    END,
    TRUTH,
    both,
    closed_values,
    example,
    n1,
    n2,
    n3,
    n4,
    n5,
    only1,
    only2,
)
from .systems import hidden, imputed

claims = Claims("Block-Basu: Hwang, Cho and Cho (2007)")
rate, params = lambda1 + lambda2 + lambda12, [lambda1, lambda2, lambda12]
first, second = lambda1 * rate / (lambda1 + lambda2), lambda2 * rate / (lambda1 + lambda2)


def chance(event: Any) -> sp.Expr:
    return expect(sp.Piecewise((1, event), (0, True)), block_basu_pairs).value


# Section 1: the density, which is the mixed derivative of Block and Basu's survival function.
def survival(last: sp.Symbol) -> sp.Expr:
    apart = rate * sp.exp(-lambda1 * x - lambda2 * y - lambda12 * last)
    return (apart - lambda12 * sp.exp(-rate * last)) / (lambda1 + lambda2)


claims.equal(
    "(1), x < y",
    first * (lambda2 + lambda12) * sp.exp(-(lambda1 * x + lambda2 + lambda12) * y),
    survival(y).diff(x, y),
    correction=TERMS[1],
    kind="copy",
    note="A misplaced bracket. Section 2.2.1(a) has it right.",
)
claims.equal("(1), x > y", TERMS[2], survival(x).diff(x, y))
claims.equal("(1) is a density", 1, lambda: chance(x < y) + chance(x > y))

# Section 2.2.1: one system of each class.
claims.equal("(4)", TERMS[3], sp.Integral(TERMS[1], (y, t, sp.oo)), digits=20)
claims.equal("(5)", TERMS[4], sp.Integral(TERMS[2], (x, t, sp.oo)), digits=20)
claims.equal("(6)", TERMS[5], lambda: chance((x > t) & (y > t)))
claims.equal("(4), its time integrated out", TERMS[6], lambda: chance((x < t) & (y > t)))
claims.equal("(5), its time integrated out", TERMS[7], lambda: chance((y < t) & (x > t)))

# The whole sample. A term's logarithm is linear in the times, so a class's means stand for it.
counts = {1: n1, 2: n2, 3: n3, 4: n4, 5: n5}
sum_x = {kind: sp.Symbol(f"X{kind}", positive=True) for kind in counts}
sum_y = {kind: sp.Symbol(f"Y{kind}", positive=True) for kind in counts}
sample: Any = sum(
    n * sp.log(TERMS[kind].subs({x: sum_x[kind] / n, y: sum_y[kind] / n}))
    for kind, n in counts.items()
)
failed = n1 + n2 + n3 + n4
shares = (
    (n1 + n3) * sp.log(lambda1) + (n2 + n4) * sp.log(lambda2) - failed * sp.log(lambda1 + lambda2)
)
hazards = failed * sp.log(rate) + n1 * sp.log(lambda2 + lambda12) + n2 * sp.log(lambda1 + lambda12)


def printed_loglik(lone_x: sp.Expr, lone_y: sp.Expr) -> sp.Expr:
    exposure = (
        lambda1 * (sum_x[1] + sum_x[2] + lone_x + n4 * t + n5 * t)
        + lambda2 * (sum_y[1] + sum_y[2] + lone_y + n3 * t + n5 * t)
        + lambda12 * (sum_y[1] + sum_x[2] + n3 * t + n4 * t + n5 * t)
    )
    return shares + hazards - exposure


def same_loglik(label: str, printed: sp.Expr, derived: sp.Expr) -> None:
    # Expanded, equal sides are one expression, and need no trial in twenty symbols.
    claims.equal(label, partial(sp.expand, printed), partial(sp.expand, derived))


same_loglik("(7)", printed_loglik(sum_x[3], sum_y[4]), sample)

exposure = rate * both + (lambda1 + lambda12) * only1 + (lambda2 + lambda12) * only2
states = {
    both: sum_x[1] + sum_y[2] + sum_x[3] + sum_y[4] + n5 * t,
    only1: sum_x[2] - sum_y[2] + n4 * t - sum_y[4],
    only2: sum_y[1] - sum_x[1] + n3 * t - sum_x[3],
}
same_loglik("(7), in the totals of (8)", (shares + hazards - exposure).subs(states), sample)
claims.mle(
    "(8) and (12)",
    CLOSED_FORMS,
    Model(shares + hazards - exposure, params),
    kind="error",
    note="They are not the maximum: they ignore the factors that say which component failed first. "
    "On the example they give 1.3545, 1.8120, 4.1434, and the maximum is 1.4212, 1.7832, 4.1127. "
    "Each T stands for a printed sum: the time run with both components, or with one alone.",
)
is_inside = [each > 0 for each in CLOSED_FORMS.values()]
claims.mle(
    "(8), without those factors", CLOSED_FORMS, Model(hazards - exposure, params), where=is_inside
)

# Section 2.2.2: imputed times.
p1, p2 = sp.symbols("p1 p2", positive=True)
ninth = first**n3 * sp.exp(-lambda1 * p1 * n3 * t - (lambda2 + lambda12) * n3 * t)
same_loglik("(9)", sp.log(ninth), n3 * sp.log(TERMS[3].subs(x, p1 * t)))
claims.equal(
    "(10)",
    second**n4 * sp.exp(-(lambda1 + lambda12) * n4 * t - lambda2 * p2 * n3 * t),
    TERMS[4].subs(y, p2 * t) ** n4,
    correction=second**n4 * sp.exp(-(lambda1 + lambda12) * n4 * t - lambda2 * p2 * n4 * t),
    kind="copy",
    note="It has n3 where n4 belongs. (11) is right.",
)
lone = {sum_x[3]: p1 * n3 * t, sum_y[4]: p2 * n4 * t}
same_loglik("(11)", printed_loglik(*lone.values()), sample.subs(lone))

# Section 3. Rows are the known times, then p = 0.05 to 0.40; the last column is the total.
TABLE_1: list[list[Any]] = [
    ["-1.146", "-.688", "-.157", "1.991"],
    [".173", ".868", "-2.112", "3.153"],
    ["-.136", ".528", "-1.682", "2.346"],
    ["-.437", ".192", "-1.254", "1.883"],
    ["-.730", "-.140", "-.826", "1.696"],
    ["-1.017", "-.469", "-.398", "1.884"],
    ["-1.298", "-.797", ".032", None],
    ["-1.575", "-1.125", ".466", "3.166"],
    ["-1.847", "-1.454", ".904", "4.205"],
]
TABLE_2 = [
    ["1.312", ".473", ".025", "1.810"],
    [".030", ".754", "4.462", "5.246"],
    [".019", ".278", "2.829", "3.126"],
    [".191", ".037", "1.572", "1.800"],
    [".533", ".020", ".683", "1.236"],
    ["1.035", ".220", ".159", "1.414"],
    ["1.686", ".635", ".001", "2.322"],
    ["2.479", "1.265", ".217", "3.961"],
    ["3.411", "2.114", ".818", "6.343"],
]
FRACTIONS = [step / 20 for step in range(1, 9)]


@cache
def table(power: int) -> np.ndarray:
    """The closed forms' errors on the example, to a power, and their absolute total."""
    samples = [example(), *(imputed(hidden(example()), p) for p in FRACTIONS)]
    errors = (np.array([closed_values(rows) for rows in samples]) - TRUTH) ** power
    return np.column_stack([errors, np.abs(errors).sum(axis=1)])


# The pairs are printed to four places, and the totals are sums of rounded cells.
TOLERANCE = ["0.001", "0.001", "0.001", "0.002"]
claims.printed(
    "Table 1",
    TABLE_1,
    partial(table, 1),
    tolerance=TOLERANCE,
    note="The errors of the closed forms, on the example.",
)
claims.printed(
    "Table 1, total at p = 0.30",
    "2.217",
    lambda: table(1)[6, 3],
    kind="misprint",
    note="Two digits are transposed: the row's own cells add to 2.127.",
)
claims.printed(
    "Table 2",
    TABLE_2,
    partial(table, 2),
    tolerance=TOLERANCE,
    note="The squares of Table 1. As the paper says, both tables are from its one sample.",
)
claims.printed(
    "the example's best p",
    ["0.2", "0.2"],
    lambda: [FRACTIONS[table(power)[1:, 3].argmin()] for power in (1, 2)],
)


@cache
def simulation() -> Imputations:
    return compare_imputations(TRUTH, 20, END, replicates=200_000, seed=0)


claims.printed(
    "the p of least total bias",
    "0.35",
    lambda: simulation().least_biased,
    note="The paper does not print its n and t; these are its example's, 20 and 0.4. "
    "There 0.40 is nearly as good, and the best p depends on t.",
)
# In a large sample, imputing adds no bias just if p·t is the mean time of a lone failure.
claims.equal(
    "the unbiased p depends on t (not in the paper)",
    1 / (lambda1 * t) - 1 / (sp.exp(lambda1 * t) - 1),
    sp.Integral(x / t * TERMS[3] / TERMS[6], (x, 0, t)),
    digits=20,
)

_TABLE = ["known", *(f"p = {p:.2f}" for p in FRACTIONS)], ["λ1", "λ2", "λ12", "total"]
HEADINGS = {"Table": _TABLE, "the example's best p": ([""], ["by Table 1", "by Table 2"])}
FIGURES = {
    "Section 3's simulation, at n = 20, t = 0.4": lambda ax: plot_imputations(simulation(), ax)
}

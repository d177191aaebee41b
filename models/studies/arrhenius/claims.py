"""Park and Yoon (1997), as printed in our copy."""

from fractions import Fraction
from functools import cache, partial
from typing import Any

import numpy as np
import sympy as sp

from derive.claims import Claims
from derive.toolkit import ConditionalDistribution

from .estimation import Conditional, Limits, estimate
from .figures import plot_density
from .model import arrhenius, beta1, beta2, total_time, x
from .model import failures as r_i
from .sampling import covered, x_in

claims = Claims("Arrhenius conditional intervals: Park and Yoon (1997)")
oo = sp.oo

# Section 2: the likelihood of one temperature.
y = sp.Symbol("y", real=True)
theta = sp.exp(beta1 + beta2 * x)
gamma_law = total_time ** (r_i - 1) * sp.exp(-total_time / theta) / (sp.gamma(r_i) * theta**r_i)
claims.equal("(7)", gamma_law, sp.exp(arrhenius.expression))
claims.density("(7) is a density", arrhenius, digits=20)


def extreme_value(error: Any, failures: Any) -> sp.Expr:
    return sp.exp(failures * error - sp.exp(error)) / sp.gamma(failures)


in_logs = sp.exp(arrhenius.expression.subs(total_time, sp.exp(y)) + y)
claims.equal("(8)", extreme_value(y - beta1 - beta2 * x, r_i), in_logs)

# The conditional law, for two temperatures with 3 and 5 failures. The constant k(a, X) is left out.
FAILURES = (3, 5)
a, xs = sp.symbols("a1:3", real=True), sp.symbols("x1:3", real=True)
z1, z2, t, u = sp.symbols("z1 z2 t u", real=True)
exponents = [a_i + z2 * x_i for a_i, x_i in zip(a, xs, strict=True)]
joint = sp.Mul(*(extreme_value(e + z1, n) for e, n in zip(exponents, FAILURES, strict=True)))  # (5)
k0 = sp.Mul(*(sp.exp(n * a_i) / sp.gamma(n) for n, a_i in zip(FAILURES, a, strict=True)))
centring = sp.exp(z2 * sp.Matrix(FAILURES).dot(xs))  # is 1, since x is centred
total = sp.Add(*map(sp.exp, exponents))
claims.equal(
    "(6)",
    sp.exp(sum(FAILURES) * z1 - sp.exp(z1) * sum(exponents)),
    joint / k0 / centring,
    correction=sp.exp(sum(FAILURES) * z1 - sp.exp(z1) * total),
    where=dict.fromkeys([*a, *xs, z1, z2], (-3, 3)),
    kind="copy",
    note="Each term of the sum lacks its exp. Shown for 3 and 5 failures, without the constant.",
)

S, r = sp.Symbol("S", positive=True), sp.Symbol("r", integer=True, positive=True)  # S is `total`
kernel = sp.exp(r * z1 - sp.exp(z1) * S) / sp.gamma(r)
usual = {r: (1, 30), S: (sp.Rational(1, 10), 30), t: (-2, 2)}
claims.equal("(9), its shape", S**-r, sp.Integral(kernel, (z1, -oo, oo)), digits=20)
two_lives = sp.exp(z2) + sp.exp(-z2)  # S, for one failure at each of x = 1 and -1


def constant_of_two_lives() -> sp.Expr:
    fit = arrhenius.fit({"x": [1, -1], "failures": 1, "total_time": 1})
    return sp.Float(ConditionalDistribution(fit, "beta2").pdf(0), 12) * two_lives.subs(z2, 0) ** 2


claims.equal(
    "(9), its constant",
    sp.Integral(two_lives**2, (z2, -oo, oo)),
    constant_of_two_lives,
    correction=1 / sp.Integral(two_lives**-2, (z2, -oo, oo)),
    kind="copy",
    note="Two reciprocals are missing, so the printed integral diverges. Shown for one failure "
    "at each of x = 1 and -1.",
)


def incomplete_gamma(m: sp.Expr) -> sp.Expr:
    return sp.Integral(u ** (r - 1) * sp.exp(-u), (u, 0, m)) / sp.gamma(r)


claims.equal(
    "(10), its integrand",
    incomplete_gamma(-S * sp.exp(t)) / (-S) ** r,
    sp.Integral(kernel, (z1, -oo, t)),
    correction=incomplete_gamma(S * sp.exp(t)) / S**r,
    where=usual,
    digits=20,
    kind="copy",
    note="S is the sum in (9). Both minus signs should go, and the incomplete gamma function "
    "starts at 0, as here, where our copy has minus infinity. The form that the paper goes on "
    "to use has no minus signs.",
)

# Section 3: Tables 1 and 2, with the total times from the text. Table 2 prints 5 failures at 398 K.
USE = 300
EXAMPLES: dict[int, dict[str, list[Any]]] = {
    1: {
        "temperature": [358, 378, 398],
        "failures": [3, 5, 7],
        "total_time": [320.1886, 142.4379, 36.8016],
    },
    2: {
        "temperature": [318, 338, 358, 378, 398],
        "failures": [1, 2, 3, 4, 3],
        "total_time": [1107.0440, 418.6660, 123.4506, 22.2213, 7.0429],
    },
}


@cache
def found(example: int) -> Conditional:
    return estimate(EXAMPLES[example], unit="K", level=0.9)


def ends(limits: Limits) -> list[float]:
    return [limits.low, limits.high]


def life_note(example: int) -> str:
    life = np.exp(3 + x_in(EXAMPLES[example], "K", USE))
    return (
        "Shown at the estimates, for 300 K. The paper defines it at the true β1 = 3 and β2 = 1, "
        f"which give {life:,.0f}, so that reading fails too."
    )


def last_failures() -> float:
    """The count at 398 K for which Table 2's own x column is centred."""
    column = [float(cell) for cell in X2]
    return -sum(n * cell for n, cell in enumerate(column[:4], 1)) / column[4]


X1, X2 = ["2.0921", "0.3770", "-1.1658"], ["4.7483", "2.5889", "0.6708", "-1.0443", "-2.5871"]
LAST_DIGIT = "0.0001"  # for figures that the paper rounds the other way
claims.printed("Table 1, x", X1, lambda: found(1).totals.rows["x"], tolerance=LAST_DIGIT)
claims.printed("example 1, β1", "2.8326", lambda: found(1).beta1.value)
claims.printed("example 1, β2", "0.9485", lambda: found(1).beta2.value)
claims.printed(
    "example 1, ancillaries", ["0.9520", "1.7688", "1.8787"], lambda: found(1).ancillaries
)
claims.printed("example 1, 90% for β1", ["2.4823", "3.3583"], lambda: ends(found(1).beta1))
claims.printed("example 1, 90% for β2", ["0.6064", "1.3400"], lambda: ends(found(1).beta2))
claims.printed(
    "example 1, mean life",
    "40417.2790",
    lambda: found(1).mean_life(USE).value,
    kind="error",
    note=life_note(1),
)

claims.printed(
    "Table 2, failures at 398 K",
    "5",
    lambda: round(last_failures()),
    kind="misprint",
    note="The x column, the ancillaries and the interval for β2 all follow from 3, so we "
    "recompute example 2 with 3.",
)
claims.printed("Table 2, x", X2, lambda: found(2).totals.rows["x"])
claims.printed(
    "example 2, β1",
    "2.9667",
    lambda: found(2).beta1.value,
    tolerance="0.0002",
    note="It is 2.9669, to four places.",
)
claims.printed(
    "example 2, β2",
    "0.9995",
    lambda: found(2).beta2.value,
    kind="error",
    note="The printed ancillaries follow from the corrected value.",
)
claims.printed(
    "example 2, ancillaries",
    ["-0.1428", "0.7882", "1.2577", "1.0547", "1.2656"],
    lambda: found(2).ancillaries,
)
claims.printed(
    "example 2, 90% for β1",
    ["2.0617", "3.0492"],
    lambda: ends(found(2).beta1),
    kind="error",
    note="The same method reproduces the other three intervals.",
)
claims.printed(
    "example 2, 90% for β2",
    ["0.6831", "1.1072"],
    lambda: ends(found(2).beta2),
    tolerance=LAST_DIGIT,
)
claims.printed(
    "example 2, mean life",
    "26664.7900",
    lambda: found(2).mean_life(USE).value,
    kind="error",
    note=life_note(2) + " So do the printed estimates.",
)


def exact_hits(design: Any, size: int, rng: Any) -> np.ndarray:
    return covered(design, "K", USE, 0.9, size, rng)[:, 0]


# Both coefficients' intervals are exact; so is that for the mean life, which the paper lacks.
for number, design in EXAMPLES.items():
    claims.simulated(
        f"example {number}, coverage",
        [Fraction(9, 10)] * 3,
        partial(exact_hits, design),
        replicates=None,
        size=(200, 10_000),
    )

HEADINGS = {
    start: ([""], [f"{at} K" for at in design["temperature"]])
    for number, design in EXAMPLES.items()
    for start in (f"Table {number}, x", f"example {number}, ancillaries")
}
FIGURES = {
    f"Figure {number}: example {number}": lambda ax, at=number: plot_density(found(at), ax)
    for number in EXAMPLES
}

import random

import pytest
import sympy as sp
from sympy import EulerGamma, Integral, Rational, Sum, exp, gamma, log, oo, pi, polygamma, sqrt

import derive
from derive import Mean, ModelError, from_latex
from derive.declare.text import parse_claim, parse_life_law
from derive.symbolic.typeset import latex

a, b, t, x, y, theta, sigma = sp.symbols("a b t x y theta sigma", positive=True)
n = sp.Symbol("n", integer=True, positive=True)
i, j = sp.symbols("i j", integer=True)
X, Y = sp.IndexedBase(x), sp.IndexedBase(y)
DECLARED = [a, b, t, x, y, theta, sigma, n]
ROWS = (i, 1, n)


def real(name):
    return sp.Symbol(name, real=True)


READINGS = {
    r"2ab^2 - a(b+1)": 2 * a * b**2 - a * (b + 1),
    r"\frac12 + \dfrac{a}{b}\tfrac1n + {a \over t}": Rational(1, 2) + a / b / n + a / t,
    r"$$\Bigl[ a \,+\; b \Bigr]^{-1} \quad (3)$$": 1 / (a + b),
    r"\begin{equation}\label{e:1} a e^{-t/\theta}. \tag{2a}\end{equation}": a * exp(-t / theta),
    r"\exp\left\{-\frac{x}{2\sigma^2}\right\}\mathrm{e}^x": exp(x) * exp(-x / (2 * sigma**2)),
    r"\log^2 x + \ln x^2 + \log\log t + \log_{10} a": (
        log(x) ** 2 + log(x**2) + log(log(t)) + log(a, 10)
    ),
    r"-\frac n2 \log 2\pi\sigma^2 + \log a \log b": (
        -n * log(2 * pi * sigma**2) / 2 + log(a) * log(b)
    ),
    r"\log\Gamma(a) - \log n! + \Gamma^2(b)": log(gamma(a)) - log(sp.factorial(n)) + gamma(b) ** 2,
    r"\psi(a) + \psi'(a) + \psi^{\prime\prime}(a) + \psi^{(3)}(a) + \psi_4(a)": sum(
        polygamma(k, a) for k in range(5)
    ),
    r"\operatorname{E}_{1}\left(a x\right)": sp.expint(1, a * x),
    r"\psi'^2(a) \psi(1)": -EulerGamma * polygamma(1, a) ** 2,
    r"B(a, b) \Gamma(a, x) \gamma(a, x) \gamma": (
        sp.beta(a, b) * sp.uppergamma(a, x) * sp.lowergamma(a, x) * EulerGamma
    ),
    r"\Phi(x) + \phi(0)": sp.erfc(-x / sqrt(2)) / 2 + 1 / sqrt(2 * pi),
    r"\binom{n}{2} + {n \choose 3}": sp.binomial(n, 2) + sp.binomial(n, 3),
    r"\sqrt[3]{x} \sqrt2 + |a - b| + \left|t - 1\right|": (
        sp.cbrt(x) * sqrt(2) + abs(a - b) + abs(t - 1)
    ),
    r"\hat\theta_1 + \widetilde{\beta} + \bar{z} + \lambda_{12}": sum(
        map(real, ["theta_hat_1", "beta_tilde", "z_bar", "lambda_12"])
    ),
    r"\overline{x^2} - \bar{x}^2": Mean(x**2) - Mean(x) ** 2,
    r"\sum_{i=1}^n (x_i - \bar x)^2 - x_1": (Sum((X[i] - Sum(X[i], ROWS) / n) ** 2, ROWS) - X[1]),
    r"\sum_{i=1}^n x_i / \sum_{i=1}^{n} y_i": Sum(X[i], ROWS) / Sum(Y[i], ROWS),
    r"\prod\limits_{i=1}^{n} \theta x_i": sp.Product(theta * X[i], ROWS),
    r"\sum_{i=1}^n\sum_{j=1}^n x_{ij}": Sum(X[i, j], (j, 1, n), ROWS),
    r"\int_0^\infty x e^{-x} \,\mathrm{d}x + 1": Integral(x * exp(-x), (x, 0, oo)) + 1,
    r"\int_1^a \frac{dx}{x}": Integral(1 / x, (x, 1, a)),
    r"\int_0^1\int_0^y x + y\,dx\,dy": Integral(x + y, (x, 0, y), (y, 0, 1)),
    r"\frac{\partial^2}{\partial a \partial b} a^2 b^2 + \frac{d \log x}{dx}": 4 * a * b + 1 / x,
    r"\left. x^2 \right|_{x=a}": sp.Subs(x**2, x, a),
    r"\lim_{n\to\infty} (1 + x/n)^n": sp.Limit((1 + x / n) ** n, n, oo),
    r"1 - \frac{1}{8n} + \mathcal{O}(n^{-2})": 1 - 1 / (8 * n) + sp.O(n**-2, (n, oo)),
    r"x + O(x^2)": x + sp.O(x**2),
    r"\log x \le x - 1": sp.Le(log(x), x - 1),
    r"\begin{aligned} a &= b \\ &\quad + t \end{aligned}": sp.Eq(a, b + t),
    r"\begin{split} \left( a \right. \\ \left. - b \right) t \end{split}": (a - b) * t,
    r"\begin{cases} a, & \text{if } x < 1, \\ b & \text{otherwise.} \end{cases}": sp.Piecewise(
        (a, x < 1), (b, True)
    ),
    r"\left\{\begin{array}{ll} a & x \in (1, 2] \\ 0 & x > 2\end{array}\right.": sp.Piecewise(
        (a, (sp.S.One < x) & (x <= 2)), (0, x > 2)
    ),
    r"I(x < 1) + \mathbf{1}_{\{y > 1\}}": (
        sp.Piecewise((1, x < 1), (0, True)) + sp.Piecewise((1, y > 1), (0, True))
    ),
    r"\frac1n \begin{pmatrix} a & 0 \\ 0 & b \end{pmatrix}^{-1}": sp.diag(1 / a, 1 / b) / n,
    r"\operatorname{erfc}(x) \max\{a, b\}": sp.erfc(x) * sp.Max(a, b),
    "σ² − θ·x⁻¹": sigma**2 - theta / x,
    r"\sigma^2_1 + \boldsymbol{\beta}_0": real("sigma_1") ** 2 + real("beta_0"),
    r"\prod_{1 \le i \le n} (x_i \theta)": sp.Product(theta * X[i], ROWS),
    r"a x^2 \Big|_{x=b}": sp.Subs(a * x**2, x, b),
    "E T": real("E") * real("T"),
}


@pytest.mark.parametrize("text", READINGS)
def test_what_papers_print(text):
    assert from_latex(text, DECLARED) == READINGS[text]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (r"a(b+c)", "character 1: a before a bracket"),
        (r"1 - \gamma", "character 5: .*Euler"),
        (r"1/2n", "above or below"),
        (r"\log x y", "inside or outside"),
        (r"\log x/2", "inside or outside"),
        (r"\ln(t/a)^b", "inside or outside"),
        (r"\prod_{i=1}^n x_i e^{-\sum_{i=1}^n x_i}", "inside or outside"),
        (r"1e-3", "Euler's number or an exponent"),
        (r"2 \quad (x > 0)", "condition apart"),
        (r"x^{(2)}", "a derivative or a label"),
        (r"\mathbf{x}^T \beta", "transpose"),
        (r"\mathbb{E} X", "needs a law"),
        (r"x^10", "first digit"),
        (r"2\frac{1}{2}", "may be a factor"),
        (r"\Phi^{-1}(p)", "inverse or a reciprocal"),
        (r"\phi + \phi(x)", "symbol elsewhere"),
        (r"E[X]", "factor or a function"),
        (r"\sum x_i", "both limits"),
        (r"\sum_{i=1}^n x_i - y_i", "outside its sum"),
        (r"\sum_{i=1}^n x_i - x_i^2", "outside its sum"),
        (r"\int_0^1 x", "differential"),
        (r"\frac{\partial \ell}{\partial a}", "how it depends on a"),
        (r"a = b \\ c = d", "how this line goes on"),
        (r"a \pm b", "each sign"),
        (r"\input{x}", "cannot be read"),
        (r"\frac{a}{b", "never closed"),
        ("\frac{a}{b}", "taken a backslash"),
        (r"9^{9^{9^9}}", "too large"),
        ("{" * 2000, "too deeply"),
        (r"\hat" * 2000, "cannot be read|missing"),
        (r"\log" * 2000, "too deeply"),
        ("a+" * 6000, "too long"),
    ],
    ids=lambda value: ascii(value[:30]),
)
def test_two_readings_or_none_are_refused(text, message):
    with pytest.raises(ModelError, match=message):
        from_latex(text)


def test_declared_symbols_decide():
    g, e, phi, hat, rate = sp.symbols("gamma e phi thetahat λ1")
    found = from_latex(r"\gamma e^2 \phi(1+\hat{\theta}) \lambda_1", [g, e, phi, hat, rate])
    assert found == g * e**2 * phi * (1 + hat) * rate
    f = sp.Function("f")
    assert from_latex("f(x)", [f, x]) == f(x)
    assert from_latex("k(k-1)") == real("k") * (real("k") - 1)


def test_a_decimal_keeps_its_printed_digits():
    assert str(from_latex("1.190")) == "1.190"


def test_a_life_law_may_have_a_label():
    law = parse_life_law("survival", r"S(t) = e^{-\gamma t}", [r"\gamma > 0"])
    assert law["survival"] == exp(-sp.Symbol("gamma", positive=True) * t)


def test_the_plain_notation_has_means_psi_and_matrices():
    left, right, _ = parse_claim("[[psi(a), psi(1, a)], [Mean(x), 0]]/2", "[a, x]", ["a>0, x>0"])
    assert left == sp.Matrix([[polygamma(0, a), polygamma(1, a)], [Mean(x), 0]]) / 2
    assert right == sp.Matrix([a, x])
    with pytest.warns(UserWarning, match="read as a symbol"):
        parse_claim("log(e)", "1")


@pytest.mark.parametrize("name", derive.models.__all__)
@pytest.mark.slow
def test_every_formula_of_a_shipped_derivation_reads_back(name, monkeypatch):
    from derive.symbolic.theory import derivation

    printed = set()
    monkeypatch.setattr(derivation, "latex", lambda e: printed.add(e) or latex(e))
    monkeypatch.setattr(derivation, "_SECONDS", 1.0)
    derivation.derivation.cache_clear()
    getattr(derive.models, name).derivation()
    derivation.derivation.cache_clear()
    assert len(printed) > 4
    for formula in printed:
        read = from_latex(latex(formula), [*formula.atoms(sp.Symbol), "unused"])
        assert read == formula or rebuilt(read) == rebuilt(formula), latex(formula)


def rebuilt(formula):
    """Without what prints alike: 2*(a + b) and 2*a + 2*b, or a dummy and a symbol of its name."""
    named = formula.xreplace(
        {z: sp.Symbol(z.name, **z.assumptions0) for z in formula.atoms(sp.Dummy)}
    )
    return sp.expand(named, multinomial=False, log=False, power_base=False).as_dummy()


def test_any_latex_is_read_or_refused_with_a_model_error():
    chance, texts, read = random.Random(3), list(READINGS), 0
    debris = [*"{}()[]^_&|!',.=/-$ \0²", "\\\\", r"\left.", r"\right|", r"\bar", r"\frac", "999"]
    for _ in range(600):
        text = chance.choice(texts)
        for _ in range(chance.randint(1, 3)):
            at, other = chance.randrange(len(text) + 1), chance.choice(texts)
            piece = chance.choice([chance.choice(debris), f"{{{other}}}", f"^{{{other}}}", ""])
            text = text[:at] + piece + text[at + chance.randint(0, 2) :]
        try:
            assert isinstance(from_latex(text, DECLARED), sp.Basic), text
            read += 1
        except ModelError as error:
            assert str(error).replace("\n", "").isprintable() and "quickly" not in str(error), text
    assert 50 < read < 500

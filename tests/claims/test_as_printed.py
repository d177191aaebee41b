"""Claims as papers print them: worked figures, conditions on rows, and "where" lines."""

import pytest
import sympy as sp

from derive import from_latex, models, verify
from derive.errors import ModelError


@pytest.mark.parametrize(
    ("worked", "right", "wrong"),
    [
        (r"\Phi(1.5)", "0.9332", "0.9370"),
        (r"\Gamma(1.5)", "0.8862", "0.8870"),
        (r"-e^{-0.1}", "-0.90", "-0.87"),
        (r"1 - 0.9^{10}", "0.65", "0.75"),
        (r"\Phi(1.96) \sigma", r"0.9750\sigma", r"0.9752\sigma"),
    ],
)
def test_the_result_is_rounded_and_not_the_input(worked, right, wrong):
    assert verify(f"${worked} = {right}$")
    assert verify(f"${worked} = {wrong}$").status == "refuted"
    assert verify(f"${wrong} = {worked}$").status == "refuted"


@pytest.mark.parametrize(
    ("claim", "where", "holds"),
    [
        (r"\sum_{i=1}^n \ln x_i = \ln\prod_{i=1}^n x_i", "x_i>0", True),
        (r"\sum_{i=1}^n |p_i - 1| = n - \sum_{i=1}^n p_i", "0<p<1", True),
        (r"\sum_{i=1}^n |t_i - \mu| = \sum_{i=1}^n t_i - n\mu", r"t_{i} > \mu", True),
        (r"\sum_{i=1}^{n-1} (x_{i+1} - x_i) = x_n - |x_1|", "x_1>0", True),
        (r"\sum_{i=1}^n |x_i| = \sum_{i=1}^n x_i", "x_1>0", False),
        (r"\sum_{i=1}^n |x_i| = \sum_{i=1}^n x_i", "x_i>-1", False),
        ("sum(abs(x[i]), (i, 1, n)) == sum(x[i], (i, 1, n))", ["x[i]>0", "n>0 integer"], True),
    ],
)
def test_a_condition_on_a_sample_reaches_its_cells(claim, where, holds):
    verdict = verify(claim, where=where, prove=False, at={"n": 2})
    assert verdict.status == ("confirmed" if holds else "refuted")


def test_a_condition_on_an_indexed_symbol_holds_in_every_row():
    x, (i, n) = sp.IndexedBase("x"), sp.symbols("i n", integer=True, positive=True)
    sides = sp.Sum(abs(x[i]), (i, 1, n)), sp.Sum(x[i], (i, 1, n))
    assert verify(*sides, where=x[i] > 0, at={n: 4}, prove=False)


def test_a_condition_on_a_symbol_does_not_reach_a_sample_of_its_name():
    with pytest.raises(ModelError, match="both a symbol and a sample"):
        verify(r"x \sum_{i=1}^n |x_i| = x \sum_{i=1}^n x_i", where="x>0")


def test_where_lines_are_definitions():
    a, x = sp.symbols("A x", real=True)
    assert from_latex(r"\[ \text{where } A = x^2 \]") == sp.Eq(a, x**2)
    assert from_latex(r"2A^2, \\ \text{where } A = 1 - C \text{ and } C = x") == 2 * (1 - x) ** 2


@pytest.mark.parametrize(
    "text",
    [
        r"A \text{ where } A = A + 1",
        r"x \text{ where } x > 0",
        r"x \text{ with } y",
        r"\ln\Gamma(a)\Gamma(b)",
    ],
)
def test_prose_and_doubtful_reach_are_refused(text):
    with pytest.raises(ModelError):
        from_latex(text)


def test_a_printed_bias_reads_back_with_its_where_lines():
    *_, first, _, a, b = models.gamma.derivation().latex.strip().splitlines()
    read = from_latex(first + a + b, ["scale", "shape", "n"]).rhs
    at = {z: {"scale": 1, "shape": 1, "n": 1}[z.name] for z in read.free_symbols}
    trigamma, tetragamma = sp.pi**2 / 6, -2 * sp.zeta(3)  # at shape 1
    expected = (trigamma + tetragamma) / (2 * (trigamma - 1) ** 2)
    assert float(read.subs(at)) == pytest.approx(float(expected))


@pytest.mark.parametrize(
    "label",
    [
        r"S\left(t\right)",
        r"f_T(t; \theta, k)",
        r"\operatorname{bias}\left(\widehat{\theta_{1}}\right)",
        r"\frac{\partial \ell}{\partial k}",
        r"\frac{\partial^2 \ell}{\partial {k}^2}",
        r"\frac{\partial^2 \ell}{\partial k\,\partial \theta_{1}}",
    ],
)
def test_a_label_is_one_symbol(label):
    k, t = sp.symbols("k t", real=True)
    read = from_latex(label + " = e^{-kt}")
    assert read.lhs.is_Symbol and read.rhs == sp.exp(-k * t)


def test_what_has_a_reading_is_no_label():
    a, x = sp.symbols("a x", real=True)
    assert from_latex(r"\Gamma(x) = 1").lhs == sp.gamma(x)
    assert from_latex("a(x) = xa").lhs == from_latex("a(x) = 1", [a]).lhs == a * x
    with pytest.raises(ModelError, match="factor or a function"):
        verify(r"S(t) = e^{-\lambda t}")


@pytest.mark.parametrize("where", ["sigam>0", "sigam integer", "sigma>sigam", r"\mathrm{sigam}>0"])
def test_a_misspelt_condition_is_pointed_out(where):
    with pytest.warns(UserWarning, match="'sigam', which is not in the claim"):
        verify("sigma", "sigma", where=where)


@pytest.mark.filterwarnings("error")
def test_a_condition_on_the_claim_draws_no_warning():
    assert verify("x/x", "1", where="0<x<pi")
    assert verify(r"\sum_{i=1}^n x_i", r"\sum_{i=1}^n x_i", where=["x_i>0", "x<1", "n>2"])
    assert verify(sp.Symbol("y"), "y", where="y>0")


def test_capital_letters_as_sums_and_products():
    assert verify(r"\Sigma_{i=1}^n i", "n*(n+1)/2", at={"n": 5})
    assert verify(r"\Pi_{i=1}^4 i", "24")
    with pytest.raises(ModelError, match="cannot hold a relation"):
        from_latex(r"\chi_{x<y}")


def test_a_condition_may_list_the_values():
    claim, where = r"\sum_{i=1}^n \delta_i^2 = \sum_{i=1}^n \delta_i", r"\delta_i \in \{0, %d\}"
    assert verify(claim, where=where % 1, at={"n": 4})
    assert verify(claim, where=where % 2, at={"n": 4}).status == "refuted"


def test_a_bound_that_fails_only_for_many_like_rows():
    claim = r"\left(\sum_{i=1}^n x_i\right)^2 \le %s \sum_{i=1}^n x_i^2"
    assert verify(claim % 20, where="n>10").status == "refuted"  # by 21 equal rows
    assert verify(claim % "n", at={"n": 21})


def test_a_small_sample_whose_cells_cancel():
    assert verify(r"\sum_{i=1}^n (x_i - \bar x) = 0", at={"n": 3})
    assert verify(r"\sum_{i=1}^n (x_i - \bar x) = 1", at={"n": 3}).status == "refuted"


@pytest.mark.parametrize(
    ("claim", "right", "wrong"),
    [
        (r"\sum_{i=1}^n (x_i-\bar x)^2 = (@)(\overline{x^2}-\bar x^2)", "n", "n-1"),
        (r"\sum_{i=1}^n (x_i-a) y_i = n\cdot\overline{(x @ a) y}", "-", "+"),
        (r"\sum_{i=1}^n (x_i-\bar x)^2 = (@)\overline{(x-\bar x)^2}", "n", "n-1"),
        (r"\ln n! = (n + @)\ln n - n + O(1)", r"\frac12", "1"),
        (r"\sum_{i=1}^n \frac1i = @\ln n + O(1)", "", "2"),
        (r"1 - e^{-1} = @\%", "63.2", "63.20"),
        (r"@\% x = x/20", "5", "7"),
        (r"\Phi(-3) = @\,\%", "0.135", "0.137"),
    ],
)
def test_bars_beside_sums_bounded_remainders_and_percentages(claim, right, wrong):
    assert verify(claim.replace("@", right), prove=False)
    assert verify(claim.replace("@", wrong), prove=False).status == "refuted"

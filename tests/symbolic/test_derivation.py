import pickle
import re

import pytest
import sympy as sp
from symbolic.laws import MODELS, a, x
from sympy import log

from derive import Lifetime, Model, TypeI, from_latex
from derive.symbolic.page import PAGE, broken, width
from derive.symbolic.typeset import escape, latex


def test_latex_leaves_no_sign_that_pdflatex_lacks():
    a, b = sp.symbols("λ alpha")
    assert latex(sp.beta(b, a) ** 2) == r"\operatorname{B}^{2}\left(\alpha, \lambda\right)"
    assert escape("θ ≥ √2").isascii()


def test_the_text_holds_every_step():
    text = MODELS["normal"].derivation().text
    for line in [
        "dl/dmu = (-mu + y)/a**2",
        "mu = Mean(y)",
        "I[a, a] = 2/a**2",
        "bias(a) = -3*a/(4*n)",
    ]:
        assert f"  {line}\n" in text


def test_what_is_open_or_refused_is_said():
    assert "stayed open" in MODELS["negative_binomial"].derivation().text
    sections = dict(Model(-log(a), [a], x, support=(0, a)).derivation().sections)
    (remark,) = sections["Expected information"]
    assert not remark.is_formula and "the support depends on the parameter 'a'" in remark.text


def test_odd_names_never_become_markup():
    rate = sp.Symbol("\\input{x}$%_a^b}", positive=True)
    life = sp.Symbol("t\x1b[2J#&", positive=True)
    found = Model(log(rate) - rate * life, [rate], life, name="50% $5 \\def").derivation()
    assert "\x1b" not in found.text
    for source in (found.latex, found._repr_latex_()[2:-2]):
        assert not re.search(r"\\(input|def)", source)
        bare = re.sub(r"\\.", "", source)
        assert not set(bare) & set("$%#&")
        assert bare.count("{") == bare.count("}")


def read(text):
    """The formulas of a derivation's text, with every name put back."""
    found = dict(line.strip().removeprefix("where ").split(" = ") for line in text if " = " in line)
    names = {name: sp.Symbol(name) for name in found} | {"EulerGamma": sp.EulerGamma}
    found = {name: sp.sympify(e, names) for name, e in found.items()}

    def whole(e):
        return e.xreplace({z: whole(found[z.name]) for z in e.free_symbols if z.name in found})

    return found, whole


@pytest.mark.slow
def test_a_long_derivation_is_short_and_still_right():
    model = MODELS["kumaraswamy"]
    derivation = model.derivation()
    assert len(derivation.text) < 5000 and "Left open" not in derivation.text
    assert len(derivation.latex) < 5000
    assert "removable singularity: b = 1, b = 2." in derivation.text
    assert set(re.findall(r"polygamma\(\d, ([^)]*)\)", derivation.text)) == {"b"}
    found, whole = read(z.text for _, items in derivation.sections for z in items if z.is_formula)
    del found["b"]  # its estimator
    found |= {"I11": found["I[a, a]"], "I12": found["I[a, b]"], "I22": found["I[b, b]"]}
    printed = float(whole(found["bias(b)"]).subs({"a": 1.5, "b": 4.5, "n": 1}))
    # Under a plan, even one that censors nothing, the bias is found by quadrature alone.
    quadrature = Lifetime(x, model.params, pdf=sp.exp(model.expression), support=(0, 1))
    at = {"a": 1.5, "b": 4.5}
    assert printed == pytest.approx(quadrature.bias(at=at, plan=TypeI(1))[1], rel=1e-8)
    bias = model.bias()
    assert len(str(bias)) < 5000 and "where A = " in str(bias)
    assert pickle.loads(pickle.dumps(bias)) == bias


def test_broken_lines_fit_the_page_and_read_back():
    long = sp.Add(*((-1) ** k * (a + k) ** 2 / (x + k) for k in range(1, 30)))
    lines = broken(latex(long))
    assert width(lines) <= PAGE < width(latex(long)) / 3
    assert sp.expand(from_latex(lines, [a, x]) - long).subs({a: 2, x: 3}) == 0

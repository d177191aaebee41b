import re

import sympy as sp
from symbolic.laws import MODELS, a, x
from sympy import log

from derive import Model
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

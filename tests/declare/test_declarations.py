import pytest
import sympy as sp

from derive import Lifetime, Model, ModelError
from derive.declare.text import parse_claim, parse_life_law, parse_likelihood


@pytest.mark.parametrize(
    ("text", "assumption", "bounds"),
    [
        ("a", "real", None),
        ("a>0", "positive", None),
        ("0 < a", "positive", None),
        ("a positive", "positive", None),
        ("a>=0", "nonnegative", None),
        ("a<0", "negative", None),
        ("0<a<1", "positive", sp.Interval.open(0, 1)),
        ("1>=a>0", "positive", sp.Interval.Lopen(0, 1)),
        ("a>2.5", "positive", sp.Interval.open(sp.Rational(5, 2), sp.oo)),
        ("-pi<=a<=pi", "real", sp.Interval(-sp.pi, sp.pi)),
    ],
)
def test_a_range_gives_assumptions_and_bounds(text, assumption, bounds):
    arguments = parse_likelihood("a*x", [text])
    a = sp.Symbol("a", **{assumption: True})
    assert arguments["params"] == [a]
    assert arguments["bounds"].get(a) == bounds
    assert Model(**arguments).params == (a,)


def test_parameters_keep_the_order_in_which_they_are_declared():
    arguments = parse_likelihood("a*b*c", ["c>0, a>0", "b"])
    assert [symbol.name for symbol in arguments["params"]] == ["c", "a", "b"]


def test_a_response_may_be_bounded_by_data():
    text = "k*log(p) + (n - k)*log(1 - p)"
    arguments = parse_likelihood(text, ["0<p<1"], ["0<=k<=n integer"], ["n>0 integer"])
    k, n = (
        sp.Symbol("k", integer=True, nonnegative=True),
        sp.Symbol("n", integer=True, positive=True),
    )
    assert arguments["response"] == [k]
    assert arguments["support"] == {k: sp.Interval(0, n)}


@pytest.mark.parametrize(
    ("form", "text", "response", "time"),
    [
        ("survival", "exp(-a*age)", [], sp.Symbol("age", positive=True)),
        ("survival", "exp(-a*t*load)", [], sp.Symbol("t", positive=True)),
        ("survival", "exp(-a*u*v)", ["v"], sp.Symbol("v", positive=True)),
        ("hazard", "a", [], sp.Symbol("t", positive=True)),
        ("cdf", "Phi(y/a)", ["y real"], sp.Symbol("y", real=True)),
    ],
)
def test_the_time_is_found_or_declared(form, text, response, time):
    assert Lifetime(**parse_life_law(form, text, ["a>0"], response)).time == time


@pytest.mark.parametrize(
    ("declared", "message"),
    [
        (([],), "no parameter is declared"),
        ((["a=1"],), "declares no one symbol"),
        ((["2<a<1"],), "no room"),
        ((["a>0", "a<1"],), "declared twice"),
        ((["a, x>0"],), "unclear what applies"),
        ((["0<pi<1"],), "'pi' is a constant"),
        ((["a"], ["y>0"]), "'y' is not in the log-likelihood"),
        ((["a"], [], ["0<x<1"]), "only a sign"),
    ],
)
def test_a_faulty_declaration_is_named(declared, message):
    with pytest.raises(ModelError, match=message):
        parse_likelihood("a*x", *declared)


@pytest.mark.parametrize(("form", "text"), [("survival", "exp(-a*u*v)"), ("hazard", "a*load")])
def test_the_time_is_not_guessed_among_covariates(form, text):
    with pytest.raises(ModelError, match=r"which symbol .* is the time"):
        parse_life_law(form, text, ["a>0"])


def test_a_claim_carries_its_conditions():
    claimed, derived, where = parse_claim("sum(i, (i, 1, n))", "x^2", ["n>0 integer", "0<x<1"])
    i, x = sp.Symbol("i", real=True), sp.Symbol("x", positive=True)
    assert claimed == sp.Sum(i, (i, 1, sp.Symbol("n", integer=True, positive=True)))
    assert (derived, where) == (x**2, x < 1)


def test_a_claims_decimals_keep_their_typed_digits():
    (number,) = parse_claim("1.645*x/2", "x")[0].atoms(sp.Float)
    assert str(number) == "1.645"


def test_contradictory_conditions_are_refused():
    with pytest.raises(ModelError, match="cannot all hold"):
        parse_claim("x", "x", ["x>0", "x<0"])

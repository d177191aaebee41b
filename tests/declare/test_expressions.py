import math

import mpmath
import pytest
import sympy as sp

from derive import ModelError
from derive.declare.text import parse_likelihood
from derive.declare.text.vocabulary import FUNCTIONS


def value(text, **numbers):
    expression = parse_likelihood(text, ["a>0"])["loglik"]
    return float(expression.subs({s: numbers[s.name] for s in expression.free_symbols}))


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("a^x^2", 2**9),
        ("a**x", 8),
        ("-a^2", -4),
        ("a^-1*x", 1.5),
        ("12/a/x", 2),
        ("x - a - 1", 0),
        ("[a + 1]*{x + 1}", 12),
        ("x! / a", 3),
        ("2 × x − a", 4),
        ("1e-1*a + .5", 0.7),
        ("(x == 3)*a + (x < 3)*10", 2),
        ("ifelse(1 < a < x and not x = 4, 5, 6)", 5),
        ("Piecewise((1, x > 5 | a > 5), (a, otherwise))", 2),
        ("Piecewise((a, Eq(x, 3)), (0, True))", 2),
        ("LN(a) + log(8, a)", math.log(2) + 3),
        ("pi*a", 2 * math.pi),
    ],
)
def test_operators_bind_as_in_mathematics(text, expected):
    assert value(text, a=2, x=3) == pytest.approx(expected, rel=1e-14)


REFERENCES = {
    "log1p": math.log1p,
    "log2": math.log2,
    "abs": abs,
    "min": min,
    "max": max,
    "pow": pow,
    "ceiling": math.ceil,
    "Ei": mpmath.ei,
    "Phi": mpmath.ncdf,
    "phi": mpmath.npdf,
    "psi": mpmath.digamma,
    "trigamma": lambda x: mpmath.psi(1, x),
    "logit": lambda p: math.log(p) - math.log1p(-p),
    "expit": lambda x: (1 + math.tanh(x / 2)) / 2,
    "logbeta": lambda a, b: mpmath.log(mpmath.beta(a, b)),
    "uppergamma": lambda s, x: mpmath.gammainc(s, x),
    "lowergamma": lambda s, x: mpmath.gammainc(s, 0, x),
}


@pytest.mark.parametrize("name", FUNCTIONS)
def test_each_function_is_the_one_that_its_name_says(name):
    a = 1.3 if name == "acosh" else 0.3
    text, arguments = ("a", [a]) if 1 in FUNCTIONS[name].arguments else ("x, a", [2, a])
    expected = (REFERENCES.get(name) or getattr(mpmath, name))(*arguments)
    assert value(f"{name}({text})", a=a, x=2) == pytest.approx(float(expected), rel=1e-12)


def test_names_that_sympy_reserves_are_the_users_unless_called():
    text = "E*N + S*I + beta*gamma + lambda + gamma(gamma) + beta(beta, a)"
    numbers = {"E": 2, "N": 3, "S": 5, "I": 7, "beta": 1, "gamma": 4, "lambda": 11, "a": 2}
    assert value(text, **numbers) == 6 + 35 + 4 + 11 + 6 + 0.5


def test_decimals_are_exact():
    assert parse_likelihood("0.1*a", ["a"])["loglik"] == sp.Symbol("a", real=True) / 10


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "is empty"),
        ("2a", "character 2: .* needs its \\*"),
        ("a*(x + 1", "character 3: this bracket is never closed"),
        ("a*(x]", "needs '\\)'"),
        ("a +", "not the end"),
        ("|a|", "write abs"),
        ("1,5*a", "decimal mark is a point"),
        ("e^a", "not Euler's number"),
        ("a(1 - x)", r"write a\*\(...\)"),
        ("logg(a)", "Did you mean log"),
        ("exp(a, x)", "takes 1 argument, not 2"),
        ("a/0", "no real value"),
        ("a*log(-1)", "no real value"),
        ("a*(-8)^(1/3)", "no real value"),
        ("a + log(x, 0)", "no real value"),
        ("sum(a, (i, 1, n))", "sum over rows is taken for you"),
        ("Piecewise((a, x))", "should be a condition"),
        ("__import__('os')", "not admitted"),
        ("a.real", "not admitted"),
        ("a; x", "not admitted"),
        ("'a'", "not admitted"),
        ("lambda: a", "not admitted"),
        ("eval(a)", "no function 'eval'"),
        ("[a for a in x]", "cannot come here"),
    ],
)
def test_what_is_not_mathematics_is_refused_with_its_place(text, message):
    with pytest.raises(ModelError, match=message):
        parse_likelihood(text, ["a"])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("a+" * 6000 + "a", "too long"),
        ("(" * 2000 + "a" + ")" * 2000, "nested too deeply"),
        ("-" * 2000 + "a", "nested too deeply"),
        ("a^" * 2000 + "a", "nested too deeply"),
        ("9^9^9^9", "exponent is too large"),
        ("pow(9, pow(9, 9))", "exponent is too large"),
        ("(9^999)^999", "digits"),
        ("1e999999999", "digits"),
        ("exp(exp(exp(exp(10))))", "digits"),
        ("exp(10^9*log(3))", "as the power"),
        ("(10^9)!", "only up to"),
        ("polygamma(10^6, a)", "only up to"),
    ],
    ids=lambda text: text[:20],
)
def test_oversized_text_is_refused_before_it_is_worked_out(text, message):
    with pytest.raises(ModelError, match=message):
        parse_likelihood(text, ["a"])

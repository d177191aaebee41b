import math
import random

import pytest

from derive import ModelError
from derive.declare.text import parse_claim, parse_life_law, parse_likelihood
from derive.declare.text.vocabulary import FUNCTIONS

ATOMS = ["a", "t", "E", "lambda", "0", "1", "2", "-1", "0.5", "1e-9", "999", "1e300", "pi", "oo"]
SIGNS = ["+", "-", "*", "/", "^", "<", "==", "&"]
DEBRIS = [*"()[]{},.!~|'\"\\:;@#_ \n\0²λ−", "**", "import os", "integer", "Piecewise", "diff"]


def formula(chance, depth):
    if depth == 0 or chance.random() < 0.15:
        return chance.choice(ATOMS)
    if chance.random() < 0.55:
        return f"({formula(chance, depth - 1)}{chance.choice(SIGNS)}{formula(chance, depth - 1)})"
    name = chance.choice(list(FUNCTIONS))
    arguments = [formula(chance, depth - 1) for _ in range(FUNCTIONS[name].arguments[0])]
    return f"{name}({','.join(arguments)})"


def damaged(chance, text):
    at = chance.randrange(len(text) + 1)
    return text[:at] + chance.choice(DEBRIS + SIGNS) + text[at + chance.randint(0, 2) :]


USES = [
    lambda text: parse_likelihood(text, ["a>0"]),
    lambda text: parse_life_law("survival", text, ["a>0"]),
    lambda text: parse_likelihood("a*t", [f"a>{text}"]),
    lambda text: parse_likelihood("a*t", ["a"], [f"t<{text}"]),
    lambda text: parse_claim(text, "t"),
    lambda text: parse_claim("t", "t", [text]),
]


def test_any_text_is_either_read_or_refused_with_a_model_error():
    chance = random.Random(1)
    read = 0
    for _ in range(400):
        text = formula(chance, 3)
        text = damaged(chance, text) if chance.random() < 0.4 else text
        try:
            chance.choice(USES)(text)
            read += 1
        except ModelError as error:
            assert str(error).replace("\n", "").isprintable(), text
    assert 80 < read < 320


def test_arithmetic_agrees_with_pythons():
    chance = random.Random(2)
    compared = 0
    for _ in range(200):
        text = chance.choice("at")
        for _ in range(chance.randint(1, 5)):
            term = chance.choice(["a", "t", "2", "0.5", "-a", "exp(t)"])
            text += chance.choice("+-*/^") + term
            text = f"({text})" if chance.random() < 0.3 else text
        try:
            expected = eval(text.replace("^", "**"), {"a": 0.7, "t": 1.3, "exp": math.exp})
        except ArithmeticError:
            continue
        if isinstance(expected, complex):
            continue
        parsed = parse_likelihood(text, ["a>0"])["loglik"]
        values = {symbol: {"a": 0.7, "t": 1.3}[symbol.name] for symbol in parsed.free_symbols}
        assert float(parsed.subs(values)) == pytest.approx(expected, rel=1e-9, abs=1e-12), text
        compared += 1
    assert compared > 150

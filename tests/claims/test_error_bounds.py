"""Random expressions, badly conditioned on purpose: the true value lies within each bound."""

import random
from fractions import Fraction

import mpmath
import sympy as sp

from derive.claims.precise.evaluation import rough_value

x, y = sp.symbols("x y", real=True)
UNARY = [sp.exp, sp.log, sp.sqrt, sp.sin, sp.tan, sp.atan, sp.erfc, sp.Abs, sp.asinh]
BINARY = [sp.Add, sp.Mul, lambda a, b: a - b, lambda a, b: a / b, lambda a, b: abs(a) ** b]


def tree(rng, depth):
    if not depth:
        return rng.choice([x, y, x + 1, y / 3])
    if rng.random() < 0.5:
        return rng.choice(UNARY)(tree(rng, depth - 1))
    return rng.choice(BINARY)(tree(rng, depth - 1), tree(rng, rng.randrange(depth)))


def test_bounds_hold():
    rng, checked = random.Random(1), 0
    for _ in range(80):
        expression = tree(rng, 3)
        if expression.has(sp.nan, sp.zoo, sp.arg):
            continue
        reference = sp.lambdify([x, y], expression, "mpmath")
        for _ in range(4):
            point = {
                s: Fraction(rng.randrange(-99, 99), 7) * Fraction(10) ** rng.randint(-25, 1)
                for s in (x, y)
            }
            ball = rough_value(expression, point, 100)
            if ball is None or abs(ball.bound) > 10**9:
                continue
            with mpmath.workprec(900):
                truth = reference(
                    *(mpmath.mpf(v.numerator) / v.denominator for v in point.values())
                )
                bound = mpmath.ldexp(1, int(max(ball.error, ball.size - 800, -(10**10))))
                assert abs(truth - ball.mid) <= bound, (expression, point)
            checked += 1
    assert checked > 160

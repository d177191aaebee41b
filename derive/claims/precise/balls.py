"""Numbers that know their error, at mpmath's working precision.

Agreement between two precisions is no proof: 1 + exp(-x) - 1 is 0 at both. A running bound shows
such a loss. Rationals stay exact while they can, so that a kink is met exactly.
"""

import math
from collections.abc import Callable, Iterable, Sequence
from fractions import Fraction
from typing import Any

from mpmath import libmp, mp

NOTHING = -math.inf
EXACT_BITS = 20_000


class NoValue(Exception):
    """An expression gave no number at a point."""


class Unsettled(NoValue):
    """More precision may give one."""


class OutOfReach(NoValue):
    """There may be one, but it cannot be computed."""


class Undefined(NoValue):
    """There is none: a pole, say."""


class Divergent(Undefined):
    """An integral or a series has no finite value. `sign` is 0 if it is not known."""

    def __init__(self, reason: str, sign: int = 0) -> None:
        super().__init__(reason)
        self.sign = sign


class Ball:
    """A number within 2**`error` of `mid`, whose size is below 2**`size`."""

    __slots__ = ("error", "exact", "mid", "size")

    def __init__(self, mid: Any, error: float = NOTHING, exact: Fraction | None = None) -> None:
        if type(mid) is mp.mpc and not mid.imag:
            mid = mid.real
        self.mid, self.error, self.exact, self.size = mid, error, exact, size_of(mid)

    @property
    def is_zero(self) -> bool:
        return self.size == NOTHING and self.error == NOTHING

    @property
    def is_nonzero(self) -> bool:
        return self.size > self.error + 3

    @property
    def is_real(self) -> bool:
        return type(self.mid) is mp.mpf

    @property
    def bound(self) -> float:
        return max(self.size, self.error)

    @property
    def whole(self) -> int | None:
        exact = self.exact
        return exact.numerator if exact is not None and exact.denominator == 1 else None


def size_of(number: Any) -> float:
    if type(number) is mp.mpc:
        return max(size_of(number.real), size_of(number.imag)) + 1
    _, mantissa, exponent, bits = number._mpf_
    if not mantissa and exponent:
        raise Undefined("it is infinite or undefined")
    return exponent + bits if mantissa else NOTHING


def rounded(mid: Any, error: float = NOTHING, lost_bits: int = 1) -> Ball:
    ball = Ball(mid)
    ball.error = max(error, ball.size - mp.prec + lost_bits) + 1
    return ball


def rational(value: Fraction) -> Ball:
    top, bottom = value.numerator, value.denominator
    twos = (bottom & -bottom).bit_length() - 1  # mpmath would strip them a byte at a time
    quotient = libmp.from_rational(top, bottom >> twos, mp.prec, "n")
    ball = Ball(mp.make_mpf(libmp.mpf_shift(quotient, -twos)))
    if bottom & (bottom - 1) or top.bit_length() > mp.prec:
        ball.error = ball.size - mp.prec
    if max(top.bit_length(), bottom.bit_length()) <= EXACT_BITS:
        ball.exact = value
    return ball


def as_fraction(number: Any) -> Fraction:
    return Fraction(*libmp.to_rational(number._mpf_))


def negated(ball: Ball) -> Ball:
    return Ball(
        mp.fneg(ball.mid, exact=True), ball.error, None if ball.exact is None else -ball.exact
    )


def add(terms: Sequence[Ball]) -> Ball:
    exact = [term.exact for term in terms if term.exact is not None]
    if len(exact) == len(terms):
        return rational(sum(exact[1:], exact[0]) if exact else Fraction(0))
    if len(exact) > 1:
        terms = [rational(sum(exact[1:], exact[0])), *(t for t in terms if t.exact is None)]
    # fsum drops a term that is twice the precision below another.
    error = max(max(term.error, term.size - 2 * mp.prec + 2) for term in terms)
    return rounded(mp.fsum([term.mid for term in terms]), error + (len(terms) - 1).bit_length())


def gathered(compute: Callable[[Any], Any], parts: Iterable[Any]) -> list[Any]:
    """The value of each part of a total. It diverges with a sign only if no part may offset it."""
    values, divergent = [], []
    for part in parts:
        try:
            values.append(compute(part))
        except Divergent as failure:
            divergent.append(failure)
        except NoValue:
            if not divergent:
                raise
            raise Divergent(str(divergent[0])) from None
    if divergent:
        signs = {failure.sign for failure in divergent}
        raise Divergent(str(divergent[0]), signs.pop() if len(signs) == 1 else 0)
    return values


def subtract(first: Ball, second: Ball) -> Ball:
    return add((first, negated(second)))


def multiply(factors: Sequence[Ball]) -> Ball:
    exact = [factor.exact for factor in factors if factor.exact is not None]
    if len(exact) == len(factors) and sum(each.numerator.bit_length() for each in exact) < 10**6:
        return rational(math.prod(exact, start=Fraction(1)))
    if any(factor.is_zero for factor in factors):
        return rational(Fraction(0))
    relative = max(factor.error - factor.size for factor in factors)
    if relative > -20:
        return Ball(mp.zero, sum(factor.bound + 1 for factor in factors))
    product = factors[0].mid
    for factor in factors[1:]:
        product *= factor.mid
    ball = Ball(product)
    ball.error = ball.size + max(relative + 1, -mp.prec) + len(factors).bit_length()
    return ball


def power(base: Ball, exponent: Ball) -> Ball:
    whole = exponent.whole
    if whole == 0 or base.exact == 1:
        return rational(Fraction(1))
    if not base.is_nonzero:
        if exponent.is_real and sign(exponent) > 0:
            if base.is_zero:
                return base
            if abs(exponent.size) > 400:
                raise OutOfReach("an exponent is too large or too small")
            return Ball(mp.zero, int(mp.ceil((base.bound + 1) * exponent.mid)) + 1)
        raise Undefined("it divides by zero") if base.is_zero else Unsettled
    if whole is not None and base.exact is not None:
        bits = max(base.exact.numerator.bit_length(), base.exact.denominator.bit_length())
        if abs(whole) <= 2 or abs(whole) * (bits - 1) <= 2000:
            return rational(base.exact**whole)
    if whole is not None and abs(whole) < 2**20:
        relative = base.error - base.size + whole.bit_length() + 2
        if relative > -10:
            raise Unsettled
        result = base.mid**whole
        return rounded(result, size_of(result) + relative)
    if whole is not None and base.is_real and base.mid < 0:
        result = power(negated(base), exponent)
        return negated(result) if whole % 2 else result
    if exponent.exact is not None and exponent.exact.denominator == 2 and exponent.size < 20:
        _refuse_the_cut(base)
        root = mp.sqrt(base.mid)
        ball = rounded(root, size_of(root) + base.error - base.size + 1)
        return power(_exact_root(base) or ball, rational(2 * exponent.exact))
    return exp(multiply((exponent, log(base))))


def _exact_root(square: Ball) -> Ball | None:
    if square.exact is None or square.exact < 0:
        return None
    root = Fraction(math.isqrt(square.exact.numerator), math.isqrt(square.exact.denominator))
    return rational(root) if root * root == square.exact else None


def exp(argument: Ball) -> Ball:
    if argument.is_zero:
        return rational(Fraction(1))
    if argument.error > -10 or argument.size > 4000:
        if argument.is_real and argument.is_nonzero and argument.mid < 0:
            return Ball(mp.zero, -(1 << int(min(max(argument.size - 2, 0), 900))) + 1)
        raise Unsettled if argument.size < 4000 else OutOfReach("a value is too large")
    result = mp.exp(argument.mid)
    return rounded(result, size_of(result) + argument.error + 1)


def expm1(argument: Ball) -> Ball:
    if argument.bound > -2 or argument.is_zero:
        return add((exp(argument), rational(Fraction(-1))))
    return rounded(mp.expm1(argument.mid), argument.error + 1, 4)


def log(argument: Ball) -> Ball:
    if not argument.is_nonzero:
        raise Undefined("it takes the logarithm of zero") if argument.is_zero else Unsettled
    if argument.exact is not None and 0 <= argument.size <= 1:
        excess = rational(argument.exact - 1)
        if excess.bound < -8:
            return log1p(excess)
    _refuse_the_cut(argument)
    return rounded(mp.log(argument.mid), argument.error - argument.size + 3)


def log1p(argument: Ball) -> Ball:
    if argument.is_zero:
        return argument
    if argument.bound > -2:
        return log(add((argument, rational(Fraction(1)))))
    return rounded(mp.log1p(argument.mid), argument.error + 1, 4)


def _refuse_the_cut(ball: Ball) -> None:
    if not ball.is_real and ball.mid.real < 0 and size_of(ball.mid.imag) <= ball.error + 3:
        raise Unsettled


def sign(ball: Ball) -> int:
    if ball.is_zero:
        return 0
    if not ball.is_nonzero:
        raise Unsettled
    if not ball.is_real:
        raise Undefined("it orders complex numbers")
    return 1 if ball.mid > 0 else -1


def floor(ball: Ball) -> Ball:
    if ball.exact is not None:
        return rational(Fraction(math.floor(ball.exact)))
    if not ball.is_real or (ball.mid and abs(ball.size) > EXACT_BITS):
        raise OutOfReach("the whole part of a value cannot be taken")
    if not subtract(ball, Ball(mp.nint(ball.mid))).is_nonzero:
        raise Unsettled
    return rational(Fraction(int(mp.floor(ball.mid))))

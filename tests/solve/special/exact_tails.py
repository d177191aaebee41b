"""Incomplete gamma and beta tails in mpmath, by continued fractions and finite differences.

mpmath's own functions give up at large shapes; test_tails.py checks these against them.
"""

import mpmath as mp
import numpy as np

DIGITS = 80
STEP = mp.mpf(10) ** -18


def _fraction(numerator, denominator):
    """denominator(0) + numerator(1)/(denominator(1) + ...), by Lentz's method."""
    value = above = denominator(0)
    below, n = 0, 0
    while True:
        n += 1
        top, bottom = numerator(n), denominator(n)
        above, below = bottom + top / above, 1 / (bottom + top * below)
        value *= above * below
        if abs(above * below - 1) < 1e6 * mp.eps:
            return value


def _both_tails(log_p):
    return log_p, mp.log1p(-mp.exp(log_p))


def log_gamma_tails(a, log_x):
    x = mp.exp(log_x)
    front = a * log_x - x - mp.loggamma(a)
    if x > max(a + 1, 30):
        fraction = _fraction(lambda n: n * (a - n), lambda n: x + 2 * n + 1 - a)
        return _both_tails(front - mp.log(fraction))[::-1]
    return _both_tails(front + mp.log(mp.hyp1f1(1, a + 1, x, maxterms=10**7) / a))


def log_beta_tails(a, b, logit):
    x = 1 / (1 + mp.exp(-logit))
    if x > (a + 1) / (a + b + 2):
        return log_beta_tails(b, a, -logit)[::-1]

    def numerator(n):
        m = n // 2
        return (-(a + m) * (a + b + m) if n % 2 else m * (b - m)) * x / ((a + n - 1) * (a + n))

    front = a * mp.log(x) + b * mp.log1p(-x) + mp.loggamma(a + b) - mp.loggamma(a + 1)
    return _both_tails(front - mp.loggamma(b) - mp.log(_fraction(numerator, lambda n: mp.mpf(1))))


def _differences(before, at, after, step):
    return at, (after - before) / (2 * step), (after - 2 * at + before) / step**2


def gamma_tails(a, log_x):
    with mp.workdps(DIGITS + max(0, int(log_x / 2))):  # log Q is about -x
        a, log_x = mp.mpf(a), mp.mpf(log_x)
        step = STEP * min(a, mp.sqrt(a))
        tails = zip(*(log_gamma_tails(a + k * step, log_x) for k in (-1, 0, 1)), strict=True)
        return np.array([float(entry) for tail in tails for entry in _differences(*tail, step)])


@mp.workdps(DIGITS)
def beta_tail(a, b, logit):
    a, b, logit = mp.mpf(a), mp.mpf(b), mp.mpf(logit)
    h, k = STEP * min(a, mp.sqrt(a)), STEP * min(b, mp.sqrt(b))
    at = log_beta_tails(a, b, logit)[0]

    def along(i, j):
        before, after = (log_beta_tails(a + s * i, b + s * j, logit)[0] for s in (-1, 1))
        return _differences(before, at, after, 1)[1:]

    (da, daa), (db, dbb), (_, diagonal) = along(h, 0), along(0, k), along(h, k)
    dab = (diagonal - daa - dbb) / (2 * h * k)
    return np.array([float(each) for each in (at, da / h, db / k, daa / h**2, dab, dbb / k**2)])

"""Fit the polynomials of the vectorised elementary functions, and print the module that holds them.

python benchmarks/fit_coefficients.py > derive/solve/native/special/coefficients.py
"""

import mpmath as mp

mp.mp.dps = 80


def polynomial(function, low, high, terms):
    """Chebyshev coefficients as powers, from the constant up, and the largest error."""
    coefficients, error = mp.chebyfit(function, [low, high], terms, error=True)
    return coefficients[::-1], error


def exp_remainder(r):
    return mp.hyp1f1(1, 3, r) / 2


def log_remainder(z):
    return 2 * mp.hyp2f1(1, 1.5, 2.5, z) / 3


def erfcx(x):
    return mp.hyperu(0.5, 0.5, x * x) / mp.sqrt(mp.pi)


def loggamma_over_zeros(t):
    return mp.loggamma(1 + t) / (t * (t - 1))


def rational(function, xs, above, below, rounds=12):
    """P/Q of the given degrees, with Q(0) = 1, by reweighted linear least squares."""
    ys = [function(x) for x in xs]
    denominators = [(1 + x / 3) ** below for x in xs]
    emphasis = [mp.mpf(1)] * len(xs)
    for turn in range(rounds):
        rows, targets = [], []
        for x, y, q, weight in zip(xs, ys, denominators, emphasis, strict=True):
            powers = [mp.sqrt(weight) / (y * q) * x**k for k in range(max(above, below) + 1)]
            rows.append([*powers[: above + 1], *(-y * power for power in powers[1 : below + 1])])
            targets.append(y * powers[0])
        matrix = mp.matrix(rows)
        solution = list(mp.lu_solve(matrix.T * matrix, matrix.T * mp.matrix(targets)))
        top, bottom = solution[: above + 1], [1, *solution[above + 1 :]]
        denominators = [mp.polyval(bottom[::-1], x) for x in xs]
        errors = [
            abs(mp.polyval(top[::-1], x) / (q * y) - 1)
            for x, y, q in zip(xs, ys, denominators, strict=True)
        ]
        if turn >= 3:  # Lawson's weights level the error
            emphasis = [w * e / max(errors) for w, e in zip(emphasis, errors, strict=True)]
    return top, bottom, max(errors)


def show(name, comment, coefficients, error):
    print(f"\n# {comment} Error of the fit: {mp.nstr(error, 2)}.\n{name} = (")
    for coefficient in coefficients:
        print(f"    {float(coefficient)!r},")
    print(")")


def main():
    print('"""Written by benchmarks/fit_coefficients.py. Coefficients run from the constant up."""')
    half = mp.log(2) / 2
    comment = "(exp(r) - 1 - r)/r² for |r| <= log(2)/2."
    show("EXP_POLYNOMIAL", comment, *polynomial(exp_remainder, -half, half, 10))
    show("EXPM1_POLYNOMIAL", comment, *polynomial(exp_remainder, -half, half, 11))
    comment = "(2 atanh(s) - 2 s)/s³ in powers of s², for |s| <= 3 - sqrt(8)."
    show("LOG_POLYNOMIAL", comment, *polynomial(log_remainder, 0, (3 - mp.sqrt(8)) ** 2, 7))
    comment = "sin(pi r)/(pi r) in powers of r², for |r| <= 1/2."
    show("SINC_POLYNOMIAL", comment, *polynomial(lambda z: mp.sincpi(mp.sqrt(z)), 0, 0.25, 9))
    angles = [mp.pi * (i + 0.5) / 240 for i in range(120)]
    top, bottom, error = rational(erfcx, [3 * mp.tan(angle) ** 2 for angle in angles], 10, 11)
    show("ERFCX_NUMERATOR", "erfcx(x) for x >= 0, as a ratio.", top, error)
    show("ERFCX_DENOMINATOR", "Its denominator.", bottom, error)
    points = [10 ** (mp.sin(angle) ** 2) - 1 for angle in angles]
    top, bottom, error = rational(loggamma_over_zeros, points, 9, 10)
    show("LOGGAMMA_NUMERATOR", "loggamma(1 + t)/(t (t - 1)) for 0 <= t <= 9.", top, error)
    show("LOGGAMMA_DENOMINATOR", "Its denominator.", bottom, error)


if __name__ == "__main__":
    main()

"""The paper's formulas as printed in our copy. Each sum over a set of units is one claim.

Our copy garbles the sets under the sums in (25) to (39). They are read as in (16) and (42).
The last product of (12) is read as over the unreported units.
"""

from functools import partial
from itertools import combinations
from typing import Any

import sympy as sp
from sympy import exp, log

from derive import Lifetime, Mean, Model, sampling_moments
from derive.claims import Claims

from ...families.lognormal import lognormal
from ...families.weibull import weibull
from .model import Kind
from .notation import (
    FAILED,
    INTERVAL,
    LOGNORMAL,
    POINTS,
    UNREPORTED,
    WEIBULL,
    WORN,
    Phi,
    Z_f,
    Z_theta,
    Z_w,
    alpha,
    alpha_D,
    beta,
    beta_D,
    delta_r,
    delta_s,
    derivative,
    in_paper,
    mu,
    mu_D,
    p_r,
    phi,
    sigma,
    sigma_D,
    t,
    tau_1,
    tau_2,
    tau_f,
    tau_w,
    theta,
    x_i,
    x_r,
    x_s,
    xi,
)
from .wear import life_from_rate, rate_from_life

# These turn a derived term into one in the paper's standard scores.
_BY_RATE = {mu: sigma * Z_theta - log(theta) + log(xi)}
_BY_AGES = {tau_w: exp(mu + sigma * Z_w), tau_f: exp(mu + sigma * Z_f)}


def _at(function: sp.Expr, value: sp.Expr) -> sp.Expr:
    return in_paper(function).xreplace({t: value})


def _equal(claims: Claims, label: str, printed: sp.Expr, derived: sp.Expr, **record: Any) -> None:
    used = printed.free_symbols | derived.free_symbols
    points = {symbol: values for symbol, values in POINTS.items() if symbol in used}
    claims.equal(label, printed, derived, at=points, **record)


def add_wear_relations(claims: Claims) -> None:
    """Section 2.2, and its use in section 4."""
    equal = partial(_equal, claims)
    g = (
        beta_D
        / theta
        * (1 / (alpha_D * theta)) ** beta_D
        * exp(-((1 / (alpha_D * theta)) ** beta_D))
    )
    claims.density(
        "(2)", g, (theta, 0, sp.oo), at={s: POINTS[s] for s in (alpha_D, beta_D)}, digits=30
    )
    equal(
        "(3)",
        1 - exp(-((t / (alpha_D * xi)) ** beta_D)),
        life_from_rate(Lifetime(theta, [alpha_D, beta_D], pdf=g), xi).cdf.subs(theta, t),
    )
    weibull_rate, lognormal_rate = rate_from_life(weibull, xi), rate_from_life(lognormal, xi)
    equal("(4), (5)", g.subs({alpha_D: alpha / xi, beta_D: beta}), _at(weibull_rate.pdf, theta))
    z = (log(theta) - mu_D) / sigma_D
    rate = Lifetime(theta, [mu_D, sigma_D], cdf=Phi(z))
    equal("(6), (7)", phi(z) / (sigma_D * theta), rate.pdf)
    equal(
        "(8)",
        Phi((log(t) - (log(xi) - mu_D)) / sigma_D),
        life_from_rate(rate, xi).cdf.subs(theta, t),
    )
    G = _at(lognormal_rate.cdf, theta)
    equal("(9), (10)", Phi(z).subs({mu_D: log(xi) - mu, sigma_D: sigma}), G)

    v = xi / (alpha * theta)
    equal("(23)", exp(-(v**beta)), _at(weibull_rate.cdf, theta))
    equal(
        "(23), middle",
        1 - _at(weibull.cdf, theta),
        _at(weibull_rate.cdf, theta),
        correction=1 - _at(weibull.cdf, xi / theta),
        kind="misprint",
        note="The life's distribution function belongs at ξ/θ, not at θ. The result is right.",
    )
    equal("(24)", beta / theta * v**beta * exp(-(v**beta)), _at(weibull_rate.pdf, theta))
    equal(
        "(34)",
        1 - Phi(Z_theta),
        G.subs(_BY_RATE),
        correction=Phi(Z_theta),
        kind="error",
        note="It has 1 - Φ where (6) rightly has Φ. The sign carries into (35) to (37) and (39).",
    )
    equal(
        "(35)",
        -phi(Z_theta) / (sigma * theta),
        _at(lognormal_rate.pdf, theta).subs(_BY_RATE),
        correction=phi(Z_theta) / (sigma * theta),
        follows="(34)",
        note="The density is negative. (7) is right.",
    )


def add_general_theory(claims: Claims) -> None:
    """Section 3, for a Weibull life where one is needed."""
    equal = partial(_equal, claims)
    f, F_w, F_f = in_paper(weibull.pdf), _at(weibull.cdf, tau_w), _at(weibull.cdf, tau_f)
    told, silent = exp(WEIBULL[Kind.reported]), exp(WEIBULL[UNREPORTED])
    equal("(11), failures", f, told.subs(p_r, 1))
    equal("(11), survivors", 1 - F_f, silent.subs(p_r, 1))
    equal("(12), reported", p_r * f, told)
    unheard = (1 - p_r) * (1 - F_w) + p_r * (1 - F_f)
    equal("(12), (14), unreported", unheard, 1 - F_w - p_r * (F_f - F_w))

    # With every exponential life seen, C is 0, so the variance of √N times the mean is 1/A.
    N = sp.Symbol("N", integer=True, positive=True)
    life = Model(WEIBULL[FAILED].subs(beta, 1), [alpha], response=t)
    claims.equal(
        "(17)",
        lambda: N * life.information()[0],
        lambda: 1 / (N * sampling_moments(Mean(t), life, n=N).variance.value),
        correction=lambda: life.information()[0],
        kind="copy",
        note="It lacks the factor 1/N that (18) and (19) have. Shown before the limit, for N "
        "exponential lives, all seen. No result changes.",
    )

    # N·C is the variance that the draw adds to the score: here, over all ways to follow 2 of 5.
    scores, p_f = sp.symbols("m1:6", real=True), sp.Rational(2, 5)
    draws = list(combinations(scores, 2))
    squares = [sum((m - sum(draw) / 2) ** 2 for m in draw) for draw in draws]
    added = [(sum(draw) / p_f - sum(scores)) ** 2 for draw in draws]
    printed = (1 - p_f) / p_f * 5 / (2 - 1) * sum(squares) / len(draws)
    claims.equal("(18)", sp.expand(printed), sp.expand(sum(added) / len(draws)))


def add_weibull(claims: Claims) -> None:
    """Section 4.1, and (42)."""
    equal = partial(_equal, claims)
    u, v = t / alpha, xi / (alpha * theta)

    def H(tau: sp.Expr) -> sp.Expr:
        return (tau / alpha) ** beta

    def S(tau: sp.Expr) -> sp.Expr:
        return exp(-H(tau))

    def L(tau: sp.Expr) -> sp.Expr:
        return log(tau / alpha)

    A = S(tau_1) - S(tau_2)
    A_r = beta * x_r * (H(tau_1) * S(tau_1) - H(tau_2) * S(tau_2))
    A_beta = -H(tau_1) * L(tau_1) * S(tau_1) + H(tau_2) * L(tau_2) * S(tau_2)
    B = (1 - p_r) * S(tau_w) + p_r * S(tau_f)
    B_r = beta * x_r * (H(tau_w) * (1 - p_r) * S(tau_w) + H(tau_f) * p_r * S(tau_f))
    B_beta = -H(tau_w) * L(tau_w) * (1 - p_r) * S(tau_w) - H(tau_f) * L(tau_f) * p_r * S(tau_f)

    g = beta / theta * v**beta * exp(-(v**beta))
    equal(
        "(13), (15), (16), a worn unit",
        (1 - p_r) * g,
        exp(WEIBULL[WORN]),
        correction=g,
        kind="misprint",
        note="A survivor has nothing to report, so its factor takes no 1 - p_r. That is a "
        "constant, so the estimates are the same. Shown with the density (24).",
    )
    equal("(21)", 1 - S(t), in_paper(weibull.cdf))
    equal("(22)", beta / alpha * u ** (beta - 1) * S(t), in_paper(weibull.pdf))
    equal("(25), failures", log(beta / alpha) + (beta - 1) * log(u) - u**beta, WEIBULL[FAILED])
    equal(
        "(25) to (27), intervals",
        sp.Add(S(tau_1), -S(tau_1), evaluate=False),
        exp(WEIBULL[INTERVAL]) / (1 - p_r),
        correction=A,
        kind="copy",
        note="Our copy has the same symbol for both ends of the interval. (42) has them right.",
    )
    equal("(25), wear", log(beta / theta) + beta * log(v) - v**beta, WEIBULL[WORN])
    equal("(25), unreported", log(B), WEIBULL[UNREPORTED])

    equal("(26), failures", beta * x_r * (u**beta - 1), derivative(WEIBULL[FAILED], delta_r))
    equal("(26), intervals", A_r / A, derivative(WEIBULL[INTERVAL], delta_r))
    equal("(26), wear", beta * x_r * (v**beta - 1), derivative(WEIBULL[WORN], delta_r))
    equal("(26), unreported; m of (31)", B_r / B, derivative(WEIBULL[UNREPORTED], delta_r))
    equal("(27), failures", 1 / beta + log(u) - u**beta * log(u), derivative(WEIBULL[FAILED], beta))
    equal("(27), intervals", A_beta / A, derivative(WEIBULL[INTERVAL], beta))
    equal("(27), wear", 1 / beta + (1 - v**beta) * log(v), derivative(WEIBULL[WORN], beta))
    equal("(27), unreported", B_beta / B, derivative(WEIBULL[UNREPORTED], beta))

    for name, kind, w in (("failures", FAILED, u), ("wear", WORN, v)):
        equal(
            f"(28), {name}",
            beta**2 * x_i * x_s * w**beta,
            -derivative(WEIBULL[kind], delta_r, delta_s),
            correction=beta**2 * x_r * x_s * w**beta,
            kind="copy",
            note="The index i stands where r belongs.",
        )
        equal(
            f"(29), {name}",
            x_r - x_s * w**beta * (1 + beta * log(w)),
            -derivative(WEIBULL[kind], delta_r, beta),
            correction=x_r - x_r * w**beta * (1 + beta * log(w)),
            kind="copy",
            note="The index s stands where r belongs.",
        )
        equal(
            f"(30), {name}",
            1 / beta**2 + w**beta * log(w) ** 2,
            -derivative(WEIBULL[kind], beta, beta),
        )
    _add_quotients(claims)

    for name, kind, whole, by_r, by_beta in (
        ("intervals", INTERVAL, A, A_r, A_beta),
        ("unreported", UNREPORTED, B, B_r, B_beta),
    ):
        for label, first, second, by in (
            ("(28)", by_r, by_r.subs(x_r, x_s), (delta_r, delta_s)),
            ("(29)", by_r, by_beta, (delta_r, beta)),
            ("(30)", by_beta, by_beta, (beta, beta)),
        ):
            claimed = -(derivative(first, by[1]) * whole - first * second) / whole**2
            equal(f"{label} corrected, {name}", claimed, -derivative(WEIBULL[kind], *by))

    equal("after (31), first", -beta * x_r * H(t), derivative(H(t), delta_r))
    equal("after (31), second", L(t) * H(t), derivative(H(t), beta))
    equal("after (31), third", beta * x_r * H(t) * S(t), derivative(S(t), delta_r))
    equal("after (31), fourth", -H(t) * L(t) * S(t), derivative(S(t), beta))

    survivor = WEIBULL[Kind.survived].subs(t, tau_f)
    equal("(42), survivors", -H(tau_f), survivor)
    equal("after (42), in δ", -beta * x_r * H(tau_f), derivative(-survivor, delta_r))
    equal("after (42), in β", H(tau_f) * L(tau_f), derivative(-survivor, beta))
    percentile = alpha * (-log(sp.Rational(9, 10))) ** (1 / beta)
    equal("(45)", sp.Rational(1, 10), _at(weibull.cdf, percentile))


def _add_quotients(claims: Claims) -> None:
    """The terms in A of (28) to (30), for any function A. Those in B are printed alike."""
    A = sp.Symbol("A", positive=True)
    names = "A_r A_s A_beta A_rs A_rβ A_ββ"
    A_r, A_s, A_b, A_rs, A_rb, A_bb = sp.symbols(names, real=True)
    r, s, b = sp.symbols("r s b", real=True)
    nearby = A + A_r * r + A_s * s + A_b * b + A_rs * r * s + A_rb * r * b + A_bb * b**2 / 2
    lost = "The first factor lacks its second index"
    cases: list[tuple[str, Any, Any, Any, str]] = [
        ("(28)", A_r * A - A_s * A_r, A_rs * A - A_s * A_r, (r, s), lost),
        ("(29)", A_r * A - A_s * A_b, A_rb * A - A_r * A_b, (r, b), f"{lost}, and s stands for r"),
        ("(30)", A_b * A - A_b**2, A_bb * A - A_b**2, (b, b), lost),
    ]
    for label, printed, right, by, note in cases:
        claims.equal(
            f"{label}, terms in A and B",
            printed / A**2,
            log(nearby).diff(*by).subs({r: 0, s: 0, b: 0}),
            correction=right / A**2,
            kind="copy",
            note=f"{note}.",
        )


def add_lognormal(claims: Claims) -> None:
    """Section 4.2."""
    equal = partial(_equal, claims)
    Z, Z_1, Z_2, z_w, z_f = ((log(age) - mu) / sigma for age in (t, tau_1, tau_2, tau_w, tau_f))
    E = Phi(Z_2) - Phi(Z_1)
    F = (1 - p_r) * (1 - Phi(z_w)) + p_r * (1 - Phi(z_f))
    root = log(2 * sp.pi) / 2  # the paper leaves out terms that hold no parameter

    def flipped(label: str, term: sp.Expr, derived: sp.Expr) -> None:
        note = "The term has the wrong sign, as in (35)."
        equal(label, -term, derived.subs(_BY_RATE), correction=term, follows="(34)", note=note)

    equal("(32)", Phi(Z), in_paper(lognormal.cdf))
    equal("(33)", phi(Z) / (sigma * t), in_paper(lognormal.pdf))
    equal("(36), failures", log(1 / (sigma * t)) - Z**2 / 2, LOGNORMAL[FAILED] + root)
    equal("(36), (37), intervals", log(E), LOGNORMAL[INTERVAL] - log(1 - p_r))
    flipped("(36), wear", log(phi(Z_theta) / (sigma * theta)), LOGNORMAL[WORN])
    equal("(36), (37), unreported", log(F), LOGNORMAL[UNREPORTED])
    equal("(37), failures", -log(sigma) - Z**2 / 2, LOGNORMAL[FAILED] + root + log(t))
    flipped("(37), wear", -log(sigma) - Z_theta**2 / 2, LOGNORMAL[WORN] + root + log(theta))

    E_r = -x_r * (phi(Z_2) - phi(Z_1)) / sigma
    F_r = x_r * ((1 - p_r) * phi(z_w) + p_r * phi(z_f)) / sigma
    equal("(38), failures", x_r / sigma * Z, derivative(LOGNORMAL[FAILED], delta_r))
    equal("(38), intervals", E_r / E, derivative(LOGNORMAL[INTERVAL], delta_r))
    equal(
        "(38), wear",
        -x_r / sigma * Z_theta,
        derivative(LOGNORMAL[WORN], delta_r).subs(_BY_RATE),
        note="It is the derivative of the right term, and so not of (37) as printed.",
    )
    equal("(38), unreported", F_r / F, derivative(LOGNORMAL[UNREPORTED], delta_r))

    E_sigma = -(Z_2 * phi(Z_2) - Z_1 * phi(Z_1)) / sigma
    equal("(39), failures", (Z**2 - 1) / sigma, derivative(LOGNORMAL[FAILED], sigma))
    equal("(39), intervals", E_sigma / E, derivative(LOGNORMAL[INTERVAL], sigma))
    flipped("(39), wear", (Z_theta**2 - 1) / sigma, derivative(LOGNORMAL[WORN], sigma))
    early, late = (1 - p_r) * Z_w * phi(Z_w), p_r * Z_f * phi(Z_f)
    equal(
        "(39), unreported",
        (early - late) / sigma,
        derivative(exp(LOGNORMAL[UNREPORTED]), sigma).subs(_BY_AGES),
        correction=(early + late) / sigma,
        kind="error",
        note="A separate slip: in the derivative of F in σ, the second term has the wrong sign.",
    )

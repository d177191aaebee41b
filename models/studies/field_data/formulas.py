"""The paper's formulas as printed in our copy. Each sum over a set of units is one claim.

Our copy garbles the sets under the sums in (25) to (39). They are read as in (16) and (42).
"""

from functools import partial
from typing import Any

import sympy as sp
from sympy import exp, log

from derive import Lifetime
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
        note="The life's distribution function belongs at ξ/θ, not at θ. The result is right.",
    )
    equal("(24)", beta / theta * v**beta * exp(-(v**beta)), _at(weibull_rate.pdf, theta))
    z = (log(theta) - (log(xi) - mu)) / sigma
    equal(
        "(34)",
        1 - Phi(z),
        G,
        correction=Phi(z),
        note="It is the complement of (6), which is right.",
    )
    equal(
        "(35)",
        -phi(z) / (sigma * theta),
        _at(lognormal_rate.pdf, theta),
        correction=phi(z) / (sigma * theta),
        note="The density is negative. (7) is right.",
    )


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

    equal(
        "(13), (15), (16)",
        (1 - p_r) * A.subs({tau_1: tau_w, tau_2: tau_f}) + (1 - p_r) * S(tau_f),
        exp(WEIBULL[UNREPORTED]),
        correction=(1 - p_r) * A.subs({tau_1: tau_w, tau_2: tau_f}) + S(tau_f),
        note="A survivor has nothing to report, so D33 takes no factor 1 - p_r. Only then do the "
        "chances in (13) add up to that in (14). The estimates are the same.",
    )
    equal("(21)", 1 - S(t), in_paper(weibull.cdf))
    equal("(22)", beta / alpha * u ** (beta - 1) * S(t), in_paper(weibull.pdf))
    equal("(25), failures", log(beta / alpha) + (beta - 1) * log(u) - u**beta, WEIBULL[FAILED])
    equal(
        "(25) to (27), intervals",
        sp.Add(S(tau_1), -S(tau_1), evaluate=False),
        exp(WEIBULL[INTERVAL]) / (1 - p_r),
        correction=A,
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
            note="The index i stands where r belongs.",
        )
        equal(
            f"(29), {name}",
            x_r - x_s * w**beta * (1 + beta * log(w)),
            -derivative(WEIBULL[kind], delta_r, beta),
            correction=x_r - x_r * w**beta * (1 + beta * log(w)),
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
            note=f"{note}.",
        )


def add_lognormal(claims: Claims) -> None:
    """Section 4.2."""
    equal = partial(_equal, claims)
    Z, Z_1, Z_2, Z_w, Z_f = ((log(age) - mu) / sigma for age in (t, tau_1, tau_2, tau_w, tau_f))
    Z_theta = (log(theta) - (log(xi) - mu)) / sigma
    E = Phi(Z_2) - Phi(Z_1)
    F = (1 - p_r) * (1 - Phi(Z_w)) + p_r * (1 - Phi(Z_f))
    root = log(2 * sp.pi) / 2  # the paper leaves out terms that hold no parameter

    equal("(32)", Phi(Z), in_paper(lognormal.cdf))
    equal("(33)", phi(Z) / (sigma * t), in_paper(lognormal.pdf))
    equal("(36), failures", log(1 / (sigma * t)) - Z**2 / 2, LOGNORMAL[FAILED] + root)
    equal("(36), (37), intervals", log(E), LOGNORMAL[INTERVAL] - log(1 - p_r))
    term, flipped = log(phi(Z_theta) / (sigma * theta)), "The term has the wrong sign."
    equal("(36), wear", -term, LOGNORMAL[WORN], correction=term, note=flipped)
    equal("(36), (37), unreported", log(F), LOGNORMAL[UNREPORTED])
    equal("(37), failures", -log(sigma) - Z**2 / 2, LOGNORMAL[FAILED] + root + log(t))
    term = -log(sigma) - Z_theta**2 / 2
    equal("(37), wear", -term, LOGNORMAL[WORN] + root + log(theta), correction=term, note=flipped)

    E_r = -x_r * (phi(Z_2) - phi(Z_1)) / sigma
    F_r = x_r * ((1 - p_r) * phi(Z_w) + p_r * phi(Z_f)) / sigma
    equal("(38), failures", x_r / sigma * Z, derivative(LOGNORMAL[FAILED], delta_r))
    equal("(38), intervals", E_r / E, derivative(LOGNORMAL[INTERVAL], delta_r))
    equal(
        "(38), wear",
        -x_r / sigma * Z_theta,
        derivative(LOGNORMAL[WORN], delta_r),
        note="It is the derivative of the right term, and so not of (37) as printed.",
    )
    equal("(38), unreported", F_r / F, derivative(LOGNORMAL[UNREPORTED], delta_r))

    E_sigma = -(Z_2 * phi(Z_2) - Z_1 * phi(Z_1)) / sigma
    equal("(39), failures", (Z**2 - 1) / sigma, derivative(LOGNORMAL[FAILED], sigma))
    equal("(39), intervals", E_sigma / E, derivative(LOGNORMAL[INTERVAL], sigma))
    term = (Z_theta**2 - 1) / sigma
    equal("(39), wear", -term, derivative(LOGNORMAL[WORN], sigma), correction=term, note=flipped)
    early, late = (1 - p_r) * Z_w * phi(Z_w), p_r * Z_f * phi(Z_f)
    equal(
        "(39), unreported",
        (early - late) / sigma,
        derivative(exp(LOGNORMAL[UNREPORTED]), sigma),
        correction=(early + late) / sigma,
        note="In the derivative of F in σ, the second term has the wrong sign.",
    )

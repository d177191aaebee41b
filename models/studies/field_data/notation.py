"""The model's terms in the paper's symbols, with the engine's derivatives of each."""

from functools import cache

import sympy as sp

from derive import Model

from ...families import lognormal, weibull
from . import model
from .model import Kind

alpha, beta, sigma, xi, theta, t, p_r = sp.symbols("alpha beta sigma xi theta t p_r", positive=True)
tau_1, tau_2, tau_w, tau_f = sp.symbols("tau_1 tau_2 tau_w tau_f", positive=True)
mu, x_r, x_s, x_i, delta_r, delta_s = sp.symbols("mu x_r x_s x_i delta_r delta_s", real=True)
alpha_D, beta_D, sigma_D = sp.symbols("alpha_D beta_D sigma_D", positive=True)
mu_D, Z_theta, Z_w, Z_f = sp.symbols("mu_D Z_theta Z_w Z_f", real=True)

# Each formula is analytic and has many symbols, so a few unremarkable points judge it, and quickly.
# The referee then seeks a proof for all values.
_VALUES = {
    alpha: "17 61",
    beta: "0.7 2.3",
    mu: "2.9 4.1",
    sigma: "0.6 1.7",
    alpha_D: "1.9",
    beta_D: "0.7 2.3",
    mu_D: "-1.3",
    sigma_D: "0.6 1.7",
    t: "7",
    theta: "0.31",
    xi: "10",
    tau_w: "11",
    tau_1: "13",
    tau_2: "19",
    tau_f: "23",
    p_r: "0.37",
    x_r: "-3",
    x_s: "5",
    x_i: "2",
    Z_theta: "-0.8 1.3",
    Z_w: "-1.1",
    Z_f: "0.4",
}
POINTS = {symbol: [sp.Rational(each) for each in text.split()] for symbol, text in _VALUES.items()}

_SYMBOLS = {
    model.time: t,
    model.lower: tau_1,
    model.upper: tau_2,
    model.wear: theta * t,
    model.wear_limit: xi,
    model.warranty: tau_w,
    model.follow_up: tau_f,
    model.report_probability: p_r,
    weibull.scale: alpha,
    weibull.shape: beta,
    lognormal.mu: mu,
    lognormal.sigma: sigma,
}


def in_paper(expression: sp.Expr) -> sp.Expr:
    return expression.xreplace(_SYMBOLS)


WEIBULL = {kind: in_paper(term) for kind, term in model.terms(weibull.weibull).items()}
LOGNORMAL = {kind: in_paper(term) for kind, term in model.terms(lognormal.lognormal).items()}
FAILED, INTERVAL, WORN, UNREPORTED = Kind.warranty, Kind.interval, Kind.worn, Kind.unreported


@cache
def derivative(expression: sp.Expr, *by: sp.Symbol) -> sp.Expr:
    """In one or two of δ_r, δ_s and β or σ. Both ln α and μ are x·δ."""
    # Each δ is measured from its present value, so that α and μ stay in the result.
    shift = delta_r * x_r + delta_s * x_s
    shifted = expression.xreplace({alpha: alpha * sp.exp(shift), mu: mu + shift})
    row = Model(shifted, list(dict.fromkeys(by)))
    derived = row.score()[0] if len(by) == 1 else row.hessian()[0, -1]
    return derived.subs({delta_r: 0, delta_s: 0})


def phi(z: sp.Expr) -> sp.Expr:
    return sp.exp(-(z**2) / 2) / sp.sqrt(2 * sp.pi)


def Phi(z: sp.Expr) -> sp.Expr:
    return (1 + sp.erf(z / sp.sqrt(2))) / 2

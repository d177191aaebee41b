"""Two components that share a load, in a test stopped at time t (Hwang, Cho and Cho, 2007)."""

import sympy as sp

from derive import Model

lambda1, lambda2 = sp.symbols("lambda1 lambda2", positive=True)
lambda12 = sp.Symbol("lambda12", nonnegative=True)  # at 0 the components are independent
x, y, t = sp.symbols("x y t", positive=True)  # the two lives, and the end of the test
kind = sp.Symbol("kind", integer=True, positive=True)

rate = lambda1 + lambda2 + lambda12  # λ, of the first failure
share1, share2 = lambda1 / (lambda1 + lambda2), lambda2 / (lambda1 + lambda2)

# What one system adds to the likelihood. Kinds 1 to 5 are the paper's classes D1 to D5, with
# equations (2) to (6). Kinds 6 and 7 are 3 and 4 with the time of the failure integrated out.
TERMS = {
    1: share1 * rate * (lambda2 + lambda12) * sp.exp(-lambda1 * x - (lambda2 + lambda12) * y),
    2: share2 * rate * (lambda1 + lambda12) * sp.exp(-(lambda1 + lambda12) * x - lambda2 * y),
    3: share1 * rate * sp.exp(-lambda1 * x - (lambda2 + lambda12) * t),
    4: share2 * rate * sp.exp(-(lambda1 + lambda12) * t - lambda2 * y),
    5: sp.exp(-rate * t),
    6: rate / (lambda1 + lambda2) * (1 - sp.exp(-lambda1 * t)) * sp.exp(-(lambda2 + lambda12) * t),
    7: rate / (lambda1 + lambda2) * (1 - sp.exp(-lambda2 * t)) * sp.exp(-(lambda1 + lambda12) * t),
}

# (1): pairs that are watched until both have failed.
block_basu_pairs = Model(
    sp.Piecewise((sp.log(TERMS[1]), x < y), (sp.log(TERMS[2]), True)),
    params=[lambda1, lambda2, lambda12],
    response=[x, y],
    name="block_basu_pairs",
)

# (7), and with imputed times (11).
block_basu = Model(
    sp.Piecewise(*((sp.log(term), sp.Eq(kind, number)) for number, term in TERMS.items())),
    params=[lambda1, lambda2, lambda12],
    name="block_basu",
)

# The system works at t unless both have failed. It runs until the first failure, then on the other.
system_reliability = TERMS[5] + TERMS[6] + TERMS[7]
system_mean_life = 1 / rate + share1 / (lambda2 + lambda12) + share2 / (lambda1 + lambda12)

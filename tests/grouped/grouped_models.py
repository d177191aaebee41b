import sympy as sp
from derive.models import weibull

import derive

count, size = sp.symbols("y size", integer=True, nonnegative=True)
p, rate, sigma, width, t, scale, shape, v, u = sp.symbols(
    "p mu sigma width t scale shape v u", positive=True
)
y, mu, top, middle, age = sp.symbols("y mu top middle age", real=True)
GAMMA = (1 / v - 1) * sp.log(u) - u / v - sp.loggamma(1 / v) - sp.log(v) / v


def about(mean):
    return -sp.log(sigma) - sp.log(2 * sp.pi) / 2 - (y - mean) ** 2 / (2 * sigma**2)


def poisson_of(mean):
    return count * sp.log(mean) - mean - sp.loggamma(count + 1)


binomial = derive.Model(
    sp.log(sp.binomial(size, count)) + count * sp.log(p) + (size - count) * sp.log(1 - p),
    [p],
    count,
    bounds={p: (0, 1)},
)
poisson = derive.Model(poisson_of(rate), [rate], count)
normal = derive.Model(about(mu), [mu, sigma], y)
growth = derive.Model(
    about(top / (1 + sp.exp((middle - age) / width))), [top, middle, width, sigma], y
)
gamma_frailty = derive.Lifetime(
    t,
    [scale, shape, v],
    cumulative_hazard=u * (t / scale) ** shape,
    latent=derive.Latent(u, GAMMA, by="id"),
)
MODELS = {
    "binomial": binomial,
    "poisson": poisson,
    "normal": normal,
    "growth": growth,
    "weibull": weibull,
    "gamma_frailty": gamma_frailty,
}

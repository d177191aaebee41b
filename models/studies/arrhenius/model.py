"""Total times on test under an Arrhenius law, with Type II censoring (Park and Yoon, 1997)."""

import sympy as sp

from derive import Mean, Model

BOLTZMANN = 8.617e-5  # in eV/K, rounded as in the paper

beta1, beta2 = sp.symbols("beta1 beta2", real=True)
x = sp.Symbol("x", real=True)  # 1/(bK), less its mean over the failures
failures = sp.Symbol("failures", integer=True, positive=True)  # r_i
total_time = sp.Symbol("total_time", positive=True)  # T_i

log_mean_life = beta1 + beta2 * x  # (1)

# The start is the straight line through the logs of the temperatures' own mean lives.
_own = sp.log(total_time / failures)
_slope = Mean((x - Mean(x)) * _own) / Mean((x - Mean(x)) ** 2)

# (7). A row is one temperature, whose total time is the sum of `failures` exponential lives.
arrhenius = Model(
    (failures - 1) * sp.log(total_time)
    - failures * log_mean_life
    - total_time * sp.exp(-log_mean_life)
    - sp.loggamma(failures),
    params=[beta1, beta2],
    response=total_time,
    start={beta1: Mean(_own) - _slope * Mean(x), beta2: _slope},
    name="arrhenius",
)

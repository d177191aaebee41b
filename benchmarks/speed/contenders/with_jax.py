from collections.abc import Callable
from functools import partial
from types import SimpleNamespace
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax.scipy.special import erfc

from speed.cases import Case
from speed.contenders.likelihoods import design_rows, links_at, row_columns, row_loglik, start_point

jax.config.update("jax_enable_x64", True)
FUNCTIONS = SimpleNamespace(exp=jnp.exp, log=jnp.log, erfc=erfc)
_GAIN = 1e-8  # stop when a Newton step promises less than this


@partial(jax.jit, static_argnums=0)
def _derivatives(law: str, point: Any, design: Any, rows: tuple) -> tuple:
    def total(point: Any) -> Any:
        return row_loglik(law, FUNCTIONS, links_at(point, design), rows).sum()

    return *jax.value_and_grad(total)(point), jax.hessian(total)(point)


def fit(case: Case, data: Any, derivatives: Callable = _derivatives) -> float:
    design, rows = design_rows(case, data), row_columns(case, data)
    point = start_point(case, design, rows[0])
    design, rows = jax.device_put((design, rows))
    best, step = -np.inf, np.zeros_like(point)
    for _ in range(100):
        value, score, hessian = map(np.asarray, derivatives(case.law, point + step, design, rows))
        if not value >= best - 1e-12 * abs(best):
            step = step / 2
            continue
        point, best = point + step, float(value)
        curvatures, axes = np.linalg.eigh(-hessian)
        covariance = (axes / np.abs(curvatures)) @ axes.T
        step = covariance @ score
        if score @ step < _GAIN:
            return best
    raise RuntimeError("Newton's method did not converge")


def _one_of_many(time: Any, event: Any) -> tuple:
    rows = jnp.log(time), event

    def total(point: Any) -> Any:
        return row_loglik("weibull", FUNCTIONS, point, rows).sum()

    def advance(state: tuple) -> tuple:
        point, count = state[0], state[-1]
        value, score = jax.value_and_grad(total)(point)
        (a, b), (_, d) = -jax.hessian(total)(point)
        covariance = jnp.array([[d, -b], [-b, a]]) / (a * d - b * b)
        step = covariance @ score
        gain = jnp.abs(score @ step)
        step *= jnp.sign(score @ step) * jnp.minimum(1, 0.5 / jnp.abs(step).max())
        return point + step, value, jnp.sqrt(jnp.diag(covariance)), gain, count + 1

    start = jnp.array([jnp.log(time.sum() / event.sum()), 0.0])  # the exponential law's fit
    state = start, 0.0, start, jnp.inf, 0
    return jax.lax.while_loop(lambda state: (state[3] > _GAIN) & (state[4] < 50), advance, state)


def samples(case: Case, columns: dict) -> Callable:
    @jax.jit
    def fit_all(time: Any, event: Any) -> tuple:
        # Small batches stay in cache, and wait only for their own slowest sample.
        return jax.lax.map(lambda pair: _one_of_many(*pair), (time, event), batch_size=200)

    return lambda: jax.device_get(fit_all(columns["time"], columns["event"]))[1]

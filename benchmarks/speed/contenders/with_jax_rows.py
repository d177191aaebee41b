"""JAX as an expert would use it: differentiate one row in its links, then apply the chain rule."""

from functools import partial
from typing import Any

import jax
import jax.numpy as jnp

from speed.cases import Case
from speed.contenders import with_jax
from speed.contenders.likelihoods import chained_hessian, chained_score, links_at, row_loglik


@partial(jax.jit, static_argnums=0)
def _derivatives(law: str, point: Any, design: Any, rows: tuple) -> tuple:
    loglik = partial(row_loglik, law, with_jax.FUNCTIONS)

    def of_row(links: list, row: tuple) -> tuple:
        return *jax.value_and_grad(loglik)(links, row), jax.hessian(loglik)(links, row)

    links = links_at(point, design)
    value, score, hessian = jax.vmap(of_row, ([0] + [None] * (len(links) - 1), 0))(links, rows)
    return value.sum(), chained_score(jnp, design, score), chained_hessian(jnp, design, hessian)


def fit(case: Case, data: Any) -> float:
    return with_jax.fit(case, data, _derivatives)

"""Bartlett's factor: the mean of a likelihood-ratio statistic, over its degrees of freedom.

It is taken in McCullagh and Cox's (1986) form, which needs the joint cumulants of the score s and
the Hessian H and no higher derivative. One formula serves numbers and symbols.
"""

from functools import lru_cache, partial
from itertools import product
from typing import Any

import numpy as np
import sympy as sp

from derive.declare.declarations import Declaration
from derive.declare.plans import AtFailures
from derive.errors import ModelError
from derive.infer.information.correction import planned_experiment
from derive.infer.information.units import Unit
from derive.infer.sample_space import row_inputs
from derive.infer.serving import refusal, require_served
from derive.infer.standing import summit_of
from derive.pipeline import Fitted
from derive.solve.kernels import Array, hessian_entry
from derive.symbolic.bounded import within
from derive.symbolic.expectation.means import Means
from derive.symbolic.expectation.tidy import tidy
from derive.symbolic.life_functions import one_row
from derive.symbolic.theory.averages import derivative, facts_of, prepared
from derive.symbolic.theory.support import law_of

_MEANS = ("ss", "sss", "ssss", "H", "Hs", "HH", "ssH")
_SECONDS = 3.0  # spent looking for a closed form
_LONGEST = 120  # operations

_sum = partial(np.einsum, optimize=True)


def _products(score: Array, hessian: Array) -> Array:
    """Every product in `_MEANS`, a row each, from (p, N) scores and (p * p, N) Hessians."""
    blocks = []
    for letters in _MEANS:
        block = np.ones_like(score[:1])
        for factor in (score if letter == "s" else hessian for letter in letters):
            block = (block[:, None] * factor).reshape(len(block) * len(factor), score.shape[1])
        blocks.append(block)
    return np.concatenate(blocks)


def _unpacked(means: Array, p: int) -> list[Array]:
    orders = [len(letters) + letters.count("H") for letters in _MEANS]
    blocks = np.split(means, np.cumsum([p**order for order in orders])[:-1], axis=1)
    return [z.reshape(-1, *[p] * order) for z, order in zip(blocks, orders, strict=True)]


def _excess(means: Array, units: Array, inputs: Array, inverted: Any) -> Any:
    """The mean of the statistic against the true point, less the number of parameters.

    `means` has a row of `_products` for each row of data, and `inputs` is (rows, p, coefficients).
    """
    if not inputs.shape[2]:
        return 0
    ss, sss, ssss, h, hs, hh, ssh = _unpacked(means, inputs.shape[1])
    inverse = inverted(_sum("n,nab,nar,nbs->rs", units, ss, inputs, inputs))
    raised = inputs @ inverse
    g = _sum("nar,nbr->nab", raised, inputs)

    def whole(third: Array) -> tuple[Any, Array]:
        """A third cumulant of the whole sample: its squared length, and its trace."""
        low, high = (
            _sum("n,nabc,nar,nbs,nct->rst", units, third, z, z, z) for z in (inputs, raised)
        )
        return (low * high).sum(), _sum("rst,rs->t", low, inverse)

    def traced(fourth: Array, left: Array, right: Array) -> Any:
        products = fourth - left[..., None, None] * right[:, None, None]
        return _sum("n,nabcd,nab,ncd->", units, products, g, g)

    def crossed(fourth: Array, left: Array, right: Array) -> Any:
        products = fourth - left[..., None, None] * right[:, None, None]
        return _sum("n,nabcd,nac,nbd->", units, products, g, g)

    (skew, v), (slope, b) = whole(sss), whole(hs)
    kurtosis = traced(ssss, ss, ss) - 2 * crossed(0 * ssss, -ss, ss)
    # The rest is of the part of the Hessian that the score does not explain.
    curvature = 2 * (crossed(hh, h, h) - slope) - (traced(hh, h, h) - b @ inverse @ b)
    mixed = traced(ssh, ss, h) - v @ inverse @ b
    return (3 * (v @ inverse @ v) + 2 * skew - 3 * kurtosis + 3 * curvature - 6 * mixed) / 12


class _Unit(Unit):
    def _rows(self, entries: Array) -> tuple[Array, Array]:
        p = len(self.links)
        hessian = entries[[hessian_entry(p, j, k) for j, k in product(range(p), repeat=2)]]
        found = _products(entries[1 : p + 1], hessian)
        return entries[0], np.concatenate([np.ones((1, entries.shape[1])), found])


def bartlett_factor(small: Fitted, large: Fitted, plan: Any) -> tuple[float, sp.Expr | None]:
    """At the smaller fit's estimate; and as a formula in n, if it has a short one."""
    for fit in (small, large):
        require_served(fit, "bartlett")
    mine, theirs = small.intake.observations, large.intake.observations
    if small.model.fingerprint != large.model.fingerprint or not all(
        np.array_equal(mine[name], theirs[name], equal_nan=True) for name in mine
    ):
        remedy = "Fit one model twice to the same rows, the smaller with fix= or a shorter formula."
        raise refusal("bartlett", "the fits differ in their model, or in their rows' order", remedy)
    experiment = planned_experiment(small, plan, normalise=plan is None)
    if any(isinstance(each, AtFailures) for each in experiment.plans):
        remedy = 'Test one parameter by its limits, with method="conditional" or method="rstar".'
        raise refusal("bartlett", "the units of a Type II test are not independent", remedy)
    experiment.information()  # which refuses a model that is not regular here
    declaration, counted = small.model.declaration, small.intake.units > 0
    inputs = [row_inputs(fit)[counted] for fit in (small, large)]
    links = (inputs[0] @ small.point).T
    natural = [z.from_link(u) for z, u in zip(small.kernels.params, links, strict=True)]
    values = dict(zip(declaration.params, natural, strict=True)) | dict(experiment.settings)
    plans = list(experiment.plans) * (links.shape[1] // len(experiment.plans))
    keys = list(zip(plans, *values.values(), strict=True))
    found = {
        key: _Unit(declaration, small.kernels, dict(zip(values, key[1:], strict=True)), True).means(
            key[0]
        )
        for key in set(keys)
    }
    means, df = np.array([found[key] for key in keys]), large.n_params - small.n_params
    below, above = (
        _excess(means, experiment.units, z[..., summit_of(fit).free], np.linalg.inv)
        for z, fit in zip(inputs, (small, large), strict=True)
    )
    factor = 1 + float(above - below) / df
    if not factor > 0:
        raise refusal("bartlett", f"the sample is so small that the factor would be {factor:.3g}")
    is_plain = len(found) == 1 and plan is None and not (small.designs or large.designs)
    held = frozenset(small.fixed), frozenset(large.fixed)
    return factor, _closed_factor(declaration, *held) if is_plain else None


@lru_cache(maxsize=64)
def _closed_factor(
    declaration: Declaration, held: frozenset[str], always_held: frozenset[str]
) -> sp.Expr | None:
    row = one_row(declaration)
    params = [symbol for symbol in row.params if symbol.name not in always_held]

    def work() -> sp.Expr | None:
        facts, score = facts_of(row), [derivative(prepared(row), symbol) for symbol in params]
        hessian = [derivative(each, symbol) for each in score for symbol in params]
        products = _products(*(np.array(z, dtype=object)[:, None] for z in (score, hessian)))[:, 0]
        distinct = list(dict.fromkeys(products))
        found = Means(law_of(row), True, score).of(distinct)
        if not all(mean.is_closed for mean in found):
            return None
        means = np.array([[found[distinct.index(each)].value for each in products]])
        every, one = np.array([sp.eye(len(params)).tolist()]), np.array([sp.S.One])
        rest = every[..., [symbol.name not in held for symbol in params]]
        below, above = (_excess(means, one, z, _inverted) for z in (rest, every))
        excess = tidy(sp.factor((above - below) / (len(held) - len(always_held))), facts)
        names = {symbol.name for symbol in excess.free_symbols}
        n = sp.Symbol("n_units" if "n" in names else "n", positive=True, integer=True)
        return 1 + excess / n if sp.count_ops(excess) <= _LONGEST else None

    try:
        return within(_SECONDS, work)
    except ModelError:
        return None


def _inverted(matrix: Array) -> Array:
    square = sp.Matrix(matrix)
    return np.array((square.adjugate() / sp.factor(square.det())).tolist())

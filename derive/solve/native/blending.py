"""Failures and survivors as one kind of row, where computing both terms costs less than sorting.

A density often holds all the costly parts of its survival. A loop then finds both for every row,
keeps one, and reads the covariates in their own order.
"""

from functools import cache

import numpy as np

from derive.solve.kernels import BLENDED, Array, Kernels, Term
from derive.solve.native.plan import code_identity
from derive.solve.rows.columns import Rows
from derive.solve.rows.groups import VECTOR_ROWS, Group, padded
from derive.solve.rows.life import EXACT, RIGHT_CENSORED, plain_failures


def may_blend(kernels: Kernels) -> bool:
    if not kernels.is_life or kernels.own_columns:
        return False
    exact, censored = kernels.terms[EXACT], kernels.terms[RIGHT_CENSORED]
    if exact.refusal or censored.refusal or _preparation(exact) != _preparation(censored):
        return False
    return set(censored.kernel.__code__.co_names) <= set(exact.kernel.__code__.co_names)


def _preparation(term: Term) -> tuple[object, ...]:
    return term.needs, code_identity(term.features.__code__)


def blended_group(kernels: Kernels, rows: Rows) -> Group | None:
    """None if the rows have weights, or any is of another kind.

    The first line of features begins with a byte for each row, which marks the failures.
    """
    if rows.weights is not None or (failed := plain_failures(kernels, rows.life)) is None:
        return None
    features = kernels.terms[EXACT].features(dict.fromkeys((0, 1), rows.life["time"]))
    numbers = _in_order((rows.size + VECTOR_ROWS).bit_length())[: rows.size]
    table = padded([None, *features], rows.size)
    table[0].view(bool)[: rows.size] = failed
    return Group(BLENDED, numbers, table, None, 1.0)


@cache
def _in_order(power: int) -> Array:
    return np.arange(2**power, dtype=np.int32)

"""Check the counts and seeds that a user gives."""

from numbers import Integral, Real
from typing import Any

import numpy as np

from derive.errors import ModelError


def whole_number(given: Any, what: str, least: int = 1, why: str = "") -> int:
    is_whole = isinstance(given, Integral) or (isinstance(given, Real) and given % 1 == 0)
    if isinstance(given, bool) or not is_whole or given < least:
        raise ModelError(f"{what} must be a whole number from {least:,} up{why}, not {given!r}.")
    return int(given)


def one_seed(seed: Any, rng: Any) -> Any:
    if seed is not None and rng is not None:
        raise ModelError("seed and rng are two names for one thing. Give only one.")
    return rng if seed is None else seed


def generator(seed: Any) -> np.random.Generator:
    try:
        return np.random.default_rng(seed)
    except (TypeError, ValueError):
        raise ModelError(
            f"seed must be a whole number from 0 up, or a NumPy Generator, not {seed!r}."
        ) from None

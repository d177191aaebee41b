"""Checks on the numbers that a study's functions are given."""

import math
from numbers import Real
from typing import Any

import numpy as np

from derive import ModelError


def finite(name: str, given: Any) -> float:
    return _between(name, given, -math.inf, math.inf, "be a finite number")


def positive(name: str, given: Any) -> float:
    return _between(name, given, 0, math.inf, "be a finite number above zero")


def fraction(name: str, given: Any) -> float:
    return _between(name, given, 0, 1, "lie between 0 and 1")


def whole(name: str, given: Any, least: int = 1) -> int:
    demand = f"be a whole number from {least} up"
    if not _between(name, given, least - 1, math.inf, demand).is_integer():
        raise ModelError(f"{name} must {demand}, not {given!r}.")
    return int(given)


def _between(name: str, given: Any, low: float, high: float, demand: str) -> float:
    if isinstance(given, bool) or not (isinstance(given, Real) and low < float(given) < high):
        raise ModelError(f"{name} must {demand}, not {given!r}.")
    return float(given)


def generator(seed: Any) -> np.random.Generator:
    is_ready = seed is None or isinstance(seed, np.random.Generator)
    return np.random.default_rng(seed if is_ready else whole("seed", seed, 0))

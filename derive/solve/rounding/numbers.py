"""Numbers that carry their rounding error through any kernel.

Each operation adds the largest error that it can commit, times a fixed pseudo-random factor, in
each of a few channels. Errors keep their signs, so one that a stable form cancels is cancelled
here too, where a bound in absolute values would condemn that form.
"""

from collections.abc import Callable, Iterator
from functools import cache, partial
from types import FunctionType, ModuleType
from typing import Any

import numpy as np

from derive.solve.kernels import Array

CHANNELS = 4
_FUNCTION_ULPS = 2.0


def rebound(function: Any, call: Callable[..., Any]) -> Any:
    """A printed function, in which each f(x, ...) becomes call(f, x, ...)."""
    known = function.__globals__
    names = {n: _diverted(known[n], call) for n in function.__code__.co_names if n in known}
    return FunctionType(function.__code__, known | names, None, function.__defaults__)


def _diverted(thing: Any, call: Callable[..., Any]) -> Any:
    if isinstance(thing, ModuleType):
        return _DivertedModule(thing, call)
    return partial(call, thing) if callable(thing) else thing


class _DivertedModule:
    def __init__(self, module: ModuleType, call: Callable[..., Any]) -> None:
        self._module, self._call = module, call

    def __getattr__(self, name: str) -> Any:
        return _diverted(getattr(self._module, name), self._call)


@cache
def channel_factors() -> Array:
    """Rows whose root mean square is one, so that a lone error is neither lost nor inflated."""
    factors = np.random.default_rng(0).standard_normal((1009, CHANNELS))
    return factors / np.sqrt((factors**2).mean(1, keepdims=True))


def _wide(values: Any) -> Array:
    return np.asarray(values, dtype=float)[..., None]


def plain_value(number: Any) -> Any:
    return number.value if isinstance(number, Rounded) else number


def carried_error(number: Any) -> Any:
    return number.error if isinstance(number, Rounded) else np.zeros(CHANNELS)


class Rounded:
    """`error` has a last axis of channels. `factors` yields a row for each operation."""

    __array_ufunc__ = None  # so that an array on the left defers to this class

    def __init__(self, value: Any, error: Any, factors: Iterator[Array]) -> None:
        self.value, self.error, self.factors = value, error, factors

    def result(self, value: Any, inherited: Any, committed: Any) -> "Rounded":
        error = inherited + _wide(committed) * next(self.factors)
        if not np.isfinite(value).all():
            error = np.where(np.isfinite(value)[..., None], error, 0.0)  # an infinity is exact
        return Rounded(value, error, self.factors)

    def __neg__(self) -> "Rounded":
        return Rounded(-self.value, -self.error, self.factors)

    def __add__(self, other: Any) -> "Rounded":
        a, b = self.value, plain_value(other)
        total = a + b
        share = total - a
        lost = (a - (total - share)) + (b - share)  # Knuth's two-sum: exactly what was dropped
        return self.result(total, self.error + carried_error(other), np.abs(lost))

    def __sub__(self, other: Any) -> "Rounded":
        return self + -other

    def __rsub__(self, other: Any) -> "Rounded":
        return -self + other

    def __mul__(self, other: Any) -> "Rounded":
        b = plain_value(other)
        product, inherited = self.value * b, self.error * _wide(b)
        if isinstance(other, Rounded):
            inherited = inherited + (_wide(self.value) + self.error) * other.error
        return self.result(product, inherited, np.spacing(np.abs(product)) / 2)

    def __truediv__(self, other: Any) -> "Rounded":
        return self._quotient(self, other)

    def __rtruediv__(self, other: Any) -> "Rounded":
        return self._quotient(other, self)

    def _quotient(self, above: Any, below: Any) -> "Rounded":
        ratio = np.divide(plain_value(above), plain_value(below))
        change = carried_error(above) - _wide(ratio) * carried_error(below)
        return self.result(ratio, change / _wide(plain_value(below)), np.spacing(np.abs(ratio)) / 2)

    __radd__, __rmul__ = __add__, __mul__

    def __lt__(self, other: Any) -> Any:
        return self.value < plain_value(other)

    def __le__(self, other: Any) -> Any:
        return self.value <= plain_value(other)

    def __gt__(self, other: Any) -> Any:
        return self.value > plain_value(other)

    def __ge__(self, other: Any) -> Any:
        return self.value >= plain_value(other)

    def __eq__(self, other: Any) -> Any:
        return self.value == plain_value(other)


def rounded_call(function: Any, *arguments: Any) -> Any:
    """Any function, with no rule of its own: it is called again with each argument moved."""
    inexact = {j: each for j, each in enumerate(arguments) if isinstance(each, Rounded)}
    values = list(map(plain_value, arguments))
    results = function(*values)
    if not inexact:
        return results
    first = next(iter(inexact.values()))
    if function is np.where:
        errors = map(carried_error, arguments[1:])
        return Rounded(results, np.where(np.asarray(values[0])[..., None], *errors), first.factors)
    is_several = isinstance(results, tuple | list)
    parts = results if is_several else [results]
    inherited: list[Any] = [0.0] * len(parts)
    for j, each in inexact.items():
        size = np.abs(each.error).max(-1)
        if not size.any():
            continue
        step = np.where(size == 0, 0.0, np.maximum(size, np.spacing(np.abs(each.value))))
        shares = each.error / _wide(np.where(size == 0, 1.0, step))
        places = values[j] + step, values[j] - step
        moved = (function(*values[:j], place, *values[j + 1 :]) for place in places)
        ahead, behind = (found if is_several else [found] for found in moved)
        # A move of a few units in the last place is itself rounded, by a large share of it.
        up, down = (np.where(step > 0, step / np.abs(at - values[j]), 1.0) for at in places)
        for k, part in enumerate(parts):
            rise, fall = (ahead[k] - part) * up, (part - behind[k]) * down
            # A move out of the function's domain gives NaN, and the result is then unknown.
            change = np.where((np.abs(rise) > np.abs(fall)) | np.isnan(rise), rise, fall)
            inherited[k] = inherited[k] + _wide(change) * shares
    ulps = 0.0 if function in (np.abs, np.sign, np.floor, np.ceil) else _FUNCTION_ULPS
    stated = getattr(results, "errors", [0.0] * len(parts))  # as quadrature does
    found = [
        first.result(part, error, own + ulps * np.spacing(np.abs(part)) * (part != 0))
        for part, error, own in zip(parts, inherited, stated, strict=True)
    ]
    return found if is_several else found[0]

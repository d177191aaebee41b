"""Readings of the index, and the paper's nine figures. Each is drawn on `ax`, or on new axes."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from scipy import stats

from ..axes import axes
from .readings import Reading, convert
from .theory import moments

SHAPES, SIZES = (1, 2, 3, 5), (10, 20, 50)
_INDEX, _SHAPE = "index $C_L$", r"shape $\beta$"
_SHAPE_RANGE = np.linspace(1, 7, 49)


def plot_readings(shape: float, readings: Mapping[str, Reading], ax: Any = None) -> Any:
    """Each named reading, and the curve that ties the index to the fraction failing."""
    ax = plot_failure_fraction([shape], ax)
    for label, each in readings.items():
        ax.plot(each.index, each.failure_fraction, "o", label=f"{label}: {each.index:.4g}")
    return _finished(ax)


def plot_upper_limit(ax: Any = None) -> Any:
    """Figure 1: the index's upper limit against the shape."""
    ax = axes(ax, xlabel=_SHAPE, ylabel="upper limit of the index")
    ax.plot(_SHAPE_RANGE, [convert(shape, index=0).upper_limit for shape in _SHAPE_RANGE])
    return ax


def plot_failure_fraction(shapes: Sequence[float] = SHAPES, ax: Any = None) -> Any:
    """Figures 2 and 3: the fraction that fails within the warranty, against the index."""
    ax = axes(ax, xlabel=_INDEX, ylabel="fraction failing by the limit")
    for shape in shapes:
        indices = np.linspace(0, 1 - 1e-9, 100) * convert(shape, index=0).upper_limit
        fractions = [convert(shape, index=index).failure_fraction for index in indices]
        ax.plot(indices, fractions, label=_named(shape))
    return _finished(ax)


def plot_demonstrated_index(shapes: Sequence[float] = SHAPES, ax: Any = None) -> Any:
    """Figure 4: the index when the limit is the life by which a fraction q has failed."""
    ax = axes(ax, xlabel="fraction $q$ failing by the limit", ylabel=_INDEX)
    fractions = np.geomspace(1e-4, 0.25, 100)
    for shape in shapes:
        indices = [convert(shape, failure_fraction=q).index for q in fractions]
        ax.plot(fractions, indices, label=_named(shape))
    return _finished(ax)


def plot_safety_factor(shapes: Sequence[float] = SHAPES, ax: Any = None) -> Any:
    """Figure 5: the index against the safety factor."""
    ax, factors = axes(ax, xlabel="safety factor $S_F$", ylabel=_INDEX), np.linspace(1, 5, 81)
    for shape in shapes:
        indices = [convert(shape, safety_factor=factor).index for factor in factors]
        ax.plot(factors, indices, label=_named(shape))
    return _finished(ax)


def plot_scale_ratio(
    cases: Sequence[tuple[int, float]] = ((10, 1), (10, 2), (20, 2)), ax: Any = None
) -> Any:
    """Figure 6: the density of the scale over its estimate, for each (failures, shape)."""
    ax = axes(ax, xlabel=r"$V = \eta / \hat\eta$", ylabel="density")
    ratios = np.linspace(0.01, 2.5, 250)
    for n, shape in cases:
        law = stats.gengamma(n, -shape, scale=n ** (1 / shape))
        ax.plot(ratios, law.pdf(ratios), label=f"$n$ = {n}, {_named(shape)}")
    return _finished(ax)


def plot_bias(sizes: Sequence[int] = SIZES, ax: Any = None) -> Any:
    """Figure 7: the MLE's bias over k, the ratio of the limit to the scale."""
    ax = axes(ax, xlabel=_SHAPE, ylabel="bias / $k$")
    for n in sizes:
        ax.plot(_SHAPE_RANGE, _curve(moments("mle").bias, n), label=f"$n$ = {n}")
    return _finished(ax)


def plot_mse(sizes: Sequence[int] = SIZES, ax: Any = None) -> Any:
    """Figure 8: each estimator's mean squared error, over k²."""
    ax = axes(ax, xlabel=_SHAPE, ylabel="MSE / $k^2$")
    for place, n in enumerate(sizes):
        for name, label, style in (("mle", "MLE", "-"), ("unbiased", "unbiased", "--")):
            curve = _curve(moments(name).mse, n)
            ax.plot(_SHAPE_RANGE, curve, f"C{place}{style}", label=f"$n$ = {n}, {label}")
    return _finished(ax)


def plot_mse_difference(sizes: Sequence[int] = SIZES, ax: Any = None) -> Any:
    """Figure 9: the MLE's mean squared error less the unbiased estimator's, over k²."""
    ax = axes(ax, xlabel=_SHAPE, ylabel=r"$\Delta$MSE / $k^2$")
    for n in sizes:
        excess = _curve(moments("mle").mse, n) - _curve(moments("unbiased").mse, n)
        ax.plot(_SHAPE_RANGE, excess, label=f"$n$ = {n}")
    return _finished(ax)


def _curve(moment: Any, n: int) -> np.ndarray:
    at = {"n": n, "limit": 1, "scale": 1}
    return np.array([moment.evaluate(at | {"shape": shape}) for shape in _SHAPE_RANGE])


def _named(shape: float) -> str:
    return rf"$\beta$ = {shape:g}"


def _finished(ax: Any) -> Any:
    ax.legend()
    return ax

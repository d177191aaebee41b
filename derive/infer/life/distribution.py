"""A life law with its parameters filled in, as a scipy distribution."""

import math
import warnings
from typing import Any

import numpy as np
from scipy import stats

from derive.infer.life.curves import LifeCurves, log_hazard_at
from derive.infer.life.moments import moment_about_median
from derive.pipeline import Pipeline
from derive.solve.kernels import Array
from derive.stored import Storable

_LOST = (
    "the chance of failure is lost in rounding at some of these ages, and its logarithm is given "
    "as NaN or -inf. Declare the law by its density or hazard."
)


def frozen_distribution(
    model: Pipeline, u: Array, own: Array, group: Any = None, diverges: bool = False
) -> Any:
    """`u` holds the parameters' link values, and `own` the values of the law's data symbols.

    `group` is the law of one group's random effects, and `diverges` says that its mean is infinite.
    """
    if model.sharing:
        ages = model.kernels.columns[0]
        ends = {"a": ages.low, "b": ages.high}
        return _FittedLife(
            model=model, u=u, own=own, group=group, diverges=diverges, name=model.name, **ends
        )()
    law, params = model.life, model.kernels.params
    assert law is not None
    values = [float(each.from_link(link)) for each, link in zip(params, u, strict=True)]
    known = dict(zip((*law.params, *law.covariates), (*values, *own), strict=True))
    low, high = (float(end.subs(known)) for end in (law.support.low, law.support.high))
    return _FittedLife(model=model, u=u, own=own, a=low, b=high, name=model.name)()


class _FittedLife(Storable, stats.rv_continuous):
    _group, _diverges = None, False

    def __init__(
        self,
        model: Pipeline,
        u: Array,
        own: Array,
        group: Any = None,
        diverges: bool = False,
        **options: Any,
    ) -> None:
        self._model, self._u, self._own, self._group = model, u, own, group
        self._diverges = diverges
        super().__init__(**options)

    def __setstate__(self, state: dict[str, Any]) -> None:
        # Format 1 held the user's model, and not its pipeline.
        model = getattr(state["_model"], "_pipeline", state["_model"])
        super().__setstate__(state | {"_model": model})

    def _updated_ctor_param(self) -> dict[str, Any]:
        # Freezing builds a new instance from these.
        return super()._updated_ctor_param() | {
            "model": self._model,
            "u": self._u,
            "own": self._own,
            "group": self._group,
            "diverges": self._diverges,
        }

    @property
    def _curves(self) -> LifeCurves:
        if not self._model.sharing:
            return LifeCurves(self._model.kernels)
        from derive.infer.groups.curves import MixedCurves, Nodes

        return MixedCurves(self._model, lambda *_: Nodes(*self._group or ()))

    def _along(self, curve: Any, x: Any) -> Array:
        flat = np.ravel(x).astype(float)
        u, own = (np.repeat(each[:, None], flat.size, 1) for each in (self._u, self._own))
        with np.errstate(all="ignore"):
            return curve(u, flat, own)[0].reshape(np.shape(x))

    def _logpdf(self, x: Any) -> Array:
        return self._along(self._curves.log_density, x)

    def _logsf(self, x: Any) -> Array:
        return self._along(self._curves.log_survival, x)

    def _logcdf(self, x: Any) -> Array:
        found = self._along(self._curves.log_cdf, x)
        empty = np.asarray(x)[~np.isfinite(found)]
        if empty.size and np.isfinite(self._logpdf(np.nextafter(empty, -np.inf))).any():
            warnings.warn(_LOST, RuntimeWarning, stacklevel=2)
        return found

    def _pdf(self, x: Any) -> Array:
        return np.exp(self._logpdf(x))

    def _sf(self, x: Any) -> Array:
        return np.exp(self._logsf(x))

    def _cdf(self, x: Any) -> Array:
        return np.exp(self._logcdf(x))

    def _ppf(self, q: Any) -> Array:
        return self._curves.ages.from_link(self._along(self._curves.quantile, log_hazard_at(q)))

    def _isf(self, q: Any) -> Array:
        return self._curves.ages.from_link(self._along(self._curves.quantile, np.log(-np.log(q))))

    def _about_median(self, order: int) -> tuple[float, list[float]]:
        """The median, and the moments about it from order 0 up."""
        u, own = self._u[:, None], self._own[:, None]
        with np.errstate(all="ignore"):
            found = [moment_about_median(self._curves, u, own, k + 1) for k in range(order)]
        is_infinite = self._diverges
        if self._model.sharing and self._group is None:
            from derive.infer.groups.divergence import MixedCurves, diverges

            is_infinite = diverges(MixedCurves(self._model), self._u, self._own)
        if is_infinite:
            return float(found[0][0][0]), [1.0, *[math.inf] * order]
        return float(found[0][0][0]), [1.0, *(float(moment[0]) for _, (moment, _) in found)]

    def _munp(self, n: Any) -> float:
        median, moments = self._about_median(int(n))
        return _shifted(moments, median)

    def _stats(self, moments: str = "mv") -> tuple[float | None, ...]:
        order = max("mvsk".index(letter) for letter in moments) + 1
        median, about = self._about_median(order)
        central = [_shifted(about[: k + 1], -about[1]) for k in range(2, order + 1)]
        shape = [
            each / central[0] ** (k / 2) - 3 * (k == 4) for k, each in enumerate(central[1:], 3)
        ]
        return (median + about[1], *central[:1], *shape, None, None, None)[:4]


def _shifted(moments: list[float], shift: float) -> float:
    """E (X + shift)^n, from the moments of X up to n."""
    n = len(moments) - 1
    if not math.isfinite(moments[n]):
        return moments[n]
    return math.fsum(math.comb(n, k) * each * shift ** (n - k) for k, each in enumerate(moments))

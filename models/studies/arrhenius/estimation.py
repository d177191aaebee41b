"""The estimates, with their exact conditional intervals."""

from dataclasses import asdict, astuple, dataclass, replace
from typing import Any

import numpy as np

from ..arguments import finite, fraction
from ..exports import stored
from . import model
from .totals import Totals, doubts, read_totals


@stored
@dataclass(frozen=True)
class Limits:
    value: float
    low: float
    high: float


@stored
class Pivots:
    """Results that release 0.1.0 pickled hold one of these. Nothing reads it."""


@stored
@dataclass(frozen=True, eq=False)
class Conditional:
    """`beta1` is the log mean life at x = 0, and `beta2` the activation energy in eV."""

    beta1: Limits
    beta2: Limits
    level: float
    use: tuple[float, ...]
    totals: Totals
    ancillaries: np.ndarray
    fit: Any

    @property
    def activation_energy(self) -> Limits:
        """In eV."""
        return self.beta2

    def mean_life(self, temperature: Any) -> Limits:
        """The mean life at a temperature in the data's unit, with its exact interval.

        For several temperatures, each field is an array.
        """
        if np.ndim(temperature):
            each = [astuple(self.mean_life(at)) for at in np.ravel(temperature).tolist()]
            return Limits(*np.reshape(each, (-1, 3)).T.reshape(3, *np.shape(temperature)))
        x0 = float(self.totals.x_at(finite("the temperature", temperature)))
        found = self.fit.estimate(model.log_mean_life, self.level, "conditional", at={"x": x0})
        with np.errstate(over="ignore"):
            return Limits(*np.exp([found.value, found.low, found.high]).tolist())

    def to_dict(self) -> dict[str, Any]:
        columns = {"temperature": self.totals.temperature, **self.totals.rows}
        columns["ancillary"] = self.ancillaries
        return {
            "status": self.fit.status,
            "level": self.level,
            "unit": self.totals.unit,
            "beta1": asdict(self.beta1),
            "beta2": asdict(self.beta2),
            "activation_energy": asdict(self.beta2),
            "mean_life": [{"temperature": at, **asdict(self.mean_life(at))} for at in self.use],
            "levels": {name: values.tolist() for name, values in columns.items()},
            "loglik": self.fit.loglik,
            "notes": list(self.totals.notes),
        }

    def __repr__(self) -> str:
        totals = self.totals
        columns = totals.temperature, totals.failures, totals.total_time
        fitted = np.exp(self.beta1.value + self.beta2.value * totals.rows["x"])
        lines = ["temperature  failures   total time  time per failure  fitted mean life"]
        for row in zip(*columns, totals.total_time / totals.failures, fitted, strict=True):
            lines += ["{:11g}{:10.0f}{:13.7g}{:18.5g}{:18.5g}".format(*row)]
        found = {"activation energy, eV": self.beta2}
        found |= {f"mean life at {at:g} {totals.unit}": self.mean_life(at) for at in self.use}
        lines += ["", f"{f'exact {100 * self.level:g}% limits':24}{'estimate':>13}"]
        lines[-1] += f"{'low':>14}{'high':>14}"
        lines += [f"{k:24}{v.value:13.7g}{v.low:14.7g}{v.high:14.7g}" for k, v in found.items()]
        return "\n".join([*lines, *totals.notes])


def estimate(data: Any, *, unit: str, use: Any = (), level: float = 0.95) -> Conditional:
    """Fit an Arrhenius law to exponential lives, Type II censored at each `temperature`.

    `data`, a dict, frame or path, also has `failures` and `total_time`; or raw lives, as `time`
    with `event` and `count` if needed. If only failures are listed, `units` is the number put on
    test at the row's temperature. `unit` is "K" or "C", for the data and for `use`: one or more
    temperatures at which to report the mean life.
    """
    level = fraction("level", level)
    totals = read_totals(data, unit)
    wanted = tuple(finite("use", at) for at in np.ravel(use).tolist())
    totals.x_at(wanted)  # refuses a bad one now, not when the result is printed
    totals = replace(totals, notes=totals.notes + doubts(totals.temperature, wanted, unit))
    rows = totals.rows
    fit = model.arrhenius.fit(rows)
    beta1, beta2 = fit.params["beta1"], fit.params["beta2"]
    ancillaries = np.log(totals.total_time) - beta1 - beta2 * rows["x"]
    ends = fit.confint(level, "conditional")
    first, second = Limits(beta1, *ends["beta1"]), Limits(beta2, *ends["beta2"])
    return Conditional(first, second, level, wanted, totals, ancillaries, fit)

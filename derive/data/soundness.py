"""Notice where a life law stops being a distribution.

A law such as the hazard a + b t is one only at some values of its parameters. The likelihood reads
it at the rows' ages alone, and so gains by whatever it does wrong elsewhere.
"""

import math
from dataclasses import dataclass

import numpy as np

from derive.data.intake import Intake
from derive.solve.kernels import Array, Column, Kernels, Parameter
from derive.solve.rows.life import LEFT_CENSORED, RIGHT_CENSORED

_SLACK = 1e-5  # in a probability
_NOTABLE_AT_START = 0.01
_TRIALS = 128
_REMEDY = "Keep it a distribution with bounds= or other parameters, or end it with support=."


@dataclass(frozen=True)
class Screening:
    """What trial values of the parameters showed."""

    is_suspect: bool = False
    fact: str = ""  # for a diagnosis


@np.errstate(all="ignore")
def screen(kernels: Kernels) -> Screening:
    """Done once for a law, so that the fits of a sound one pay nothing."""
    if not kernels.is_life or kernels.terms[RIGHT_CENSORED].refusal:
        return Screening()
    if kernels.has_integrals:  # whose trials would cost more than the fit
        return Screening(is_suspect=True)
    count, random = len(kernels.params), np.random.default_rng(0)
    links = random.uniform(-1, 1, (count + len(kernels.own_columns), _TRIALS))
    links *= np.linspace(1, 5, _TRIALS)
    u, own = links[:count], links[count:]
    for values, column in zip(own, kernels.own_columns, strict=True):
        values[:] = _from_link(column, values).round(0 if column.integer else 15)
    ages = np.sort(_from_link(kernels.columns[0], np.sinh(np.linspace(-3, 3, 41))))
    if fault := _first_fault(kernels, u, own, ages):
        trial = zip(kernels.params, u[:, fault[0]], strict=True)
        at = ", ".join(f"{each.name}={each.from_link(link):.2g}" for each, link in trial)
        fact = f"The law is not always a distribution, which may be the cause: at {at}, {fault[1]}."
        return Screening(True, f"{fact} {_REMEDY}")
    return Screening(_failed_at_start(kernels, u, own) > _NOTABLE_AT_START)


@np.errstate(all="ignore")
def doubts(intake: Intake, links: list[Array]) -> tuple[str, ...]:
    """Notes on a fitted law, as it stands in the rows with the most extreme settings."""
    kernels, counted = intake.kernels, intake.units > 0
    settings = np.array([np.broadcast_to(z, counted.shape) for z in (*links, *intake.rows.columns)])
    settings = settings[:, counted]
    settings = settings[:, np.union1d(settings.argmin(1), settings.argmax(1))]
    u, own = settings[: len(links)], settings[len(links) :]
    notes = []
    if fault := _first_fault(kernels, u, own, _ages_about(intake)):
        notes.append(
            f"The fitted law is no distribution: {fault[1]}. The estimates may owe something to "
            f"that, and predictions there mean nothing. {_REMEDY}"
        )
    if (share := _failed_at_start(kernels, u, own)) > _NOTABLE_AT_START:
        notes.append(
            f"The fitted reliability starts at {1 - share:.3g}, not 1, at age "
            f"{kernels.columns[0].low:g}. Unless the rest are meant to have failed by then, check "
            "the formula, or divide the survival function by its value at that age."
        )
    return tuple(notes)


def _from_link(column: Column, links: Array) -> Array:
    return Parameter(column.name, column.low, column.high).from_link(links)


def _ages_about(intake: Intake) -> Array:
    """Across the data, and as far beyond as a prediction is likely to go."""
    support, seen = intake.kernels.columns[0], np.ravel(intake.lives or ())
    seen = seen[np.isfinite(seen)]
    first, last = seen.min(), seen.max()
    ages = [np.linspace(first, last, 33), np.quantile(seen, np.linspace(0, 1, 17))]
    if not intake.kernels.has_integrals:
        steps, span = np.geomspace(0.01, 100, 60), (last - first) or abs(last)
        ages += [last + span * steps, first - span * steps, first / (1 + steps)]
    every = np.unique(np.concatenate(ages))
    return every[(support.low < every) & (every < support.high)]


def _chances(kernels: Kernels, kind: int, u: Array, own: Array, ages: Array) -> Array:
    """The chance of outliving each age, or of failing by it: (settings, ages)."""
    term, t = kernels.terms[kind], np.tile(ages, u.shape[1])
    if term.refusal:
        return np.full((u.shape[1], ages.size), np.nan)
    features = term.features((t, t, *own.repeat(ages.size, 1)))
    logs = term.kernel(u.repeat(ages.size, 1), features)[0]
    return np.exp(np.broadcast_to(logs, t.shape)).reshape(u.shape[1], ages.size)


def _first_fault(kernels: Kernels, u: Array, own: Array, ages: Array) -> tuple[int, str] | None:
    """The first setting that has a fault, and its earliest in words."""
    alive, failed = (_chances(kernels, z, u, own, ages) for z in (RIGHT_CENSORED, LEFT_CENSORED))
    # An infinity may be an overflow's, and so shows nothing.
    alive, failed = (np.where(np.isfinite(z), z, np.nan) for z in (alive, failed))
    excess = {
        "rises with age": alive - np.fmin.accumulate(alive, 1),
        "is above 1": alive - 1,
        "is below 0": failed - 1,
    }
    found = np.argwhere(np.stack(list(excess.values()), -1) > _SLACK)
    if not found.size:
        return None
    setting, place, kind = found[0]
    return setting, f"reliability {list(excess)[kind]} near {ages[place]:.3g}"


def _failed_at_start(kernels: Kernels, u: Array, own: Array) -> float:
    low = kernels.columns[0].low
    if low == -math.inf or kernels.has_integrals or kernels.moving_support:
        return 0.0
    ages = low + (abs(low) * np.array([1e-15, 1e-12]) if low else np.array([1e-150, 1e-75]))
    first, second = _chances(kernels, RIGHT_CENSORED, u, own, ages).T
    # A heavy lower tail has yet to settle, and so has a law in tiny units, at zero.
    is_settled = (np.abs(first - second) < 1e-9 * first) & (first > _SLACK)
    return float(np.max(1 - first, where=is_settled, initial=0.0))

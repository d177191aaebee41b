"""Whether a mean over the effects is infinite through effects too far out for any node to meet.

Given its effects, a unit's mean life is at least a hundredth of its 99% point. That point is
followed outward along each axis for as long as floating point holds it. The mean diverges if its
logarithm then steepens faster than the log density of the effects falls.
"""

import math
from collections.abc import Callable

import numpy as np

from derive.infer.groups.curves import MixedCurves
from derive.infer.life.curves import log_hazard_at
from derive.solve.kernels import LINK_AT_BOUND, Array

_STEP = 2**0.25
_DISTANCES = _STEP ** np.arange(-16, 120)  # in deviations
_LEFT = 0.01  # the share that outlives the age followed
_VAST, _FASTER = 50.0, 1.05  # a rise in log age, and a ratio of steepenings, that are no noise


@np.errstate(all="ignore")
def diverges(
    curves: MixedCurves, u: Array, own: Array, seen: Callable[[Array], Array] | None = None
) -> bool:
    """At one setting. `seen` gives the log density of z given a group's rows, if one is named."""
    structure, only = curves.structure, None
    if math.isfinite(curves.ages.high):
        return False
    links, axes = u[: len(structure.params)], structure.axes
    ways = np.hstack([np.eye(axes), -np.eye(axes)])
    z = ways[..., None] * np.append(0.0, _DISTANCES)  # (axes, ways, distances)
    prior = -(z[: len(structure.effects)] ** 2).sum(0) / 2
    if density := structure.density:
        mode, width = density.peak(law := links[structure.law_places])
        only = mode if (np.abs(law) == LINK_AT_BOUND).any() else None
        z[-1] = mode + width * z[-1]
        prior += density.entries(law, z[-1].ravel())[0].reshape(prior.shape)
    effects = structure.loadings(links, only)[0].effects(z)
    inputs, data = curves.given_effects(u[:, None], own[:, None], effects.reshape(axes, 1, -1))
    row, ages = curves.row, np.full(prior.size, np.nan)
    is_linked = [p.link != "identity" for p in row.kernels.params]
    held = (np.abs(inputs[is_linked]) <= LINK_AT_BOUND).all(0)
    wanted = np.full(held.sum(), log_hazard_at(np.array(1 - _LEFT)))
    ages[held] = row.ages.from_link(row.quantile(inputs[:, held], wanted, data[:, held])[0])
    if (lost := np.flatnonzero(ages == math.inf)).size:  # perhaps only for want of a value
        last = np.full(lost.size, row.ages.from_link(row.farthest))
        left = row.log_survival(inputs[:, lost], last, data[:, lost])[0]
        ages[lost[~((left > math.log(_LEFT)) & (left <= 0))]] = np.nan
    gains = np.log(np.abs(ages)).reshape(prior.shape)
    costs = [-prior]
    if seen is not None:
        costs.append(prior - seen(z.reshape(axes, -1)).reshape(prior.shape))
    return any(map(_outgrows, gains, np.stack(costs, 1)))


def _outgrows(gains: Array, costs: Array) -> bool:
    """Along one way out: the log age, and what each of the densities takes from it."""
    end = int(np.isfinite(gains).argmin())
    if end < 4 or gains[end] != math.inf or not np.isfinite(costs[:, : end + 1]).all():
        return False
    if gains[end - 1] - gains[0] < _VAST:  # a leap: from here on, some units never fail
        return True
    before, rise = np.diff(gains[end - 3 : end])
    earlier, fall = np.diff(costs[:, end - 3 : end]).T
    is_beaten = (rise > fall) & (rise / before > fall / earlier - 1e-6)
    return bool((is_beaten | (rise / before > _FASTER * np.fmax(fall / earlier, _STEP))).all())

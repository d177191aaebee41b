"""Look for other peaks of each group's integrand than the one that Newton's method climbed."""

import math
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from derive.grouped.modes import Slopes, climbed_peaks
from derive.solve.kernels import Array

_ACROSS_LAW = np.sinh(np.linspace(-8, 8, 95))  # in the law's own deviations
_ABOUT_PEAK = np.sinh(np.linspace(-12, 12, 65))  # in the peak's widths
_FINER = 8  # times as many points, once a scan has shown a second peak
_MOST_PEAKS = 40
_SAME = 4.0  # the squared distance, in the widths of each, within which two peaks share nodes
_UNSEEN = 40.0  # a difference in log mass


class Peak(NamedTuple):
    """One in each group, with a root C of its covariance CC'. Its height is -inf if absent."""

    place: Array
    root: Array
    height: Array

    @property
    def log_volume(self) -> Array:
        return np.log(self.root[0, 0]) if len(self.root) == 1 else np.linalg.slogdet(self.root.T)[1]

    def distances(self, z: Array) -> Array:
        """Squared, in its own widths, of the points (axes, groups, nodes)."""
        lengths = np.sqrt((self.root**2).sum(1))
        scaled = np.nan_to_num(np.moveaxis(self.root / lengths[:, None], -1, 0))
        gaps = (z - self.place[..., None]) / lengths[..., None]
        return (np.einsum("gef,fgk->egk", np.linalg.pinv(scaled), gaps) ** 2).sum(0)


class Scan(NamedTuple):
    """The log integrands on a line through each group's peak, in order along it."""

    steps: Array
    z: Array
    heights: Array

    def summits(self) -> Array:
        """The height of each local maximum but the peak itself, and -inf elsewhere."""
        heights, inner = self.heights, self.heights[:, 1:-1]
        is_top = (inner > heights[:, :-2]) & (inner > heights[:, 2:]) & (self.steps[:, 1:-1] != 0)
        return np.pad(np.where(is_top, inner, -math.inf), ((0, 0), (1, 1)), constant_values=-np.inf)

    def is_concave(self, normal: int) -> bool:
        """Even without the `normal` effects' own law, which could hide a bend."""
        heights, gaps = self.heights + (self.z[:normal] ** 2).sum(0) / 2, np.diff(self.steps)
        blur = 1e-9 * (1 + np.abs(heights) + np.abs(self.heights))[:, 1:] / gaps
        return not (np.diff(np.diff(heights) / gaps) > blur[:, 1:] + blur[:, :-1]).any()


def scans(
    heights: Callable[[Array], Array], peak: Peak, law: Array, factor: Array, finer: int = 1
) -> Iterator[Scan]:
    """Along each effect, and towards the middle of their law.

    `law` has each axis's centre and deviation, and the effects are `factor` @ z.
    """
    centre, unit = law[..., None]
    offset, lines = (peak.place - centre) / unit, [np.ones((1, 1))]
    if len(offset) > 1:
        alone = np.linalg.pinv(factor).T
        lines = [offset, *(each[:, None] for each in alone if each.any())]
    across = np.interp(np.linspace(0, 94, 95 * finer + 65 * (finer - 1)), range(95), _ACROSS_LAW)
    for line in lines:
        line = np.nan_to_num(line / np.linalg.norm(line, axis=0), nan=1.0)
        width = peak.distances((peak.place + line * unit)[..., None]) ** -0.5
        middle = (offset * line).sum(0)[:, None] - 0.013  # no point on a plane of symmetry
        steps = np.sort(np.hstack([across - middle, width * _ABOUT_PEAK]))
        z = peak.place[..., None] + (line * unit)[..., None] * steps
        yield Scan(steps, z, np.fmax(heights(z), -math.inf))


def all_peaks(
    probe: Callable[[Array], Slopes], first: Peak, scanned: Callable[..., Iterator[Scan]]
) -> list[Peak]:
    """Every distinct peak that a scan leads to. With too many to follow, a group is NaN."""
    if not any((scan.summits() > -math.inf).any() for scan in scanned()):
        return [first]
    lines, found = list(scanned(_FINER)), [first]
    heights = np.hstack([scan.summits() for scan in lines])
    z, groups = np.concatenate([scan.z for scan in lines], -1), np.arange(len(heights))
    for turn, best in enumerate(np.argsort(-heights)[:, : _MOST_PEAKS + 1].T):
        if not (is_new := heights[groups, best] > -math.inf).any():
            break
        peak = Peak(*climbed_peaks(probe, np.where(is_new, z[:, groups, best], first.place)))
        is_new &= np.isfinite(peak.height + peak.log_volume)
        for other in found:
            apart = np.maximum(
                other.distances(peak.place[..., None]), peak.distances(other.place[..., None])
            )
            is_new &= (apart[:, 0] > _SAME) | (other.height == -math.inf)
        if is_new.any():
            place, root = (np.where(is_new, *two) for two in zip(peak[:2], first, strict=False))
            height = np.where(is_new, peak.height, -math.inf)
            is_lost = (turn == _MOST_PEAKS) & (height > first.height - _UNSEEN)
            found.append(Peak(place, np.where(is_lost, np.nan, root), height))
    return found


def that_matter(peaks: list[Peak]) -> list[Peak]:
    """In each group, by falling mass, without those that add nothing."""
    if len(peaks) == 1:
        return peaks
    masses = np.array([each.height + each.log_volume for each in peaks])
    places, roots, heights = map(np.array, zip(*peaks, strict=True))
    heights[masses < masses.max(0) - _UNSEEN] = -math.inf
    ranks = np.argsort(np.nan_to_num(-masses, nan=-math.inf), 0)
    kept = [
        Peak(*(np.moveaxis(x[k, ..., np.arange(k.size)], 0, -1) for x in (places, roots, heights)))
        for k in ranks
    ]
    return [kept[0], *(each for each in kept[1:] if (each.height > -math.inf).any())]


def log_portion(peaks: list[Peak], own: Peak, z: Array) -> Array:
    """The log of the share of the integrand at `z` that falls to one peak's nodes."""
    logs = [each.height[:, None] - each.distances(z) / 2 for each in (own, *peaks)]
    top = np.max(logs, 0)
    return logs[0] - top - np.log(np.exp(logs[1:] - top).sum(0))

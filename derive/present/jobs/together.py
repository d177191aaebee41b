"""Several fits side by side: one for each group, or for each failure mode."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from derive.infer.life.predictions import distribution
from derive.pipeline import Fitted
from derive.present.jobs.blocks import Block
from derive.present.naming import age_name


def fits_blocks(heading: str, fits: Mapping[str, Fitted]) -> list[Block]:
    sizes, estimates, notes = [], [], list[str]()
    for label, fit in fits.items():
        failures = float(fit.intake.units @ fit.intake.seen)
        sizes.append([label, fit.model.name, float(fit.n), failures, fit.loglik, fit.aic])
        for name, value in fit.params.items():
            error = "fixed" if name in fit.fixed else fit.se[name]
            estimates.append([label, name, value, error])
        notes += [f"{label}: {note}" for note in fit.notes]
    return [
        Block("", (heading, "model", "units", "failures", "log-likelihood", "AIC"), sizes),
        Block("", (heading, "parameter", "estimate", "std. error"), estimates, notes),
    ]


def draw_together(title: str, fits: Mapping[str, Fitted], ax: Any) -> None:
    """Each fit's points and line, on the first one's paper. With covariates, their residuals."""
    from derive.present.plots.agreement import RESIDUAL_LAW, anchored
    from derive.present.plots.canvas import MARKERS, finish, literal, next_colour
    from derive.present.plots.facts import draw_box_of_groups
    from derive.present.plots.observed import Observed
    from derive.present.plots.probability import mark_suspensions, suspended_ages
    from derive.present.plots.scales import LINEAR, logarithmic, probability_paper, set_scale

    samples = {label: Observed.of_life(fit) for label, fit in fits.items()}
    is_plain = not any(each.covariates for each in samples.values())
    laws = [distribution(fit, None) if is_plain else RESIDUAL_LAW for fit in fits.values()]
    ages = logarithmic() if min(law.support()[0] for law in laws) >= 0 else LINEAR
    paper = probability_paper(laws[0], ages)
    set_scale(ax, "x", ages, "log")
    set_scale(ax, "y", paper, "probability")
    points, suspensions = [], []
    for each, law in zip(samples.values(), laws, strict=True):
        t, p = anchored(lives := each.lives if is_plain else each.residuals(), law).points()
        suspensions.append(suspended_ages(lives, ages))
        points.append(np.array([t, p])[:, (p > 0) & (p < 1)][:, :: 1 + t.size // 2000])
    t, p = (
        np.hstack(points)
        if any(x.size for x in points)
        else (laws[0].ppf([0.1, 0.9]), np.array([0.1, 0.9]))
    )
    seen = np.concatenate([t, *suspensions])
    grid, colours = ages.spread(seen.min(), seen.max(), 200, 0.12), [next_colour(ax) for _ in laws]
    for place, (label, law) in enumerate(zip(samples, laws, strict=True)):
        style = {"color": colours[place], "marker": MARKERS[place % len(MARKERS)], "ms": 4.5}
        ax.plot(grid, law.cdf(grid), color=style["color"] if is_plain else "grey", linewidth=1.2)
        ax.plot(*points[place], linestyle="none", label=literal(label), **style)
    ax.set(xlim=grid[[0, -1]], ylim=paper.spread(min(p.min(), 0.01), p.max(), 2, 0.08))
    across = age_name(next(iter(fits.values()))) if is_plain else "Cox–Snell residual"
    mark_suspensions(ax, paper, suspensions, colours)
    finish(ax, title, across, "fraction failed", under=draw_box_of_groups(ax, fits))


def draw_system(
    fits: Mapping[str, Fitted],
    system: Callable[..., Any],
    at: Any,
    confidence: tuple[float, str],
    ax: Any,
) -> None:
    """`system` gives the system's reliability."""
    from derive.present.plots.bands import Bands
    from derive.present.plots.canvas import finish, literal
    from derive.present.plots.observed import Observed

    observed = Observed.of_life(next(iter(fits.values())))
    at = observed.typical | (at or {})
    laws = {label: distribution(fit, at) for label, fit in fits.items()}
    last = min(law.ppf(0.5) for law in laws.values()) if at else observed.age_range[1]
    ages, bands = (
        np.linspace(0, 1.2 * last, 121)[1:],
        Bands(confidence[0], "wald", {"side": confidence[1]}),
    )
    bands.notes.append("Profiles of a whole curve would take too long. Trust the tables' limits.")
    for label, law in laws.items():
        ax.plot(ages, law.sf(ages), linestyle="--", linewidth=1.2, label=literal(f"{label} alone"))
    bands.draw(ax, ages, lambda x, **how: system(x, at=at, **how), color="black", label="system")
    where = [", ".join(f"{name} = {value}" for name, value in at.items())] * bool(at)
    finish(
        ax, "The system's reliability", age_name(observed.fit), "reliability", where + bands.notes
    )

"""The groups' predicted effects, in order of size."""

from typing import Any

import numpy as np

from derive.infer.groups.effects import predicted_effects
from derive.pipeline import Fitted
from derive.present.plots.canvas import finish, literal, next_colour

_MOST_NAMED, _MOST_DRAWN = 25, 400


def plot_effects(fit: Fitted, ax: Any, name: str) -> Any:
    found = predicted_effects(fit)
    order = np.argsort(found.value[name])
    ranks = np.unique(np.linspace(0, order.size - 1, _MOST_DRAWN).round().astype(int))
    shown = order[ranks]
    errors = 2 * found.sd[name][shown]
    ax.errorbar(
        found.value[name][shown], 1 + ranks, xerr=errors, fmt=".", lw=0.8, color=next_colour(ax)
    )
    if order.size <= _MOST_NAMED:
        ax.set_yticks(1 + ranks, [literal(str(found.labels[k])) for k in shown])
    up = f"{found.by or 'row'}, in order"
    return finish(ax, "Predicted effects", name, up, ["Bars are two standard deviations each way."])

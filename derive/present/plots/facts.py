"""The box of a probability plot: the estimates, and the counts."""

import textwrap
import weakref
from collections.abc import Mapping
from typing import Any

from derive.data.account import KINDS, TRUNCATIONS
from derive.exports import number_text
from derive.pipeline import Fitted
from derive.present.naming import activation_energies
from derive.present.plots.canvas import as_plain_text, literal, remove_earlier

_MOST_PARAMETERS, _MOST_IN_GROUPS = 8, 24
_ROOMY_INCHES = 7.5  # a panel this wide has its box at the side, and another has it beneath
_WORDS = {"right_censored": "suspended"}
_BOXES: weakref.WeakKeyDictionary[Any, list[list[str]]] = weakref.WeakKeyDictionary()


def draw_box(ax: Any, fit: Fitted) -> Any:
    """A second fit on the same axes joins the first one's box. Returns what notes go beneath."""
    earlier = _BOXES.get(ax, []) if remove_earlier(ax, "box") else []
    parts = _BOXES[ax] = [*earlier, [fit.model.name, *_estimates(fit)], _counts(fit)]
    return _boxed(ax, parts, [""])


def draw_box_of_groups(ax: Any, fits: Mapping[str, Fitted]) -> Any:
    """A line or two for each. Too many are left to the tables."""
    parts = [
        [f"{label}: {_failed(fit)}", ", ".join(_estimates(fit))] for label, fit in fits.items()
    ]
    return (
        _boxed(ax, parts, [])
        if sum(len(fit.names) for fit in fits.values()) <= _MOST_IN_GROUPS
        else None
    )


def _boxed(ax: Any, parts: list[list[str]], gap: list[str]) -> Any:
    frame = {"boxstyle": "square,pad=0.5", "facecolor": "0.98", "edgecolor": "0.7"}
    style = {"textcoords": "offset points", "va": "top", "size": 8.5, "bbox": frame, "gid": "box"}
    cells = ax.get_subplotspec().get_gridspec().ncols if ax.get_subplotspec() else 1
    is_roomy = ax.figure.bbox.width / ax.figure.dpi / cells >= _ROOMY_INCHES
    if is_roomy:
        lines = [x for part in parts for fact in [*part, *gap] for x in _wrapped(fact, 36) or [""]]
        words = "\n".join(lines).rstrip()
        box = ax.annotate(words, (1, 1), (12, -4), ax.transAxes, linespacing=1.4, **style)
    else:
        words = "\n".join(line for part in parts for line in _packed(part, 76))
        box = ax.annotate(words, (0.5, 0), (0, -9), ax.xaxis.label, ha="center", **style)
    as_plain_text(box)
    return None if is_roomy else box


def _wrapped(fact: str, width: int) -> list[str]:
    return [*map(literal, textwrap.wrap(fact, width, subsequent_indent="    "))]


def _packed(facts: list[str], width: int) -> list[str]:
    lines = facts[:1]
    for fact in facts[1:]:
        is_room = len(lines[-1]) + len(fact) + 3 <= width
        lines[-1:] = [f"{lines[-1]} · {fact}"] if is_room else [lines[-1], fact]
    return [*map(literal, lines)]


def _estimates(fit: Fitted) -> list[str]:
    energies = activation_energies(fit)
    shown = sorted(fit.names, key=lambda name: "." in name and name not in energies)
    facts = []
    for name in (name for name in fit.names if name in shown[:_MOST_PARAMETERS]):
        is_energy = [name] == list(energies)
        value = number_text(fit.params[name] * (energies[name] if is_energy else 1), 4, ",")
        fact = f"activation energy {value} eV" if is_energy else f"{name} = {value}"
        facts.append(fact + " (fixed)" * (name in fit.fixed))
    return facts + [f"and {len(shown) - len(facts)} more"] * (len(shown) > len(facts))


def _failed(fit: Fitted) -> str:
    return f"{fit.intake.units @ fit.intake.seen:,.10g} of {fit.n:,.10g} failed"


def _counts(fit: Fitted) -> list[str]:
    tally = fit.intake.tally
    kinds = [kind for kind in (*KINDS, *TRUNCATIONS) if tally[kind]]
    words = [f"{tally[k]:,.10g} {_WORDS.get(k, k.replace('_', '-'))}" for k in kinds]
    return [f"{fit.n:,.10g} units", *words]

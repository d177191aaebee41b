"""Axes, colours and words. No name becomes markup, and no global setting is changed."""

import contextlib
import math
import textwrap
from collections.abc import Iterable, Iterator
from functools import lru_cache
from typing import Any

import numpy as np
from matplotlib import font_manager, rcParams
from matplotlib.axes import Axes
from matplotlib.layout_engine import ConstrainedLayoutEngine

from derive.errors import ModelError
from derive.exports import printable, width
from derive.infer.profiles.summit import HigherPointError
from derive.solve.kernels import Array

PANEL_INCHES, WIDE_INCHES = (6.4, 5.0), (9.6, 5.8)
MARKERS = "osD^vPX*"
_LONGEST_NAME = 90
_MOST_POINTS = 1500


@contextlib.contextmanager
def drawing(ax: Axes | None, inches: tuple[float, float] = PANEL_INCHES) -> Iterator[Axes]:
    """`ax`, or new pyplot axes, which are closed again if the drawing fails."""
    if ax is not None and not isinstance(ax, Axes):
        raise ModelError(f"ax must be one matplotlib Axes, not {type(ax).__name__}.")
    with contextlib.ExitStack() as on_failure, np.errstate(all="ignore"):
        if ax is None:
            import matplotlib.pyplot as plt

            figure, ax = plt.subplots(figsize=inches, layout=layout())
            on_failure.callback(plt.close, figure)
        before = set(ax.get_children())
        try:
            yield ax
        except HigherPointError:  # the plot is about to be drawn again, for the better fit
            for artist in {*ax.lines, *ax.collections, *ax.patches, *ax.texts} - before:
                artist.remove()
            raise
        on_failure.pop_all()


def layout() -> ConstrainedLayoutEngine:
    """With margins that hold the frame of a box, which the layout does not measure."""
    return ConstrainedLayoutEngine(w_pad=0.1, h_pad=0.08)


def literal(text: str) -> str:
    """`text` as matplotlib will show it unchanged: a legend hides what starts with `_`."""
    shown = printable(text)
    shown = shown if len(shown) <= _LONGEST_NAME else shown[: _LONGEST_NAME - 1] + "…"
    return " " * shown.startswith("_") + shown.replace("$", r"\$")


def next_colour(ax: Axes) -> Any:
    """The next of the axes' own colours, so that plots can share them."""
    (line,) = ax.plot([], [])
    line.remove()
    return line.get_color()


def finish(
    ax: Axes, title: str, x: str, y: str, notes: Iterable[str] = (), under: Any = None
) -> Axes:
    """Label the axes. The legend goes above them, and the notes beneath them or `under`."""
    ax.set(xlabel=literal(x), ylabel=literal(y))
    ax.grid(True, alpha=0.3, linewidth=0.6)
    texts, height = _legend(ax)
    ax.set_title(literal(title), fontsize="medium", pad=6 + height)
    texts += [ax.title, ax.xaxis.label, ax.yaxis.label]
    remove_earlier(ax, "notes")
    if lines := [line for note in dict.fromkeys(notes) for line in textwrap.wrap(note, 85)]:
        place: dict[str, Any] = {"xycoords": under or ax.xaxis.label, "textcoords": "offset points"}
        place |= {"xytext": (0, -9 if under else -4), "ha": "center", "va": "top", "gid": "notes"}
        texts += [ax.annotate("\n".join(map(literal, lines)), (0.5, 0), size=8, **place)]
    for text in texts:
        as_plain_text(text)
    return ax


def _legend(ax: Axes) -> tuple[list[Any], float]:
    """The legend's texts, and its height in points. Outside the axes it can hide no data."""
    if not (labels := ax.get_legend_handles_labels()[1]):
        return [], 0.0
    style: dict[str, Any] = {"loc": "lower center", "bbox_to_anchor": (0.5, 1), "frameon": False}
    style |= {"fontsize": "small", "borderaxespad": 0.1, "columnspacing": 1.2, "labelspacing": 0.3}
    size = font_manager.FontProperties(size="small").get_size_in_points()
    room = 72 * ax.bbox.width / ax.figure.dpi / size  # in ems
    sizes = [0.58 * width(label) + 4 for label in labels]
    for rows in range(1, len(labels) + 1):
        columns = np.array_split(sizes, math.ceil(len(labels) / rows))
        if sum(map(max, columns)) <= room:
            break
    return [*ax.legend(ncols=len(columns), **style).get_texts()], size * (1.4 * rows + 0.2)


def remove_earlier(ax: Axes, gid: str) -> bool:
    """So that a second plot on the same axes does not print over the first one's words."""
    earlier = [text for text in ax.texts if text.get_gid() == gid]
    for text in earlier:
        text.remove()
    return bool(earlier)


def as_plain_text(text: Any) -> None:
    """Keep a matplotlib Text from TeX, and add fonts for the letters that its own lacks."""
    text.set(usetex=False, parse_math=True)  # which turns each \$ back into $
    if letters := frozenset(letter for letter in text.get_text() if not letter.isascii()):
        usual = str(font_manager.findfont(text.get_fontproperties()))
        text.set_fontfamily([*rcParams["font.family"], *_fonts_for(letters, usual)])


@lru_cache(maxsize=64)
def _fonts_for(letters: frozenset[str], usual: str) -> list[str]:
    def lacking(path: str, wanted: Iterable[str]) -> set[str]:
        font = font_manager.get_font(path)
        return {letter for letter in wanted if not font.get_char_index(ord(letter))}

    missing, names = lacking(usual, letters), []
    for entry in font_manager.fontManager.ttflist:
        if missing and entry.weight == 400 and "Last Resort" not in entry.name:
            with contextlib.suppress(OSError, RuntimeError):
                if (left := lacking(entry.fname, missing)) != missing:
                    missing = left
                    names.append(entry.name)
    return names


def thinned(*curves: Array) -> Array:
    """The places of enough points to draw: evenly spread along each of these monotone curves."""
    size = curves[0].size
    if size <= _MOST_POINTS:
        return np.arange(size)
    kept = [np.array([0, size - 1])]
    for curve in curves:
        finite = curve[np.isfinite(curve)]
        if finite.size and (span := np.ptp(finite)) > 0:
            cells = np.floor(curve / span * _MOST_POINTS / len(curves))
            kept.append(np.flatnonzero(cells[1:] != cells[:-1]))
    return np.unique(np.concatenate(kept))


def percent(fraction: float) -> str:
    return f"{100 * fraction:.10f}".rstrip("0").rstrip(".") + "%"

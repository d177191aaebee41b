"""Restate the engine's advice, which names Python's keywords, in the command's own options."""

import contextlib
import functools
import re
from collections.abc import Callable, Iterator
from typing import Any

from derive.errors import DeriveError

_OF_A_RUN = {name: f"--{name}" for name in ("fix", "start", "formula", "weights", "at", "cluster")}
_OF_A_RUN |= {name: f"--{name}" for name in ("units", "time", "reliability", "life", "period")}
_OF_A_RUN |= {"mean_life": "--mean-life", "shipped": "--shipped", "censored": "--censored"}
_OF_A_RUN |= {"data": "--data", "estimator": "--estimator"}
_OF_A_RUN |= {"plan": "--stop-at, --failures, --removals or --inspect"}
# A model in a Python file is mended there, so these apply only to a model given as text.
_OF_A_TEXT = {name: f"--{name}" for name in ("response", "survival", "cdf", "pdf", "hazard")}
_OF_A_TEXT |= {"cumulative_hazard": "--cumulative-hazard", "support": "--response"}
_OF_A_TEXT |= {"bounds": "--param"}

_KEYWORD = re.compile(r"(?<= )([a-z_]+)=(?=[.,;:]?(?:\s|$))")
_PHRASES = {
    r"use no_failures in place of fit": "add --side lower",
    r" \(in Python,[^()]*(?:\([^()]*\)[^()]*)*\)": "",
    r"^(fix|start|formula|at) (?=names|gives)": r"--\1 ",
    r"^params (?=names|gives|has)": "--true ",
    r"(?<= )at=\{'([^']*)': \.\.\.\}": r"--at \1=VALUE",
    r'(?<= )method="(\w+)"': r"--intervals \1",
    r"plan=derive\.TypeI\(time\)": "--stop-at TIME",
    r"plan=derive\.Inspection\(times\)": "--inspect TIMES",
    r"plan=derive\.TypeII\(failures\)": "--failures N",
    r'(?<= )estimator="(\w+)"': r"--estimator \1",
    r"Give n\.": "Give -n.",
    r"with derive\.Lifetime, or give(.*)fit\.estimate": r"with --survival, or give\1--quantity",
}


def in_options(message: str, is_typed: bool = False) -> str:
    for pattern, phrase in _PHRASES.items():
        message = re.sub(pattern, phrase, message)
    flags = _OF_A_RUN | (_OF_A_TEXT if is_typed else {})
    return _KEYWORD.sub(lambda found: flags.get(found[1], found[0]), message)


@contextlib.contextmanager
def pages_in_options() -> Iterator[None]:
    """Reword the notes of the reports that are written within."""
    from derive.present.report.markup import WORDING

    token = WORDING.set(in_options)
    try:
        yield
    finally:
        WORDING.reset(token)


def advising_options(command: Callable[..., None]) -> Callable[..., None]:
    """Reword the errors that leave a command. It may take a model as `text`."""

    @functools.wraps(command)
    def reworded(**given: Any) -> None:
        try:
            command(**given)
        except DeriveError as error:
            error.args = (in_options(str(error), "text" in given and given["text"].is_given),)
            raise

    return reworded

"""The one progress bar, for studies, bootstraps, forecasts and profiles."""

import contextlib
import multiprocessing
import sys
import threading
from collections.abc import Callable, Collection, Iterator
from typing import Any, TypeVar

T = TypeVar("T")

_PATIENCE = 1.0  # seconds; quicker work shows no bar
_SCREEN = threading.Lock()  # held by the outermost bar, so that work inside it draws none


@contextlib.contextmanager
def progress_bar(total: int, what: str, wanted: Any = None) -> Iterator[Callable[[int], Any]]:
    """A function of the number done. By default a terminal shows a bar while the work runs long.

    `wanted` may be True, False, or a function to call instead.
    """
    if callable(wanted):
        yield wanted
        return
    if not (is_watched() if wanted is None else wanted) or not _SCREEN.acquire(blocking=False):
        yield lambda done: None
        return
    with contextlib.ExitStack() as stack:
        stack.callback(_SCREEN.release)
        bar = _bar(what, is_kept=bool(wanted))
        task = bar.add_task("", total=total)
        stack.callback(lambda: bar.live.is_started and bar.stop())
        if wanted:
            bar.start()
        else:
            (timer := threading.Timer(_PATIENCE, bar.start)).start()
            stack.callback(timer.join)
            stack.callback(timer.cancel)
        yield lambda done: bar.update(task, completed=done)


def tracked(items: Collection[T], what: str) -> Iterator[T]:
    """The items, with a bar that counts them."""
    with progress_bar(len(items), what) as show:
        for done, item in enumerate(items):
            show(done)
            yield item


def is_watched() -> bool:
    is_terminal = sys.stderr is not None and sys.stderr.isatty()
    is_foremost = threading.current_thread() is threading.main_thread()
    return is_terminal and is_foremost and multiprocessing.parent_process() is None


def _bar(what: str, is_kept: bool) -> Any:
    from rich import console, progress

    return progress.Progress(
        progress.SpinnerColumn("line"),
        progress.BarColumn(),
        progress.MofNCompleteColumn(),
        progress.TextColumn(what, markup=False),
        progress.TimeElapsedColumn(),
        progress.TimeRemainingColumn(),
        console=console.Console(stderr=True),
        transient=not is_kept,
        redirect_stdout=False,
    )

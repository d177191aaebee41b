"""Run batches here or on an executor, in order."""

import contextlib
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future
from itertools import islice
from typing import Any, TypeVar

T = TypeVar("T")

_MOST_PENDING = 256
_POLL_SECONDS = 0.2  # an endless wait is deaf to Ctrl-C on Windows


def in_order(work: Callable[[Any], T], batches: Iterable[Any], executor: Any) -> Iterator[T]:
    """Each batch's result. Closing the iterator cancels the batches that have not begun."""
    if executor is None:
        yield from map(work, batches)
        return
    waiting, pending = iter(batches), deque[Future[T]]()
    try:
        while True:
            for batch in islice(waiting, _MOST_PENDING - len(pending)):
                pending.append(executor.submit(work, batch))
            if not pending:
                return
            while not pending[0].done():
                with contextlib.suppress(TimeoutError):
                    pending[0].exception(_POLL_SECONDS)
            yield pending.popleft().result()
    finally:
        for future in reversed(pending):
            future.cancel()

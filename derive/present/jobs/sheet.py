"""Any result with its figures, so that it can be delivered as a job's is."""

from collections.abc import Callable
from functools import partial
from typing import Any

from derive.present.jobs.shown import Panels, Shown


class Sheet(Shown):
    """`figures` has, by its caption, each function that draws on `ax=`.

    The text is that of `result`, and so is the JSON unless there is a `record`.
    """

    def __init__(self, title: str, result: Any, figures: Panels, record: Any = None) -> None:
        self._title, self._result, self._figures, self._record = title, result, figures, record

    def to_dict(self) -> dict[str, Any]:
        return self._result.to_dict() if self._record is None else self._record

    def __repr__(self) -> str:
        return str(self._result)

    def _panels(self) -> Panels:
        return {name: partial(_captioned, name, draw) for name, draw in self._figures.items()}

    def _html(self) -> str:
        from derive.present.report.frame import gallery
        from derive.present.report.markup import text

        lines = "\n".join(map(text, repr(self).splitlines()))
        return f'<pre class="wide">{lines}</pre>{gallery(self._panels())}'


def _captioned(caption: str, draw: Callable[..., Any], ax: Any) -> None:
    draw(ax=ax)
    ax.set_title(caption)

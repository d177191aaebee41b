"""What a command prints: results on stdout, remarks on stderr, and never a control code."""

import contextlib
import io
import os
import re
import sys
from collections.abc import Callable, Iterator
from typing import Any

from derive.errors import FitError
from derive.exports import strict_json

NO_RESULT, BAD_INPUT, INTERNAL_ERROR, INTERRUPTED, PIPE_CLOSED = 1, 2, 3, 130, 141

# Control codes but the line feed, and the marks that reverse the direction of text.
_CONTROLS = re.compile("[\x00-\x09\x0b-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069]")


def show(result: Any, as_json: bool = False) -> None:
    """Print a result as plain text; or, through its `to_dict` if it has one, as strict JSON."""
    if as_json:
        result = strict_json(result.to_dict() if hasattr(result, "to_dict") else result)
    try:
        print(_printable(str(result).rstrip("\n")), flush=True)
    except BrokenPipeError:
        # Python flushes stdout again as it exits, and would complain.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        sys.exit(PIPE_CLOSED)


@contextlib.contextmanager
def showing_failure(as_json: bool, reworded: Callable[[str], str] = str) -> Iterator[None]:
    """With --json, a failed fit's diagnosis is the result. The error goes on its way."""
    try:
        yield
    except FitError as error:
        if as_json:
            diagnosis = {"status": error.status, "reason": reworded(error.reason)}
            show(diagnosis | {"parameters": error.parameters}, as_json)
        raise


def remark(kind: str, text: str) -> None:
    """Print a note, a warning or an error, apart from the result."""
    print(_printable(f"{kind}: {text}"), file=sys.stderr, flush=True)


def tolerate_any_encoding() -> None:
    """Escape the letters that the terminal lacks, instead of failing on them."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")


def _printable(text: str) -> str:
    return _CONTROLS.sub(lambda found: ascii(found[0])[1:-1], text)

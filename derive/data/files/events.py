"""The words and codes by which people tell a failure from a survivor."""

from collections.abc import Collection, Iterable

import numpy as np

from derive.data.files.cells import Cell, Cells, as_text
from derive.data.files.names import listing, quoted
from derive.data.files.numerals import numeral
from derive.errors import DataError
from derive.solve.rows.headers import ASKS_FOR_SURVIVAL, plain

_FAILED = {"f", "fail", "failed", "failure", "dead", "died", "death", "event", "exact", "고장"}
_SURVIVED = {"s", "susp", "suspended", "suspension", "c", "cens", "censor", "censored"}
_SURVIVED |= {"rightcensored", "alive", "survived", "survivor", "running", "runout", "중단"}
# These answer the question that the header asks, so their sense depends on it.
_YES, _NO = {"1", "true", "t", "yes", "y"}, {"0", "false", "no", "n"}

STATE_THE_SENSE = (
    "Say which code marks a failure, as in --failed 1, or a survivor, as in --censored 1 "
    "(in Python, read_table(..., failed=1), or pass a column 'event' that is 1 for a failure)."
)


def asks_if_failed(header: object) -> bool:
    """Whether 1, true or yes under this header can only mean a failure."""
    return plain(header).rstrip("?") in ("failed", "isfailed", "hasfailed", "died", "dead")


def hold_an_event_word(cells: Iterable[Cell]) -> bool:
    """Whether one of a few codes speaks of failure or survival, as in Pass and Fail."""
    codes = {_code(cell) for cell in cells}
    return 1 < len(codes) <= 4 and any(len(code) > 1 for code in codes & (_FAILED | _SURVIVED))


def are_event_words(cells: Iterable[Cell]) -> bool:
    """Whether these cells speak of failure and survival, whatever their column is called."""
    codes = {_code(cell) for cell in cells} - {""}
    if not codes & _SURVIVED or not codes <= _FAILED | _SURVIVED:
        return False
    return bool(codes & _FAILED) or any(len(code) > 1 for code in codes)


def _code(cell: Cell) -> str:
    read = numeral(cell)
    if read.is_missing:
        return ""
    number = read.comma if read.point is None else read.point
    return plain(cell).rstrip(".") if number is None or read.plus else as_text(number + 0.0)


def read_events(
    cells: Cells, header: str, failed: Collection[str] = (), censored: Collection[str] = ()
) -> np.ndarray:
    """True for each failure. `failed` and `censored` are codes that the user has stated."""
    codes = [_code(value) for value in cells.values]
    present = set(codes) - {""}
    if failed or censored:
        failures, survivors = _stated(present, {*map(_code, failed)}, {*map(_code, censored)})
        advice = "List every code under --failed or --censored (in Python, failed=, censored=)."
    else:
        failures, survivors = _customary(present, header)
        advice = (
            "Write 1 or 0, true or false, F or S, failed or censored; or list your own codes under "
            "--failed and --censored (in Python, read_table(..., failed=, censored=))."
        )
    cells.refuse(
        [code not in failures and code not in survivors for code in codes],
        lambda cell: (
            f"{quoted(as_text(cell)) if cell != '' else 'a blank'} does not say whether "
            f"the unit failed. {advice}"
        ),
    )
    return cells.spread([code in failures for code in codes], bool)


def _customary(present: set[str], header: str) -> tuple[set[str], set[str]]:
    answers = present & (_YES | _NO)
    if ASKS_FOR_SURVIVAL.search(plain(header)) and (answers or present == {"f"}):
        raise DataError(
            f"under this header, {listing(sorted(answers or present))} may mark either failures "
            f"or survivors: programs differ. {STATE_THE_SENSE}"
        )
    if "2" in present and present <= {"1", "2"}:
        raise DataError(
            "the codes are 1 and 2. In R, 2 marks a failure, but elsewhere 1 does. "
            "Say which, as in --failed 2 (in Python, read_table(..., failed=2))."
        )
    if "f" in present and answers:
        if present != {"t", "f"}:
            raise DataError(
                f"among the codes {listing(sorted(present))}, F may be 'failed' or 'false'. "
                "Use one pair of codes throughout."
            )
        return {"t"}, {"f"}
    return _FAILED | _YES, _SURVIVED | _NO


def _stated(present: set[str], failed: set[str], censored: set[str]) -> tuple[set[str], set[str]]:
    if both := failed & censored:
        raise DataError(f"{listing(sorted(both))} cannot mark both failures and survivors.")
    others = present - failed - censored
    if failed and censored:
        return failed, censored
    if (
        others
        and not present & (failed | censored)
        and not (present | failed | censored) <= {"0", "1"}
    ):
        raise DataError(
            f"no row has the code {listing(sorted(failed | censored))}. "
            f"The codes are {listing(sorted(present))}."
        )
    # One other code is the opposite; of several, any might be a slip of the hand.
    if failed:
        return failed, others if len(others) == 1 else others & _SURVIVED
    return others if len(others) == 1 else others & _FAILED, censored

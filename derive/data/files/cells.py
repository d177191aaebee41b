"""A column as it was typed, and its reading as numbers or labels."""

import re
import unicodedata
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from numbers import Real

import numpy as np

from derive.data.files.names import quoted
from derive.data.files.numerals import MISSING_LABELS, Numeral, numeral
from derive.errors import DataError
from derive.stored import Storable

Cell = str | float

_PADDING = re.compile(r"\x1b\[[0-9;]*m|[\x00\u200b\ufeff]")
_STATE_THE_MARK = 'State the decimal mark: --decimal . or --decimal , (in Python, decimal=".").'


def tidy(value: object) -> Cell:
    """A number as a float; anything else as text, without padding, in one Unicode form."""
    if isinstance(value, str):
        if not (value.isascii() and value.isprintable()):
            value = unicodedata.normalize("NFC", _PADDING.sub("", value))
        value = str(value.strip())
        if value.startswith('="') and value.find('"', 2) == len(value) - 1:
            return value[2:-1].strip()  # as exports keep a spreadsheet from converting a cell
        return value
    if value is None:
        return ""
    if isinstance(value, bool | np.bool_):
        return str(value).lower()
    if isinstance(value, bytes):
        return tidy(value.decode(errors="replace"))
    if isinstance(value, Real) and not isinstance(value, np.timedelta64):
        return "" if value != value else float(value)
    return tidy(str(value))


def as_text(cell: Cell) -> str:
    return cell if isinstance(cell, str) else repr(cell).removesuffix(".0")


@dataclass(frozen=True)
class Notation:
    """What is known of the decimal mark from outside a column."""

    stated: str | None = None
    # Asked only when a column leaves it open: the mark by which to read 1.234, and 1,234.
    implied: Callable[[], tuple[str | None, str | None]] = lambda: (".", None)
    is_typed: bool = False  # whether a person may have written the cells, and not a program


@dataclass(frozen=True)
class Cells(Storable):
    """The distinct `values` of a column, and each row's position among them.

    Errors carry the 0-based row; the caller knows the place.
    """

    values: Sequence[Cell]
    codes: np.ndarray

    @classmethod
    def of(cls, cells: Iterable[Cell]) -> "Cells":
        seen: dict[Cell, int] = {}
        codes = [seen.setdefault(cell, len(seen)) for cell in cells]
        return cls(list(seen), np.array(codes, dtype=np.intp))

    @classmethod
    def holding(cls, content: "Cells | np.ndarray") -> "Cells":
        if isinstance(content, Cells):
            return content
        values, codes = np.unique(content, return_inverse=True)
        return cls([tidy(value) for value in values], codes.ravel())

    def __len__(self) -> int:
        return len(self.codes)

    def take(self, rows: np.ndarray) -> "Cells":
        kept, codes = np.unique(self.codes[rows], return_inverse=True)
        return Cells([self.values[position] for position in kept], codes)

    @cached_property
    def numerals(self) -> list[Numeral]:
        return [numeral(value) for value in self.values]

    def spread(self, per_value: Sequence[object], dtype: type) -> np.ndarray:
        """One entry for each row, from one for each distinct value."""
        return np.array(per_value, dtype=dtype)[self.codes]

    def _rows(self, chosen: Sequence[bool]) -> int:
        return int(self.spread(chosen, bool).sum())

    def refuse(self, faulty: Sequence[bool], problem: Callable[[Cell], str]) -> None:
        """Raise at the first row whose value is `faulty`, if there is one."""
        if any(faulty) and len(rows := np.flatnonzero(self.spread(faulty, bool))):
            others = len(rows) - 1
            more = f" ({others} more in this column.)" if others else ""
            raise DataError(problem(self.values[self.codes[rows[0]]]) + more, row=int(rows[0]))

    @cached_property
    def is_numeric(self) -> bool:
        """Whether at least half of the filled cells are numbers."""
        texts = self._rows([read.is_text for read in self.numerals])
        return 2 * texts <= self._rows([not read.is_missing for read in self.numerals])

    @cached_property
    def mark(self) -> str | None:
        """The decimal mark that most cells prove, if any does."""
        marks = [read.mark for read in self.numerals]
        points, commas = (self._rows([found == mark for found in marks]) for mark in ".,")
        return None if points == commas == 0 else "." if points >= commas else ","

    @property
    def pluses(self) -> np.ndarray | None:
        """The rows that are written as 1200+, if any is."""
        marked = [read.plus for read in self.numerals]
        return self.spread(marked, bool) if any(marked) else None

    def rough_numbers(self) -> np.ndarray | None:
        """For a look at a column that is mostly numbers: NaN stands for whatever else it holds."""
        head = [numeral(value) for value in self.values[:100]]
        if all(read.is_text or read.is_missing for read in head) or not self.is_numeric:
            return None
        values = [read.comma if self.mark == "," else read.point for read in self.numerals]
        return self.spread(values, float)

    @property
    def groups_thousands(self) -> bool:
        """Whether cells like 1,200 stand among bare whole numbers, all of them below 1,000."""
        reads = [read for read in self.numerals if not (read.is_text or read.is_missing)]
        bare = [abs(read.point or 0) for read in reads if read.point == read.comma]
        has_commas = any("," in as_text(value) for value in self.values)
        return has_commas and 0 < max((size for size in bare if size < np.inf), default=0) < 1000

    def numbers(self, notation: Notation, plus: bool = False, remedy: str = "") -> np.ndarray:
        """The column as floats. With `plus`, 1200+ is read as 1200."""
        reads = self.numerals
        self.refuse(
            [read.is_text for read in reads],
            lambda cell: f"{quoted(cell)} is not a number. {_hint(str(cell))}{remedy}",
        )
        self.refuse(
            [read.plus and not plus for read in reads],
            lambda cell: (
                f"{quoted(cell)} is not a number: a plus marks a survivor only in the "
                f"'time' column of life data. Remove it.{remedy}"
            ),
        )
        mark = notation.stated or self.mark
        if mark is None:
            return self._unproved(notation)
        values = [read.point if mark == "." else read.comma for read in reads]
        source = "as was stated" if notation.stated else "as elsewhere in this column"
        self.refuse(
            [value is None for value in values],
            lambda cell: (
                f"{quoted(cell)} is not a number if the decimal mark is {mark!r}, "
                f"{source}. Use one decimal mark throughout."
            ),
        )
        return self.spread(values, float)

    def _unproved(self, notation: Notation) -> np.ndarray:
        """Every cell can be read under both marks; those like 1,234 differ by it."""
        values = [read.point for read in self.numerals]
        doubtful = [
            position
            for position, read in enumerate(self.numerals)
            if read.point != read.comma and not read.is_missing
        ]
        if doubtful:
            # The reading that takes the separator for a decimal mark is the smaller one.
            dotted = {abs(self.numerals[i].point or 0) < 1000 for i in doubtful}
            for_point, for_comma = notation.implied()
            if for_point == "." != for_comma and notation.is_typed and self._points_may_group():
                for_point = None
            marks = {for_point if has_point else for_comma for has_point in dotted}
            if marks == {","}:
                values = [read.comma for read in self.numerals]
            elif marks != {"."}:
                faulty = np.zeros(len(values), dtype=bool)
                faulty[doubtful] = True
                self.refuse(faulty.tolist(), _either)
        return self.spread(values, float)

    def _points_may_group(self) -> bool:
        """Whether cells like 1.150 stand among whole numbers that do not look like their kin."""
        pairs = zip(self.values, self.numerals, strict=True)
        dotted = {as_text(v).rstrip("+ "): r for v, r in pairs if r.point != r.comma and r.point}
        sizes = [abs(read.point or 0) for read in dotted.values() if not read.is_missing]
        bare = [abs(read.point or 0) for read in self.numerals if read.point == read.comma]
        largest = max((size for size in bare if size < np.inf), default=0)
        return largest > 0 and (largest > max(sizes) or any(text[-1:] == "0" for text in dotted))

    def labels(self, remedy: str | None = None) -> np.ndarray:
        """The column as text, None where missing. With a `remedy`, near twins are refused."""
        texts = [as_text(value) for value in self.values]
        labels = [None if text in MISSING_LABELS else text for text in texts]
        if remedy is not None:
            usual: dict[str, str] = {}
            for position in np.argsort(-np.bincount(self.codes), kind="stable"):
                if (label := labels[position]) is not None:
                    usual.setdefault(_spelling(label), label)
            self.refuse(
                [bool(label) and usual.get(_spelling(str(label))) != label for label in labels],
                lambda cell: (
                    f"{quoted(cell)} and {quoted(usual[_spelling(as_text(cell))])} would "
                    f"be two different levels. Spell them alike.{remedy}"
                ),
            )
        return self.spread(labels, object)


def _spelling(label: str) -> str:
    return " ".join(unicodedata.normalize("NFKC", label).casefold().rstrip(".").split())


def _either(cell: Cell) -> str:
    read = numeral(cell)
    return f"{quoted(cell)} could be {read.point:g} or {read.comma:g}. {_STATE_THE_MARK}"


def _hint(text: str) -> str:
    if text.startswith("#"):
        return "It is a spreadsheet error: mend the cell's formula."
    if text.startswith("="):
        return "It is a formula with no saved value: open the file in a spreadsheet and save it."
    if re.fullmatch(r"\([\d.,]+\)|[\d.,]+-", text):
        return "Write a negative number with its minus sign first, and a survivor's age as 1200+."
    if re.match(r"\d+[-/.]\d+[-/.]\d+", text):
        return (
            "It looks like a date: give the elapsed time as a plain number, or have ages worked "
            "out with --began and --ended (in Python, read_table(..., began=, ended=))."
        )
    if re.fullmatch(r"[\d.,]+ ?(-|–|~|to) ?[\d.,]+", text):
        return (
            "Give the two ends of a range in columns 'lower' and 'upper', with an open end blank."
        )
    if re.fullmatch(r"[\d.,]+ ?(k|M|[x×*·] ?10\S+)", text):
        return "Write it in full, or as in 1.2e6."
    if re.match(r"\d+:\d\d|-?\d+ days?,", text):
        return "It looks like a clock time: give the elapsed time as a plain number."
    if found := re.fullmatch(r"([\d.,]+) ?([*†‡→↑↗>≥~])", text):
        mark = "star" if found[2] == "*" else "sign"
        return f"If the {mark} marks a survivor, write {found[1]}+."
    if text.startswith(("<", ">", "≤", "≥")):
        return "Give censored values in columns 'lower' and 'upper', with the open end blank."
    if re.fullmatch(r"[\d.,]+ ?\(?[^\W\d]+\)?", text):
        return "Keep the number alone, all in one unit. Write a survivor's age as in 1200+."
    return "Correct the cell, or delete its row if that holds units or remarks."

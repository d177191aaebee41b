"""CSV and its kin: text with one row to a line."""

import csv
import io
import re
from collections import Counter
from collections.abc import Collection, Iterable, Iterator, Sequence
from dataclasses import replace
from itertools import islice

from derive.data.files.cells import Cell, Cells, tidy
from derive.data.files.layout import (
    SAMPLE_ROWS,
    Hints,
    Layout,
    Row,
    find_layout,
    is_empty,
    table_of,
)
from derive.data.files.names import quoted
from derive.data.files.numerals import is_number
from derive.data.files.remarks import (
    FACTS_BELOW,
    asides_of,
    first_gap,
    may_be_a_remark,
    without_remarks_below,
    without_side_notes,
)
from derive.data.files.table import Table
from derive.errors import DataError

_NAMED = {"tab": "\t", "\\t": "\t", "space": " ", "comma": ",", "semicolon": ";"}
_ONE_COLUMN = "\x1f"  # a separator that no file of one column holds
_BORDER = re.compile(
    r"(?m)^ *(\+[-=+]{3,}\+|[┌├└╞╭╰┏┡╔╠╚][─-╿]+|```\w*|-{3,}(?=\n\|)|(?<=\|\n)-{3,}) *$"
)
# Below this size, importing pyarrow takes longer than reading the file without it.
BULK_CHARACTERS = 400_000


def read_delimited(
    text: str,
    source: str,
    delimiter: str | None,
    decimal: str | None,
    hints: Hints,
    as_typed: Collection[str],
) -> Table:
    if "\r" in text:
        text = text.replace("\r\n", "\n").replace("\r", "\n")
    text = text.removesuffix("\x1a")
    if declared := re.match(r'"?sep=(.)"?[,;\t]*\n', text, re.IGNORECASE):
        delimiter, text = delimiter or declared[1], text[declared.end() - 1 :]
    if _BORDER.search(text, 0, 2000):  # as databases and Markdown draw around a table
        text = re.sub("[│┃┆║]", "|", _BORDER.sub("", text))
    text = _without_comment_sign(text)
    sampled = SAMPLE_ROWS + max(hints.header_row or 0, 0)
    lines = list(islice(_lines(text), sampled))
    if named := _over_row_names(lines):
        text, lines[0] = named + text, named + lines[0]
    delimiter = _checked(delimiter) if delimiter else _separator(lines, decimal)
    head = list(islice(_rows(_lines(text), delimiter, source), sampled))
    table = None
    is_large = len(text) > BULK_CHARACTERS and delimiter != " "
    if is_large and not _may_have_notes(text, head, delimiter):
        from derive.data.files.bulk import read_bulk

        layout = find_layout(head, source, hints)
        _check_quotes(head, layout, delimiter, source)
        table = read_bulk(text, head, layout, source, delimiter, decimal, as_typed)
        if table is not None and _repeats_its_header(table):
            table = None
        whole = rows = head
    if table is None:
        end = hints.last_row and hints.last_row + FACTS_BELOW
        whole = list(islice(_rows(io.StringIO(text), delimiter, source), end))
        rows, notes = without_side_notes(whole[: hints.last_row], hints)
        layout = find_layout(rows[:sampled], source, hints)
        _check_quotes(rows, layout, delimiter, source)
        if hints.last_row is None:
            rows, below = without_remarks_below(rows, layout)
            notes += below
        _check_widths(rows, layout, source)
        table = table_of(rows, replace(layout, notes=layout.notes + notes), source)
    return replace(table, delimiter=delimiter, asides=asides_of(whole, rows, layout))


def _without_comment_sign(text: str) -> str:
    """Numpy and gnuplot write a # before the names, where it would head a column of its own."""
    found = re.match(r"(?:#.*\n)*(#[ \t]+)([^,;\n]+)\n([^#,;\n]+)\n", text)
    if not found or len(found[2].split()) != len(cells := found[3].split()):
        return text
    is_header = any(map(is_number, cells)) and not any(map(is_number, found[2].split()))
    return text[: found.start(1)] + text[found.end(1) :] if is_header else text


def _over_row_names(lines: list[str]) -> str:
    """The start that a header lacks, where R has written a name before each row but none above."""
    for gap in "\t;, ":
        try:
            header, *body = _rows(lines, gap, "")
        except (DataError, ValueError):
            continue
        body = [row for row in body if row]
        names = [row[0] for row in body if len(row) == len(header) + 1]
        is_quoted = all(line[0] in '"\n' for line in lines)
        are_numbered = gap in "\t " and names == [str(at + 1) for at in range(max(len(body), 3))]
        is_regular = 1 < len(set(names)) == len(body) and any(row[-1] != "" for row in body)
        if is_regular and (is_quoted or are_numbered) and not any(map(is_number, header)):
            return f'"row name"{gap}'
    return ""


def _repeats_its_header(table: Table) -> bool:
    named = [column for column in table.columns if not column.header.startswith("column ")]
    return all(isinstance(c.content, Cells) and c.header in c.content.values for c in named)


def _may_have_notes(text: str, head: Sequence[Row], delimiter: str) -> bool:
    """Beside or below the table, where only the careful reader finds them."""
    lines = text[-100_000:].rstrip(f"\n {delimiter}").rsplit("\n", FACTS_BELOW + 1)[1:]
    tail = [row for line in lines for row in _rows([line], delimiter, "")] or [[]]
    return first_gap(head) is not None or any(map(is_empty, tail)) or may_be_a_remark(tail[-1])


def _checked(delimiter: str) -> str:
    delimiter = _NAMED.get(delimiter.lower(), delimiter)
    if len(delimiter) != 1 or delimiter in '"\r\n':
        raise DataError(
            f"{quoted(delimiter)} cannot separate columns. Give one character, 'tab' or 'space'."
        )
    return delimiter


def _lines(text: str) -> Iterator[str]:
    """Lazily, for a look at the top of a large file."""
    return (line[0] for line in re.finditer(r"[^\n]*\n|[^\n]+", text))


def _rows(lines: Iterable[str], delimiter: str, source: str) -> Iterator[list[Cell]]:
    if delimiter == " ":
        lines = (line.replace("\t", " ").strip() + "\n" for line in lines)
    done = 0
    try:
        for row in csv.reader(lines, delimiter=delimiter, skipinitialspace=True):
            yield [tidy(cell) for cell in row]
            done += 1
    except csv.Error:
        raise _open_quote(source, done + 1) from None


def _separator(lines: list[str], decimal: str | None) -> str:
    """The separator that best cuts the lines into numbers, with names above them."""

    def cut(delimiter: str) -> tuple[list[list[bool]], bool]:
        """For each row that is split, which cells are numbers; and whether names match them."""
        try:
            rows = [row for row in _rows(lines, delimiter, "") if not is_empty(row)]
        except DataError:
            return [], False
        split = [[is_number(cell) for cell in row] for row in rows if len(row) > 1]
        widths = Counter(len(row) for row in split if any(row)).most_common(1)
        named = any(not any(row) and (not widths or len(row) == widths[0][0]) for row in split)
        return split, named

    def merit(delimiter: str) -> tuple[int, bool, float, int]:
        split, named = cuts[delimiter]
        share = sum(map(sum, split)) / max(sum(map(len, split)), 1)
        return sum(map(any, split)), named, share, len(split)

    cuts = {delimiter: cut(delimiter) for delimiter in "\t;|, "}
    best = max("\t;|,", key=merit)
    if best == "\t" and _is_aligned_by_tabs(lines):
        return " "
    if not (merit(best)[0] and cuts[best][1]):
        if merit(" ")[0] and cuts[" "][1]:
            return " "
        single = any(is_number(tidy(line.strip('"\n'))) for line in lines)
        if single and (not merit(best)[0] or (decimal and best == ",")):
            return _ONE_COLUMN
    return best if cuts[best][0] else ","


def _is_aligned_by_tabs(lines: list[str]) -> bool:
    """Whether rows differ in their number of tabs, though each has a word under every name."""
    rows = [line.rstrip().split("\t") for line in lines if line.strip()]
    filled = [[cell for cell in row if cell.strip()] for row in rows]
    is_one_word = all(len(cell.split()) == 1 for row in filled for cell in row)
    return is_one_word and len({*map(len, filled)}) == 1 < len({*map(len, rows)})


def _open_quote(source: str, row_number: int) -> DataError:
    return DataError(
        'a quotation mark (") opens here and takes in the rows below. Close it, or remove it.',
        place=f"{source}, row {row_number}",
    )


def _check_quotes(rows: Sequence[Row], layout: Layout, delimiter: str, source: str) -> None:
    """A line break within quotes is lawful, unless what follows it is itself a row of data."""
    width = len(layout.headers)
    for at, row in enumerate(rows):
        for cell in row:
            if isinstance(cell, str) and "\n" in cell:
                for line in cell.split("\n")[1:]:
                    parts = line.split(delimiter)
                    # A second stray mark cuts the line short, but then the cell spans a whole row.
                    whole = len(parts) >= width or cell.count(delimiter) == width - 1
                    if whole and any(is_number(part.strip()) for part in parts):
                        raise _open_quote(source, at + 1)


def _ends_in_a_note(row: Row, width: int, usual: Row) -> bool:
    """Whether prose follows cells of the `usual` sorts, so that none has been shifted."""
    is_prose = " " in str(row[width]) and not any(map(is_number, row[width:]))
    return is_prose and [*map(is_number, row[:width])] == [*map(is_number, usual)]


def _check_widths(rows: Sequence[Row], layout: Layout, source: str) -> None:
    """A row of another length than the header may have its cells under the wrong names."""
    body = [(at, rows[at]) for at in range(layout.start, len(rows)) if not is_empty(rows[at])]
    width = len(layout.headers)
    lengths = Counter(len(row) for _, row in body)
    if lengths.keys() <= {width}:
        return
    # Only a column of remarks may be left off the end of a row.
    needed = 1 + max(
        (
            i
            for _, row in body[:SAMPLE_ROWS]
            for i, cell in enumerate(row[:width])
            if is_number(cell)
        ),
        default=0,
    )
    usual = next((row for _, row in body if len(row) == width), ())
    for at, row in body:
        place = f"{source}, row {at + 1}"
        cells = f"{len(row)} cell{'s' * (len(row) != 1)}, but the header has {width}"
        if len(row) > width and _ends_in_a_note(row, width, usual):
            continue
        if len(row) > width and (len(lengths) > 1 or not is_empty(row[width:])):
            remedy = "Name every column, and put quotes around a cell that holds the separator."
            if width == 1:
                remedy += " If these are single numbers, state their decimal mark with --decimal."
            raise DataError(f"this row has {cells}. {remedy}", place=place)
        if len(row) < needed:
            raise DataError(
                f"this row, which starts with {quoted(row[0])}, has {cells}. Write a separator "
                "for each blank cell, or delete the row if it is not data.",
                place=place,
            )

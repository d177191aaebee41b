"""One small life test, and the many ways in which people save it."""

import gzip
import io

import openpyxl
import pyarrow as pa
from pyarrow import parquet

TIME = [1200.5, 85.25, 23000.0, 410.0, 1875.0, 96.125]
EVENT = [1, 1, 0, 1, 0, 1]


def text(header="time,event", gap=",", time="{:.10g}".format, codes=("0", "1"), extra=""):
    rows = [f"{time(t)}{gap}{codes[e]}{extra}" for t, e in zip(TIME, EVENT, strict=True)]
    return "\n".join([header, *rows]) + "\n"


def marked(point, thousands=""):
    signs = {ord("."): point, ord(","): thousands}
    return lambda value: f"{value:,.10g}".translate(signs)


def with_open_ends(word):
    rows = [f"{t},{t if e else word}\n" for t, e in zip(TIME, EVENT, strict=True)]
    return "lower,upper\n" + "".join(rows)


def workbook(edit=lambda book: None, **sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    edit(book)
    book.save(saved := io.BytesIO())
    return saved.getvalue()


def as_parquet(**columns):
    parquet.write_table(pa.table(columns), saved := io.BytesIO())
    return saved.getvalue()


CLEAN = text()
ROWS = [("time", "event"), *zip(TIME, EVENT, strict=True)]
PLUSES = [f"{t}{'' if e else '+'}" for t, e in zip(TIME, EVENT, strict=True)]
KOREAN = text("time,event,공장", extra=",서울")
WESTERN = text("time,event,température", extra=",Zürich")

_FORMS = {
    "csv": CLEAN,
    "tsv": text("time\tevent", "\t"),
    "spaces": text("time   event", "  "),
    "pipes": text("time|event", "|"),
    "gzip": gzip.compress(CLEAN.encode()),
    "xlsx": workbook(Data=ROWS),
    "xlsx with a title and gaps": workbook(Data=[["Fan test"], [], *ROWS[:3], [], *ROWS[3:]]),
    "xlsx beside a sheet of notes": workbook(Notes=[["Read me"]], Data=ROWS),
    "xlsx with numbers as text": workbook(Data=[[str(cell) for cell in row] for row in ROWS]),
    "xlsx with booleans": workbook(Data=[ROWS[0], *((t, bool(e)) for t, e in ROWS[1:])]),
    "xlsx with pluses": workbook(Data=[["Time"], *([cell] for cell in PLUSES)]),
    "parquet": as_parquet(time=TIME, event=EVENT),
    "parquet with booleans": as_parquet(Time=TIME, Event=list(map(bool, EVENT))),
    "parquet with words": as_parquet(time=TIME, event=["SF"[e] for e in EVENT]),
    "parquet with nulls": as_parquet(lower=TIME, upper=[t if e else None for t, e in ROWS[1:]]),
    "utf-8": KOREAN,
    "utf-8 with a mark": KOREAN.encode("utf-8-sig"),
    "utf-16": KOREAN.replace(",", "\t").encode("utf-16"),
    "utf-16 without a mark": CLEAN.encode("utf-16-le"),
    "utf-16 big-endian": ("\ufeff" + CLEAN).encode("utf-16-be"),
    "cp949": KOREAN.encode("cp949"),
    "cp1252": WESTERN.encode("cp1252"),
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "no last line end": CLEAN.rstrip(),
    "semicolons": text("time;event", ";"),
    "decimal commas": text("time;event", ";", marked(",")),
    "quoted decimal commas": text(time=lambda t: f'"{marked(",")(t)}"'),
    "sep line": "sep=;\n" + text("time;event", ";", marked(",")),
    "thousands commas": text(time=lambda t: f'"{marked(".", ",")(t)}"'),
    "thousands points": text("time;event", ";", marked(",", ".")),
    "thousands spaces": text("time;event", ";", marked(",", "\u00a0")),
    "thousands apostrophes": text(time=marked(".", "'")),
    "exponents": text(time="{:.6E}".format),
    "title": "Fan test, spring 2024\n" + CLEAN,
    "title, details and a gap": "Fan test,\nUnits,6\n,\n" + CLEAN,
    "year for a title": "2024\n" + CLEAN,
    "units row": text("time,event\n(h),-"),
    "empty rows": "\n" + CLEAN.replace("1\n", "1\n\n,\n") + "\n\n",
    "empty column": text("time,event,", extra=","),
    "header case and spacing": text(" TIME , Event "),
    "padded cells": text(gap=" ,  "),
    "true and false": text(codes=("FALSE", "True")),
    "T and F": text(codes="FT"),
    "F and S": text(codes="SF"),
    "failed and suspended": text(codes=("Suspended", "failed")),
    "failed and censored": text(codes=("censored", "FAILED")),
    "1.0 and 0.0": text(codes=("0.0", "1.0")),
    "words under Status": text("time,Status", codes="SF"),
    "pluses": "\n".join(["time", *PLUSES]),
    **{f"open ends as {word!r}": with_open_ends(word) for word in ("", "NA", "Inf", "n/a", "∞")},
}
FORMS = {name: form.encode() if isinstance(form, str) else form for name, form in _FORMS.items()}

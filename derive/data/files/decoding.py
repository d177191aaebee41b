"""Turn a text file's bytes into text."""

import codecs
import re

from derive.errors import DataError

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_REMEDY = (
    'Save it as UTF-8, or name its encoding, as in --encoding gbk (in Python, encoding="gbk").'
)
_FOREIGN = re.compile(r"[^\x00-\x7f]")
_MISREAD = re.compile(r"[ýðþÝÐÞ]|[a-z][³¹¿œŸ][a-z]")  # Turkish and Polish letters, as CP1252
_SAMPLE_CHARACTERS = 1_000_000


def decode(data: bytes, encoding: str | None, source: str) -> tuple[str, tuple[str, ...]]:
    """The text, and a note if its encoding had to be inferred from its letters."""
    known = encoding or _marked(data)
    try:
        return data.decode(known or "utf-8").removeprefix("\ufeff"), ()
    except LookupError:
        raise DataError(
            f"there is no text encoding {encoding!r}. Try utf-8, utf-16, cp1252 or cp949."
        ) from None
    except UnicodeError as error:
        start = getattr(error, "start", 0)
    if known is None:
        for page, reads_well in (("cp949", _is_korean), ("cp1252", _is_western)):
            try:
                text = data.decode(page)
            except UnicodeError:
                continue
            first = max(start // 2 - 10, 0) if start > _SAMPLE_CHARACTERS else 0
            if reads_well(text[first : start + _SAMPLE_CHARACTERS]):
                doubt = "; if its letters look wrong, give --encoding, such as cp1250 or cp1254"
                doubt *= page == "cp1252" and bool(_MISREAD.search(text[:_SAMPLE_CHARACTERS]))
                return text, (f"it is not UTF-8, and is read as {page.upper()}{doubt}",)
    line = len((data[:start].decode(known or "utf-8", "replace") + ".").splitlines())
    raise DataError(
        f"the encoding is not {known or 'UTF-8, CP949 or CP1252'} throughout "
        f"(byte 0x{data[start]:02X}). {_REMEDY}",
        place=f"{source}, row {line}",
    )


def _marked(data: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    # Digits and separators in UTF-16 leave every other byte zero.
    even, odd = data[:4000:2], data[1:4000:2]
    for high, low, encoding in ((odd, even, "utf-16-le"), (even, odd, "utf-16-be")):
        if 2 * high.count(0) > len(high) > 10 * low.count(0):
            return encoding
    return None


def _is_korean(text: str) -> bool:
    """Other code pages decode as CP949 too, but into Hanja, rare syllables, or one amid a word."""
    outside_words = re.sub(r"(?<=[A-Za-z])[^\x00-\x7f](?=[A-Za-z])", "\ufffd", text)
    letters = _FOREIGN.findall(outside_words)
    pairs = [letter.encode("cp949", "replace") for letter in letters]
    usual = sum(
        len(pair) == 2 and pair[1] >= 0xA1 and (0xA1 <= pair[0] <= 0xA7 or 0xB0 <= pair[0] <= 0xC8)
        for pair in pairs
    )
    return usual >= 0.8 * len(letters) > 0


def _is_western(text: str) -> bool:
    """Accents come singly or in pairs; other alphabets, and stray UTF-8, come in runs."""
    if re.search("[ÂÃ][\u00a0-\u00bf]|â€", text):
        return False
    runs = re.findall(r"[^\x00-\x7f]+", text.replace("\u00a0", " "))
    in_long_runs = sum(len(run) for run in runs if len(run) > 3)
    return 4 * in_long_runs <= sum(map(len, runs))

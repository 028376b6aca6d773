"""Splitting one row into fields, and telling what a field looks like."""

import functools
import math
import re
import unicodedata

import numpy as np

# The last is the fence of a table that was pasted from Markdown.
COMMENT_MARKS = ("#", "%", "```")
# How R, pandas, databases and spreadsheets write a missing value.
MISSING = frozenset(
    {"NA", "N/A", "n/a", "#N/A", "<NA>", "NaN", "nan", "NULL", "null", "None", "none", "?", "\\N"}
)

_BLANKS = re.compile(r"[ \t]+")
_NUMBER = re.compile(r"[-+]?([0-9]+([.,][0-9]*)?|\.[0-9]+)([eE][-+]?[0-9]+)?")
GROUPED_DIGITS = re.compile(r"-?[1-9]\d{0,2}[,.]\d{3}")
_SURELY_GROUPED = re.compile(
    r"-?[1-9]\d{0,2}(?:(,)\d{3}(?:,\d{3})*(\.\d+)?|([ '\xa0\u202f])\d{3}(?:\3\d{3})*([.,]\d+)?)"
)
_MONTH = "(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*"
_DATE = re.compile(
    rf"(\d{{4}}([-/.])\d\d?\2\d\d?|\d\d?([-/.])\w{{1,3}}\3\d\d(\d\d)?|\d\d{_MONTH}\d{{4}}|"
    rf"\d{{4}}[-/.]{_MONTH}[-/.]\d\d?|{_MONTH}[-/.]\d\d?[-/.]\d{{2,4}})([T\s:].*)?|"
    rf"(\w{{3,9}},? )?(\d\d? {_MONTH}|{_MONTH} +\d\d?,?) [\d:+ -]*([a-z]{{3}} )?\d{{4}}\b.*",
    re.IGNORECASE,
)
_TIME_OF_DAY = re.compile(r"\d\d?:\d\d(:\d\d([.,]\d+)?)?\s*([AaPp][Mm]|Z|UTC|[-+][\d:]+)?")
_SIGN = re.compile(
    r"((?P<undone>un|dis)?(follow|friend|link|connect|subscribe?)|ins|insert|add|create?|join"
    r"|(?P<deleted>del|delete?|remove?|drop|dropp|leave|left))(ed|ion|ition|al)?"
)
_WHOLE_NUMBERS = re.compile(r"[0-9]+( +[0-9]+)+")


def split(text: str, delimiter: str, quotes: bool = True, escapes: bool = True) -> list[str] | None:
    """The trimmed fields of a row, less empty ones at its end. None if a quote is still open.

    The delimiter " " stands for any run of spaces and tabs. Unlike the csv module, this takes spaces
    around quoted fields, which people type, and keeps the spaces inside them. With `escapes`, a backslash
    keeps a quote inside its field, in a row that would otherwise have a quote out of place.
    """
    if quotes and '"' in text:
        fields, is_sound = _split_quoted(text, delimiter, '""')
        if not is_sound and escapes and '\\"' in text and (other := _split_quoted(text, delimiter, '\\"'))[1]:
            fields = other[0]
        if fields is None:
            return None
    elif delimiter == " ":
        if text.isascii():
            return text.split()
        fields = [field for part in _BLANKS.split(text) if (field := part.strip())]
    else:
        fields = [field.strip() for field in text.split(delimiter)]
        # Rows added by hand to a file with tabs often have spaces.
        if len(fields) == 1 and delimiter == "\t" and _WHOLE_NUMBERS.fullmatch(fields[0]):
            return fields[0].split()
    while fields and not fields[-1]:
        fields.pop()
    return fields


def count_lines(data: bytes) -> int:
    """A block that a worker has scanned knows its `line_count`."""
    return getattr(data, "line_count", 0) or int(np.count_nonzero(np.frombuffer(data, np.uint8) == ord("\n")))


def composed(text: str) -> str:
    """The text with accents joined to their letters (NFC), since systems differ in how they store them."""
    # The Greek question mark would become a semicolon, which may be the delimiter.
    return "\u037e".join(unicodedata.normalize("NFC", part) for part in text.split("\u037e"))


def is_number(field: str) -> bool:
    return len(field) < 100 and _NUMBER.fullmatch(field) is not None


def number(field: str) -> float:
    """The value of a field that `is_number`. A comma is a decimal point."""
    return float(field.replace(",", "."))


def plain_number(field: str) -> float:
    """The value of a field, or NaN if it is no number, or could be two as `1,200` could."""
    if is_number(field):
        return math.nan if "," in field and GROUPED_DIGITS.fullmatch(field) else number(field)
    return (
        number(field.replace(match[1] or match[3], ""))
        if (match := _SURELY_GROUPED.fullmatch(field))
        else math.nan
    )


def is_date(field: str) -> bool:
    return _DATE.fullmatch(field) is not None


def is_time_of_day(field: str) -> bool:
    return _TIME_OF_DAY.fullmatch(field) is not None


def is_whole(field: str) -> bool:
    return field.isascii() and field.removeprefix("-").isdigit()


def sign_of(field: str) -> int | None:
    """1 for a word that inserts, such as `add` or `EDGE_CREATED`, and -1 for one that deletes."""
    match = _SIGN.fullmatch(re.sub(r"edge|[ _.-]", "", field[:40].lower()))
    return None if match is None else -1 if match["undone"] or match["deleted"] else 1


def column_name(field: str) -> str:
    """A header's field without case, spaces or punctuation: `Source_ID` gives `sourceid`."""
    return "".join(filter(str.isalnum, field.casefold()))


@functools.cache
def _field_pattern(delimiter: str, escape: str) -> re.Pattern[str]:
    stop = r" \t" if delimiter == " " else re.escape(delimiter)
    padding = r"[^\S\t]*+" if delimiter == "\t" else r"\s*+"
    end = r"(?:\s++|\Z)" if delimiter == " " else rf"{padding}(?:{stop}|\Z)"
    inside = r'(?:[^"]++|"")*+' if escape == '""' else r'(?:[^"\\]++|\\.)*+'
    return re.compile(
        rf'{padding}(?:"(?P<quoted>{inside})"{end}|(?P<open>"{inside}\Z)|(?P<bare>[^{stop}]*+){end})'
    )


def _split_quoted(text: str, delimiter: str, escape: str) -> tuple[list[str] | None, bool]:
    """The fields, and whether every quote is in its place."""
    fields, is_sound = [], True
    for match in _field_pattern(delimiter, escape).finditer(text):
        if match["open"] is not None:
            return None, False
        quoted = match["quoted"]
        fields.append(match["bare"].strip() if quoted is None else quoted.replace(escape, '"'))
        is_sound &= quoted is not None or '"' not in fields[-1]
    return fields, is_sound

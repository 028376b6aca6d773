"""Catching a vertex that a spreadsheet or a keyboard has split in two, by spelling its label in two ways."""

import itertools
import re
from decimal import Decimal

from ldp_sim.arrays import Array
from ldp_sim.formats.files.source import Source
from ldp_sim.formats.files.text import shorten
from ldp_sim.formats.table.fields import is_whole

# No-break spaces, and the full-width forms of ASCII.
_NARROW = {0xA0: " ", 0x202F: " ", 0x3000: " "} | {code + 0xFEE0: chr(code) for code in range(0x21, 0x7F)}
_SUSPECT = re.compile(r"[,;\xa0\u202f\u3000\uff01-\uff5e]|[0-9][ .'Ee][+0-9]")
_GROUPED = re.compile(r"-?[0-9]{1,3}([, '][0-9]{3})+")
_POINTED = re.compile(r"-?[1-9][0-9]{0,2}(\.[0-9]{3})+")
_FLOAT = re.compile(r"-?[0-9]{1,30}(\.0+|([.,][0-9]{1,30})?[Ee]\+[0-9]{1,2})")
_ROUNDED = re.compile(r"[0-9][.,][0-9]{1,5}E\+[1-9][0-9]|[0-9](\.[0-9]{1,16})?e\+[0-9]+|[0-9]{16}\.0")
_ESCAPE = re.compile(r"\\\Z|\x1b")
_MAX_STRAYS = 3


def check_spellings(source: Source, labels: Array, is_table: bool = True) -> None:
    """Refuse two labels that are probably one, and doubt labels that look like a spreadsheet's accidents."""
    if labels.dtype != object or not len(labels) or source.options.exact:
        return
    text = "".join(labels)
    if twins := look_alikes(labels):
        raise source.error(
            f"the labels {twins} look like one vertex. Spell them alike, "
            "or keep them apart with --format exact."
        )
    suspects = filter(_ROUNDED.fullmatch, labels if "+" in text or ".0" in text else ())
    if rounded := next((x for x in suspects if "E" in x or source.typed), None):
        source.doubt(
            f"A spreadsheet or a float seems to have rounded the label {rounded}, which may merge vertices."
        )
    if odd := next(filter(_ESCAPE.search, labels), None) if "\\" in text or "\x1b" in text else None:
        source.doubt(f"The label {shorten(odd)} seems to hold an escape. Remove it, or use --format exact.")
    respelt = next(itertools.filterfalse(is_whole, labels), None)
    if respelt and not rounded and all(is_whole(plain_spelling(x)) or _POINTED.fullmatch(x) for x in labels):
        (source.doubt if is_table else source.note)(
            f"The labels are text, as {shorten(respelt)} is no plain integer. If they are numbers, save them "
            "in plain digits. If not, say so with --format exact."
        )
    folded: dict[str, str] = {}
    alike = [
        x for x in labels if len(x) > 2 and folded.setdefault(x.casefold().removesuffix("."), x) is not x
    ]
    if 0 < len(alike) <= max(_MAX_STRAYS, len(labels) // 100):  # Any more, and case is meant to matter.
        other = folded[alike[0].casefold().removesuffix(".")]
        source.doubt(
            f"The labels {shorten(other)} and {shorten(alike[0])} were kept apart. If they are one vertex, "
            "spell them alike. If not, say so with --format exact."
        )
    strays = list(itertools.islice(itertools.filterfalse(is_whole, labels), _MAX_STRAYS + 1))
    if 0 < len(strays) <= _MAX_STRAYS and 2 * len(strays) <= len(labels):
        source.doubt(
            f"The labels are integers, but for {', '.join(map(shorten, strays))}. Check for stray rows."
        )


def look_alikes(labels: Array) -> str | None:
    """Two text labels that are probably one, worded for a message."""
    plain = {
        spelling: label
        for label in filter(_SUSPECT.search, labels)
        if (spelling := plain_spelling(label)) != label
    }
    twin = next(filter(plain.__contains__, labels), None) if plain else None
    return None if twin is None else f"{shorten(twin)} and {shorten(plain[twin])}"


def plain_spelling(label: str) -> str:
    text = label.translate(_NARROW).rstrip(",;")
    if _GROUPED.fullmatch(text):
        return re.sub("[, ']", "", text)
    if _FLOAT.fullmatch(text) and (number := Decimal(text.replace(",", "."))) == int(number):
        return str(int(number))
    return text

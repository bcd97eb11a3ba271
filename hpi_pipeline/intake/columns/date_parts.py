"""Dates that are spread over several columns, whose headers say which part each holds."""

import re
from collections.abc import Sequence
from typing import Literal

import pyarrow.compute as pc

from hpi_pipeline.intake.files.grid import Cells
from hpi_pipeline.intake.files.headers import words

Part = Literal["year", "half", "quarter", "month", "day"]

# A header that names several parts, as "year and month" does, counts as the finest.
_WORDS: dict[Part, str] = {
    "day": r"day|dd|tag|jour|dia|giorno|dag|день|.*[日일]",
    "month": r"month|mo|mon|mth|mm|y+mm?|monat|mois|mes|mese|maand|m[aå]ned|manad|месяц|.*[月월]",
    "quarter": r"quarter|qtr|q|quartal|trim(estre)?|kvartal|kwartaal|квартал|.*(季|四半期|분기)",
    "half": r"half|semester|semestre|halbjahr|.*(半期|半年|반기)",
    "year": r"year|yr|yyyy|jahr|annee|an|ano|anno|anio|jaar|[aå]r|vuosi|rok|yil|год|.*[年년]度?도?",
}
# Headers often run a part together with what it is of, as in "saleyear".
_STEMS = r"(sales?|sold|trans|transaction|deed|kauf|verkaufs?)?"


def part_named(header: str) -> Part | None:
    """Return the part of a date that a header names."""
    found = words(header)
    for part, pattern in _WORDS.items():
        if any(re.fullmatch(rf"{_STEMS}({pattern}){_STEMS}", word) for word in found):
            return part
    return None


def in_order(headers: Sequence[str], columns: Sequence[Cells]) -> list[Cells]:
    """Return the columns from the year down, with a bare quarter or half marked as one."""
    parts = [part_named(header) for header in headers]
    marked = [
        pc.replace_substring_regex(cells, r"^0?([1-4])$", rf"{part[0].upper()}\1")
        if part in ("quarter", "half")
        else cells
        for part, cells in zip(parts, columns, strict=True)
    ]
    if None in parts or len(set(parts)) < len(parts):
        return marked
    if "year" in parts:  # two digits would pass for a day
        year = marked[parts.index("year")]
        year = pc.replace_substring_regex(year, r"^([0-4]\d)$", r"20\1")
        marked[parts.index("year")] = pc.replace_substring_regex(year, r"^([5-9]\d)$", r"19\1")
    elif "month" in parts:
        month = parts.index("month")
        marked[month] = pc.replace_substring_regex(marked[month], r"^(\d{4})(\d\d)$", r"\1-\2")
    return [marked[parts.index(part)] for part in reversed(_WORDS) if part in parts]

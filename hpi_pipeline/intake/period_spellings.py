"""The period that one cell of text names: 1975:Q1, 1. Quartal 1975, 1988M01, 2019H2 or 2005-06."""

import re
import unicodedata
from datetime import date
from functools import lru_cache
from typing import NamedTuple

from hpi_pipeline.intake.date_spellings import CENTURY_PIVOT, readings

# The words for a period of each length in months, in lower case and without accents.
_UNITS = {
    1: "m mm month months monat monate mois mes mese maand manad 月 月份 월",
    3: "q k t kw kv qtr qrt qu quart quarter quarters quartal quartale vj vierteljahr trim "
    "trimestre trimestru kwartaal kvartal kwartał ctvrtleti ceyrek negyedev кв квартал "
    "四半期 期 季度 季 분기",
    6: "h s hy sem half halfyear hj halbjahr halfjaar halvar semester semestre 半期",
    12: "a y yr jj year years annual annually avg average ave total jahr jahresdurchschnitt "
    "insgesamt annee ano anno jaar ar rok",
}
UNIT_MONTHS = {word: months for months, words in _UNITS.items() for word in words.split()}
_NUMERALS = (
    "i ii iii iv v vi vii viii ix x xi xii",
    "first second third fourth",
    "一 二 三 四",
)
_NUMBERS = {word: i for words in _NUMERALS for i, word in enumerate(words.split(), 1)}
_LONGEST = 60  # characters, past which a cell is prose
_YEAR = re.compile(r"(?<!\d)(?:1[5-9]|2[01])\d\d(?!\d)")
_FILLER = re.compile(
    r"\b(?:of|de|del|the|to|bis|cy|mid|r|г)\b|[年년第]|(?<=\d)(?:st|nd|rd|th|er|eme|e|o)\b"
)
_FOOTNOTE = re.compile(
    r"\s*(?:[*†‡]+|\([\w .]{1,14}\)|\[[\w ,]{1,16}\]|(?<=\s)\d\)"
    r"|(?<![a-z])(?:[per]|prov\w*\.?|prel\w*\.?|revised))$"
)
_SUPERSCRIPT = re.compile(r"[⁰¹²³⁴-⁹]+[)⁾]?")
_FISCAL = re.compile(r"\bfy|(?<=\d)fy\b|\b(?:fiscal|financial)(?: year)?")
_TWO_YEARS = re.compile(r"(?<![\d/-])((?:1[89]|2[01])?\d\d) ?[-/–] ?((?:\d\d)?\d\d)(?![\d/-])")
_ENDING = re.compile(r"(?:year|yr|12 months) (?:ending|ended|end|to)|\bye\b")
_SHORT_YEAR = re.compile(r"(?:q[1-4][-/ ']+|[1-4]q[- ']*)(\d\d)|(\d\d)[-: ]?q[1-4]")


class Part(NamedTuple):
    """Some months of a year."""

    first_month: int  # 1 is January, and 0 the December before
    months: int  # 0 for a bare number, which is `first_month` and may count months or quarters


class Spelling(NamedTuple):
    """What a cell says of its period."""

    year: int
    part: Part
    named: bool = False  # whether its months are named, and so don't count from a year's start


class Period(NamedTuple):
    first_day: date
    months: int


WHOLE_YEAR = Part(1, 12)


def period_of(text: str) -> Period | None:
    """Return the calendar period that a text names, if the text alone settles it."""
    found = spelling(text)
    if not found or not found.part.months:
        return None
    return Period(first_day(found.year, found.part.first_month), found.part.months)


def first_day(year: int, month: int) -> date:
    """Return the first day of a month, which may be counted past either end of its year."""
    return date(year + (month - 1) // 12, (month - 1) % 12 + 1, 1)


@lru_cache(maxsize=100_000)
def spelling(text: str) -> Spelling | None:
    """Return the year and the part of it that a text names."""
    plain = _plain(text)
    # Brackets may hold the part, as in 2020 (Q1), but not as a bare number, as in 2020 (1).
    found = _spelling(plain)
    if (bare := _without_footnotes(plain)) != plain and not (found and found.part.months):
        return _spelling(bare)
    return found


@lru_cache(maxsize=100_000)
def fiscal_spelling(text: str) -> Spelling | None:
    """Return the year in which a fiscal year begins, and the part of it, as for 2005-06 Q1."""
    plain = _without_footnotes(_plain(text))
    marked, plain = bool(_FISCAL.search(plain)), _FISCAL.sub(" ", plain)
    if both := _TWO_YEARS.search(plain):
        year, rest = _full_year(both[1]), plain.replace(both[0], " ")
        if not str(year + 1).endswith(both[2]):
            return None
    elif begins := re.fullmatch(r"(\d{4}) ?年度(.*)", plain):
        year, rest = int(begins[1]), begins[2]
    elif marked and (ends := _YEAR.search(plain) or re.search(r"(?<!\d)\d\d(?!\d)", plain)):
        year, rest = _full_year(ends[0]) - 1, plain.replace(ends[0], " ")
    else:
        return None
    found = _with_part(year, rest)
    return found if found and found.part.months else None


@lru_cache(maxsize=10_000)
def part_of_year(text: str) -> Part | None:
    """Return the part that a text without a year names, as Q1, March or 3 do."""
    found = spelling(f"2000 {text}") if re.search(r"\w", _plain(text)) else None
    return found.part if found else None


def _plain(text: str) -> str:
    if len(text) > _LONGEST:
        return ""
    unaccented = re.sub(
        "[\u0300-\u036f]", "", unicodedata.normalize("NFKD", _SUPERSCRIPT.sub("", text).lower())
    )
    return unicodedata.normalize("NFC", unaccented).strip().removesuffix(".0")


def _without_footnotes(plain: str) -> str:
    while mark := _FOOTNOTE.search(plain):
        if (inside := _with_part(0, mark[0])) and inside.named:
            break
        plain = plain[: mark.start()]
    return plain


def _full_year(digits: str) -> int:
    year = int(digits)
    return year if len(digits) == 4 else year + (2000 if year < CENTURY_PIVOT else 1900)


def _spelling(plain: str) -> Spelling | None:
    if joined := re.fullmatch(r"((?:19|20)\d\d)(0[1-9]|1[0-2]|[1-4])", plain):
        return _with_part(int(joined[1]), joined[2])
    if fraction := re.fullmatch(r"(\d{4})[. ]+([1-4])/4", plain):  # as Korea writes quarters
        return _with_part(int(fraction[1]), f"q{fraction[2]}")
    if short := _SHORT_YEAR.fullmatch(plain):
        start, end = short.span(short.lastindex or 0)
        return _with_part(_full_year(plain[start:end]), plain[:start] + plain[end:])
    years, rest = [int(year) for year in _YEAR.findall(plain)], _YEAR.sub(" ", plain)
    found = _with_part(years[-1], rest) if years else None
    if found and len(years) > 1:  # as in April 2019 to March 2020
        begins = first_day(found.year, found.part.first_month).year
        return found if found.named and years == [begins, found.year] else None
    return found


def _with_part(year: int, rest: str) -> Spelling | None:
    is_ending = bool(_ENDING.search(rest))
    words = re.findall(r"[0-9]+|[^\W\d_]+", _FILLER.sub(" ", _ENDING.sub(" ", rest).strip()))
    words = [piece for word in words for piece in re.split("([一二三四](?!半))", word) if piece]
    numbers = [int(word) if word.isdecimal() else _NUMBERS.get(word) for word in words]
    counts = [number for number in numbers if number is not None]
    others = [word for word, number in zip(words, numbers, strict=True) if number is None]
    lengths = {UNIT_MONTHS[word] for word in others if word in UNIT_MONTHS}
    names = [word for word in others if word not in UNIT_MONTHS]
    if len(lengths - {12}) > 1:
        return None
    length = min(lengths, default=0)  # so that "half year" is a half
    if names:
        part = _named_part(names, 12 if is_ending else length)
        agrees = not counts or (length and part == _counted_part(counts, length))  # Q1 (Jan-Mar)
        return Spelling(year, part, named=True) if part and agrees else None
    part = _counted_part(counts, length)
    if part and is_ending and part.months:
        return Spelling(year, Part(part.first_month + part.months - 12, 12), named=True)
    return Spelling(year, part) if part else None


def _counted_part(counts: list[int], length: int) -> Part | None:
    # The year is 2020JJ00 at Statistics Netherlands, and M13 at the Bureau of Labor Statistics.
    if (length, counts) in ((0, []), (12, []), (12, [0]), (1, [13])):
        return WHOLE_YEAR
    if len(counts) != 1 or length == 12 or not 1 <= counts[0] <= 12 // max(length, 1):
        return None
    return Part((counts[0] - 1) * max(length, 1) + 1, length)


def _named_part(names: list[str], length: int) -> Part | None:
    """Return the part for a month, a span such as Jan-Mar, or a period that ends in a month."""
    days = [readings(f"1 {name} 2000").certain for name in names]
    months = [day.month for day in days if day]
    if len(months) != len(names) or len(months) > 2:
        return None
    if len(months) == 2:
        length = (months[1] - months[0]) % 12 + 1
    length = length or 1
    if length > 1 and (months[-1] % 3 or length not in (3, 6, 12)):
        return None
    return Part(months[-1] + 1 - length, length)

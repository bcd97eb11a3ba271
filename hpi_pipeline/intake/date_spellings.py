"""The dates that one cell of text may be, in any usual order and spelling."""

import re
import unicodedata
from datetime import date, timedelta
from functools import lru_cache
from typing import NamedTuple

from hpi_pipeline.settings.layout import DateOrder

CENTURY_PIVOT = 50  # 49 is 2049, and 50 is 1950

ORDERS: tuple[DateOrder, ...] = ("DMY", "MDY", "YMD")
# English, German, French, Spanish, Italian, Portuguese, Dutch and Scandinavian, without accents.
_MONTHS = (
    "january januar janvier enero gennaio janeiro januari",
    "february februar fevrier febrero febbraio fevereiro februari",
    "march marz mrz mars marzo marco maart mrt marts",
    "april avril abril aprile",
    "may mai mayo maggio maio mei maj",
    "june juni juin junio giugno junho",
    "july juli juillet julio luglio julho",
    "august aout agosto augustus augusti",
    "september septembre septiembre settembre setembro",
    "october oktober octobre octubre ottobre outubro",
    "november novembre noviembre novembro",
    "december dezember decembre diciembre dicembre dezembro desember",
)
TIME_OF_DAY = (
    r"(?i)(?:([T ,]+|(\d{4}):)\d{1,2}:\d\d(:\d\d)?|T\d{4}(\d\d)?)([.,]\d+)?"
    r" ?([AP]\.?M\.?)? ?([A-Z]{1,4})? ?([-+][\d:]{2,5})?$"
)
_FILLERS = re.compile(
    r"^(mon|tues?|wed(nes)?|thu(rs?)?|fri|sat(ur)?|sun)(day)?\b,?|(?<=\d)(st|nd|rd|th)\b"
    r"|\b(of|de)\b|(?<=^\d{4})m(?=\d)|[年月日년월일]"
)
_SERIAL = re.compile(r"[1-7]\d{4}([.,]\d+)?")  # 1927 to 2119
_SERIAL_ZERO = date(1899, 12, 30)


class Readings(NamedTuple):
    """The dates that a text may be."""

    certain: date | None = None
    by_order: tuple[tuple[DateOrder, date], ...] = ()
    serial: date | None = None


def is_date(text: str) -> bool:
    """Whether a cell is plainly a date, and not a number that might be one."""
    found = readings(re.sub(TIME_OF_DAY, r"\2", text))
    return not text.isdigit() and bool(found.certain or found.by_order)


@lru_cache(maxsize=100_000)
def readings(text: str) -> Readings:
    """Return every date that `text` may be."""
    if _SERIAL.fullmatch(text):
        return Readings(serial=_SERIAL_ZERO + timedelta(int(text[:5])))
    plain = re.sub("[\u0300-\u036f]", "", unicodedata.normalize("NFD", text.lower()))
    plain = _FILLERS.sub(" ", unicodedata.normalize("NFKC", plain)).strip()
    if not re.fullmatch(r"[a-z0-9][-/., 'a-z0-9]{4,30}", plain):
        return Readings()
    parts = re.findall(r"[0-9]+|[a-z]+", plain.removesuffix(".0"))
    if words := [part for part in parts if part.isalpha()]:
        return _with_month_name(parts, words[0]) if len(words) == 1 else Readings()
    if len(parts) == 1:
        return _run_together(parts[0])
    if len(parts) == 2:
        month, year = sorted(parts, key=len)
        decimal = plain.startswith(f"{year}.") and len(month) == 1  # 2019.1 may be 2019.10
        return Readings(_date(year, month, "1") if len(year) == 4 and not decimal else None)
    if len(parts) == 3:
        return Readings(_date(*parts)) if len(parts[0]) == 4 else _in_any_order(parts)
    return Readings()


def _with_month_name(parts: list[str], word: str) -> Readings:
    months = [
        str(number)
        for number, names in enumerate(_MONTHS, 1)
        if len(word) > 2 and any(name.startswith(word) for name in names.split())
    ]
    numbers = [part for part in parts if part != word]
    if len(months) != 1 or len(numbers) not in (1, 2):
        return Readings()
    if len(numbers) == 1:  # Jan-19 is a month, but 19-Jan is a day with no year
        is_year = len(numbers[0]) == 4 or parts[0] == word
        return Readings(_date(numbers[0], months[0], "1") if is_year else None)
    day, year = reversed(numbers) if len(numbers[0]) == 4 else numbers
    return Readings(_date(year, months[0], day))


def _run_together(digits: str) -> Readings:
    if len(digits) == 6:
        return _in_any_order([digits[:2], digits[2:4], digits[4:]])._replace(
            certain=_date(digits[:4], digits[4:], "1") if "1950" <= digits[:4] < "2050" else None
        )
    year_first = len(digits) == 8 and digits[:2] in ("19", "20")
    if year_first and (certain := _date(digits[:4], digits[4:6], digits[6:])):
        return Readings(certain)
    if len(digits) in (7, 8) and digits[-4:-2] in ("19", "20"):
        return _in_any_order([digits[:-6], digits[-6:-4], digits[-4:]])
    return Readings()


def _in_any_order(parts: list[str]) -> Readings:
    dates = {order: _date(*(parts[order.index(part)] for part in "YMD")) for order in ORDERS}
    return Readings(by_order=tuple((order, day) for order, day in dates.items() if day))


def _date(year: str, month: str, day: str) -> date | None:
    if len(year) not in (2, 4) or len(month) > 2 or len(day) > 2:
        return None
    century = 0 if len(year) == 4 else 2000 if int(year) < CENTURY_PIVOT else 1900
    try:
        return date(century + int(year), int(month), int(day))
    except ValueError:
        return None

"""Read dates in any usual order and spelling, with one order for a whole column."""

import re
import unicodedata
from collections import Counter
from dataclasses import dataclass
from datetime import date, timedelta
from functools import lru_cache
from typing import NamedTuple

import pyarrow as pa
import pyarrow.compute as pc

from hpi_pipeline.intake.grid import Cells, by_value, characters
from hpi_pipeline.settings.layout import DateOrder

CENTURY_PIVOT = 50  # 49 is 2049, and 50 is 1950

_ORDERS: tuple[DateOrder, ...] = ("DMY", "MDY", "YMD")
_ORDER_NAMES = {"DMY": "day first", "MDY": "month first", "YMD": "year first"}
# English, German, French, Spanish, Italian, Portuguese and Dutch, without accents.
_MONTHS = (
    "january januar janvier enero gennaio janeiro januari",
    "february februar fevrier febrero febbraio fevereiro februari",
    "march marz mrz mars marzo marco maart mrt",
    "april avril abril aprile",
    "may mai mayo maggio maio mei",
    "june juni juin junio giugno junho",
    "july juli juillet julio luglio julho",
    "august aout agosto augustus",
    "september septembre septiembre settembre setembro",
    "october oktober octobre octubre ottobre outubro",
    "november novembre noviembre novembro",
    "december dezember decembre diciembre dicembre dezembro",
)
_TIME = (
    r"(?i)([T ,]+|(\d{4}):)\d{1,2}:\d\d(:\d\d([.,]\d+)?)?"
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


def without_times(cells: Cells) -> Cells:
    """Drop the time of day and its zone: a sale's date is the one written."""
    has_times = (characters(cells) == ord(":")).any()
    return pc.replace_substring_regex(cells, _TIME, r"\2") if has_times else cells


def is_date(text: str) -> bool:
    """Whether a cell is plainly a date, and not a number that might be one."""
    found = readings(re.sub(_TIME, r"\2", text))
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
    dates = {order: _date(*(parts[order.index(part)] for part in "YMD")) for order in _ORDERS}
    return Readings(by_order=tuple((order, day) for order, day in dates.items() if day))


def _date(year: str, month: str, day: str) -> date | None:
    if len(year) not in (2, 4) or len(month) > 2 or len(day) > 2:
        return None
    century = 0 if len(year) == 4 else 2000 if int(year) < CENTURY_PIVOT else 1900
    try:
        return date(century + int(year), int(month), int(day))
    except ValueError:
        return None


@dataclass(frozen=True)
class DateFormat:
    """How a column writes dates. Spellings that can mean only one day are always read."""

    order: DateOrder | None = None
    serials: bool = False
    year_months: bool = True  # whether 201203 is March 2012, or a day

    def __str__(self) -> str:
        order = f", {_ORDER_NAMES[self.order]}" if self.order else ""
        return f"date{order}{', as spreadsheet serials' if self.serials else ''}"

    def read(self, cells: Cells) -> pa.Array:
        """Return the dates, and null for anything else."""
        return by_value(without_times(cells), self._date, pa.date32())

    def _date(self, text: str) -> date | None:
        found = readings(text)
        if found.serial:
            return found.serial if self.serials else None
        if found.certain and (self.year_months or not found.by_order):
            return found.certain
        return dict(found.by_order).get(self.order) if self.order else None


class DateEvidence:
    """What all the values of a column say of their order."""

    def __init__(self) -> None:
        self._texts: Counter[str] = Counter()

    def add(self, cells: Cells) -> None:
        counts = without_times(cells).drop_null().value_counts()
        self._texts.update(dict(zip(*(part.to_pylist() for part in counts.flatten()), strict=True)))

    def _ordered(self) -> dict[str, dict[DateOrder, date]]:
        """Return the texts whose meaning depends on the order."""
        year_months = self._year_months()
        return {
            text: dict(found.by_order)
            for text in self._texts
            if (found := readings(text)).by_order and not (year_months and found.certain)
        }

    def _year_months(self) -> bool:
        six = {text: n for text, n in self._texts.items() if len(text) == 6 and text.isdigit()}
        return sum(n for text, n in six.items() if readings(text).certain) >= 0.9 * sum(
            six.values()
        )

    def orders(self) -> list[DateOrder]:
        """Return the orders that fit: one if the values decide, none if they contradict."""
        ordered = self._ordered()
        misfits = {
            order: sum(self._texts[text] for text, dates in ordered.items() if order not in dates)
            for order in _ORDERS
        }
        # A few slips don't unseat an order that many more values prove.
        fewest = min(misfits.values())
        if fewest > 0.02 * max(misfits["DMY"], misfits["MDY"]):
            return []
        orders = [order for order in _ORDERS if misfits[order] == fewest]
        days = {order: {d[order] for d in ordered.values() if order in d} for order in orders}
        monthly = [order for order in orders if _are_months(days[order])]
        if len(monthly) == 1:
            return monthly
        if "YMD" in orders and len(orders) > 1 and not _year_leads(ordered):
            orders.remove("YMD")
        return orders

    def doubtful(self, orders: list[DateOrder]) -> str | None:
        """Return a value that these orders read differently."""
        differing = (
            text
            for text, dates in self._ordered().items()
            if len({dates.get(order) for order in orders}) > 1
        )
        return next(differing, None)

    def only_in(self, order: DateOrder, rival: DateOrder) -> str | None:
        """Return a value that fits `order` and not `rival`."""
        fitting = (text for text, d in self._ordered().items() if order in d and rival not in d)
        return next(fitting, None)

    def half_converted(self) -> bool:
        """Whether a spreadsheet seems to have swapped day and month wherever it could."""
        kept = [day for text in self._texts if (day := readings(text).certain)]
        left = self._ordered().values()
        return (
            min(len(kept), len(left)) >= 8
            and len({day.day for day in kept}) > 1
            and all(day.day <= 12 for day in kept)
            and not any("DMY" in dates and "MDY" in dates for dates in left)
        )

    def format(self, order: DateOrder | None, from_workbook: bool) -> DateFormat:
        serials = sum(count for text, count in self._texts.items() if readings(text).serial)
        others = sum(count for text, count in self._texts.items() if any(readings(text)[:2]))
        return DateFormat(
            order if self._ordered() else None,
            serials > others or (from_workbook and serials > 0),
            self._year_months(),
        )


def _are_months(days: set[date]) -> bool:
    """Whether these are first days of months, which read the other way are all in January."""
    return (
        all(day.day == 1 for day in days)
        and len({day.month for day in days}) > 3
        and len({day.year for day in days}) > 1
    )


def _year_leads(ordered: dict[str, dict[DateOrder, date]]) -> bool:
    """Whether dates like 19/03/11 vary in their last part as days do. The year is usually last."""
    days = [dates["YMD"] for dates in ordered.values() if "YMD" in dates]
    years, days_of_month = [day.year for day in days], [day.day for day in days]
    return bool(days) and (
        max(days_of_month) - min(days_of_month) > max(years) - min(years) or max(days_of_month) > 29
    )

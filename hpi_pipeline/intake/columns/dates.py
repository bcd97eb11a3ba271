"""Read dates in any usual order and spelling, with one order for a whole column."""

import datetime
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass

import pyarrow as pa
import pyarrow.compute as pc

from hpi_pipeline.intake.date_spellings import ORDERS, TIME_OF_DAY, readings
from hpi_pipeline.intake.files.grid import Cells, by_value, characters
from hpi_pipeline.settings.layout import DateOrder

_ORDER_NAMES = {"DMY": "day first", "MDY": "month first", "YMD": "year first"}


def without_times(cells: Cells) -> Cells:
    """Drop the time of day and its zone: a sale's date is the one written."""
    has_times = any(mark in characters(cells).tobytes() for mark in (b":", b"T"))
    return pc.replace_substring_regex(cells, TIME_OF_DAY, r"\2") if has_times else cells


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
        return by_value(without_times(cells), self.date, pa.date32())

    def date(self, text: str) -> datetime.date | None:
        found = readings(text)
        if found.serial:
            return found.serial if self.serials else None
        if found.certain and (self.year_months or not found.by_order):
            return found.certain
        return dict(found.by_order).get(self.order) if self.order else None


class DateEvidence:
    """What all the values of a column say of their order."""

    def __init__(self) -> None:
        self.texts: Counter[str] = Counter()

    def add(self, cells: Cells) -> None:
        counts = without_times(cells).drop_null().value_counts()
        self.texts.update(dict(zip(*(part.to_pylist() for part in counts.flatten()), strict=True)))

    def rewrite(self, plain: Callable[[str], str]) -> None:
        """Take each value for what `plain` makes of it."""
        given, self.texts = self.texts, Counter()
        for text, count in given.items():
            self.texts[plain(text)] += count

    def _ordered(self) -> dict[str, dict[DateOrder, datetime.date]]:
        """Return the texts whose meaning depends on the order."""
        year_months = self._year_months()
        return {
            text: dict(found.by_order)
            for text in self.texts
            if (found := readings(text)).by_order and not (year_months and found.certain)
        }

    def _year_months(self) -> bool:
        six = {text: n for text, n in self.texts.items() if len(text) == 6 and text.isdigit()}
        return sum(n for text, n in six.items() if readings(text).certain) >= 0.9 * sum(
            six.values()
        )

    def orders(self) -> list[DateOrder]:
        """Return the orders that fit: one if the values decide, none if they contradict."""
        ordered = self._ordered()
        misfits = {
            order: sum(self.texts[text] for text, dates in ordered.items() if order not in dates)
            for order in ORDERS
        }
        # A few slips don't unseat an order that many more values prove.
        fewest = min(misfits.values())
        if fewest > 0.02 * max(misfits["DMY"], misfits["MDY"]):
            return []
        orders = [order for order in ORDERS if misfits[order] == fewest]
        days = {order: {d[order] for d in ordered.values() if order in d} for order in orders}
        monthly = [order for order in orders if _are_months(days[order])]
        if len(monthly) == 1:
            return monthly
        if "YMD" in orders and len(orders) > 1 and not _year_leads(ordered):
            orders.remove("YMD")
        return orders

    def ambiguous(self, orders: list[DateOrder]) -> str | None:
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
        kept = [day for text in self.texts if (day := readings(text).certain)]
        left = self._ordered().values()
        return (
            min(len(kept), len(left)) >= 8
            and len({day.day for day in kept}) > 1
            and all(day.day <= 12 for day in kept)
            and not any("DMY" in dates and "MDY" in dates for dates in left)
        )

    def format(self, order: DateOrder | None, from_workbook: bool) -> DateFormat:
        serials = sum(count for text, count in self.texts.items() if readings(text).serial)
        others = sum(count for text, count in self.texts.items() if any(readings(text)[:2]))
        return DateFormat(
            order if self._ordered() else None,
            serials > others or (from_workbook and serials > 0),
            self._year_months(),
        )


def _are_months(days: set[datetime.date]) -> bool:
    """Whether these are first days of months, which read the other way are all in January."""
    return (
        all(day.day == 1 for day in days)
        and len({day.month for day in days}) > 3
        and len({day.year for day in days}) > 1
    )


def _year_leads(ordered: dict[str, dict[DateOrder, datetime.date]]) -> bool:
    """Whether dates like 19/03/11 vary in their last part as days do. The year is usually last."""
    days = [dates["YMD"] for dates in ordered.values() if "YMD" in dates]
    years, days_of_month = [day.year for day in days], [day.day for day in days]
    return bool(days) and (
        max(days_of_month) - min(days_of_month) > max(years) - min(years) or max(days_of_month) > 29
    )

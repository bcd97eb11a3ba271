"""Ways of writing dates that no one cell shows: bare years, decimal years, other calendars."""

import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from datetime import date, timedelta
from typing import NamedTuple

import pyarrow as pa

from hpi_pipeline.intake.columns.date_parts import Part
from hpi_pipeline.intake.columns.dates import DateFormat, without_times
from hpi_pipeline.intake.eras import without_era
from hpi_pipeline.intake.files.grid import Cells, by_value
from hpi_pipeline.intake.period_spellings import Period, period_of
from hpi_pipeline.sales_frame import PRECISIONS

_YEAR = r"(?:19|20)\d\d"
_MONTH = r"(?:0[1-9]|1[0-2])"
_REPUBLIC, _BUDDHA = 1911, -543  # added to a year, these give the western one


class Notation(NamedTuple):
    """What matches `pattern` is rewritten in a form that a cell does show."""

    name: str
    pattern: str
    rewrite: Callable[[re.Match[str]], str]
    telling: str = ""  # what most values must match, if it is less than `pattern`

    def plain(self, text: str) -> str:
        text = without_era(text)
        return self.rewrite(found) if (found := re.fullmatch(self.pattern, text)) else text

    def share(self, texts: Mapping[str, int]) -> float:
        telling = re.compile(self.telling or self.pattern)
        matched = sum(
            count for text, count in texts.items() if telling.fullmatch(without_era(text))
        )
        return matched / max(sum(texts.values()), 1)


def _from_decimal(found: re.Match[str]) -> str:
    year, fraction = int(found[1]), float(f"0.{found[2] or 0}")
    # A month's start comes rounded, as 0.083 or 0.08 does, and must not fall in the month before.
    month = round(12 * fraction)
    if abs(fraction - month / 12) < min(0.6 * 10 ** -len(found[2] or "0"), 0.005) and month < 12:
        return f"{year}-{month + 1:02d}-01"
    days = (date(year + 1, 1, 1) - date(year, 1, 1)).days
    return str(date(year, 1, 1) + timedelta(min(int(fraction * days + 0.1), days - 1)))


def _from_epoch(found: re.Match[str]) -> str:
    days, seconds = divmod(int(found[1]), 86_400)
    # Midnight east of Greenwich is on the hour, or half past, in the evening before.
    return str(date(1970, 1, 1) + timedelta(days + (seconds > 43_200 and seconds % 1800 == 0)))


AS_WRITTEN = Notation("", "(?!)", str)
YEARS = Notation("years", rf"({_YEAR})(?:\.0+|年|년)?", lambda found: found[1])
BARE_QUARTERS = Notation("quarters", rf"({_YEAR})[-/. ]?0?([1-4])", lambda f: f"{f[1]}Q{f[2]}")
DECIMAL_YEARS = Notation("decimal years", rf"({_YEAR})(?:[.,](\d+))?", _from_decimal)
_DOTTED_MONTHS = Notation("year.month", rf"({_YEAR})\.(\d\d?)", lambda f: f"{f[1]}-{f[2]:0>2}")
_TRIMMED_MONTHS = _DOTTED_MONTHS._replace(rewrite=lambda f: f"{f[1]}-{f[2]:0<2}")
_TELLING = (
    Notation(
        "years of the Republic of China",
        r"0?(1?\d\d)(?:(?:[-/.年]|(?=[QH]))(\d.*|[QH第].+)?|(\d\d)(\d\d))",
        lambda f: f"{int(f[1]) + _REPUBLIC}-{f[2] or (f'{f[3]}-{f[4]}' if f[3] else '')}".strip(
            "-"
        ),
        telling=rf"(?:1[0-4]|0[6-9])\d(?:{_MONTH}[0-3]\d|[-/.年QH](?:\d\d?(?:\D.*)?|[QH第].+)?)",
    ),
    Notation(
        "months of the Republic of China",
        rf"(1?\d\d)({_MONTH})",
        lambda found: f"{int(found[1]) + _REPUBLIC}-{found[2]}",
        telling=rf"1[0-4]\d{_MONTH}",
    ),
    Notation(
        "years of the Buddhist era",
        r"(|.*\D)(25[0-9]\d)(|\D.*|\d{4})",
        lambda found: f"{found[1]}{int(found[2]) + _BUDDHA}{found[3]}",
    ),
    Notation(
        "with times",
        rf"({_YEAR}{_MONTH}[0-3]\d)(?:\d\d){{1,3}}",
        lambda found: found[1],
    ),
    Notation(
        "as Unix time",
        r"([3-9]\d{8}|1\d{9}|2[0-4]\d{8})(?:\d{3}){0,3}(?:\.\d+)?",
        _from_epoch,
        telling=r"([6-9]\d{8}|1\d{9}|2[0-4]\d{8})(?:\d{3}){0,3}(?:\.\d+)?",
    ),
)


def find_notation(texts: Mapping[str, int], part: Part | None) -> Notation:
    """Return how most of these values are written. `part` is what their header names."""
    texts = {text: count for text, count in texts.items() if re.search(r"\d", text)}
    if YEARS.share(texts) > 0.9:
        return YEARS
    if part != "month" and BARE_QUARTERS.share(texts) > 0.98:
        found = [f.groups() for text in texts if (f := re.fullmatch(BARE_QUARTERS.pattern, text))]
        years, quarters = (set(each) for each in zip(*found, strict=True))
        # No one's months end in April year after year.
        if part == "quarter" or (len(years) > 1 and len(quarters) > 2):
            return BARE_QUARTERS
    if DECIMAL_YEARS.share(texts) > 0.9:
        return _decimal_or_dotted(texts)
    return next((notation for notation in _TELLING if notation.share(texts) > 0.5), AS_WRITTEN)


def _decimal_or_dotted(texts: Mapping[str, int]) -> Notation:
    """Tell 2019.25, which is April, from 2019.03. A spreadsheet may have made 2019.10 2019.1."""
    matches = (re.fullmatch(DECIMAL_YEARS.pattern, text) for text in texts)
    fractions = {found[2] or "" for found in matches if found}
    if any(len(fraction) > 2 or int(fraction or 0) > 12 for fraction in fractions):
        return DECIMAL_YEARS
    if any(re.fullmatch("0[1-9]", fraction) for fraction in fractions):
        return _TRIMMED_MONTHS
    return _DOTTED_MONTHS if "10" in fractions else AS_WRITTEN


def are_fiscal_years(texts: Mapping[str, int]) -> bool:
    """Whether all values are like 2010-11 and 2011/12, which would pass for months."""
    spans = [re.fullmatch(rf"(?:FY ?)?({_YEAR})[-/](?:19|20)?(\d\d)", text) for text in texts]
    return len(spans) > 2 and all(s and (int(s[1]) + 1) % 100 == int(s[2]) for s in spans)


@dataclass(frozen=True)
class DateOrPeriodFormat:
    """Days and months as `days` reads them, and coarser periods as their middle days."""

    days: DateFormat
    notation: Notation

    def __str__(self) -> str:
        return ", ".join(filter(None, [str(self.days), self.notation.name]))

    def read(self, cells: Cells) -> pa.Array:
        return by_value(without_times(cells), self._date, pa.date32())

    def precisions(self, cells: Cells) -> pa.Array:
        """Return the kind of period that each cell names, and null for a day or a month."""
        names = {months: name for name, months in PRECISIONS.items()}

        def precision(text: str) -> str | None:
            period = self.period(self.notation.plain(text))
            return names[period.months] if period else None

        return by_value(without_times(cells), precision, pa.string())

    def _date(self, text: str) -> date | None:
        plain = self.notation.plain(text)
        period = self.period(plain)
        return _middle(period) if period else self.days.date(plain)

    def period(self, plain: str) -> Period | None:
        """Return the period that a value names, once the notation has rewritten it."""
        found = period_of(plain)
        if not found or found.months == 1 or (found.first_day.month - 1) % found.months:
            return None
        # Among days, a lone number may be anything.
        return None if found.months == 12 and self.notation == AS_WRITTEN else found


def _middle(period: Period) -> date:
    month = period.first_day.month + period.months // 2
    return period.first_day.replace(month=month, day=15 if period.months % 2 else 1)

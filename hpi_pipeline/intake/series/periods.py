"""Read a column of periods, of which one cell may only make sense beside the others."""

import re
from calendar import month_name
from collections.abc import Iterable, Mapping
from contextlib import suppress
from datetime import date
from functools import lru_cache

import pandas as pd

from hpi_pipeline.intake.columns.survey import read_dates
from hpi_pipeline.intake.date_spellings import is_date, readings
from hpi_pipeline.intake.files.headers import loose
from hpi_pipeline.intake.files.text_table import TextTable
from hpi_pipeline.intake.period_spellings import (
    UNIT_MONTHS,
    WHOLE_YEAR,
    Part,
    Period,
    Spelling,
    first_day,
    fiscal_spelling,
    part_of_year,
    spelling,
)
from hpi_pipeline.series.spacing import MONTHS
from hpi_pipeline.settings.series_files import SeriesFiles

USUAL_FISCAL_START = 4  # April, as in Britain, Canada, India and Japan

_WEEK = re.compile(r"(?i)((?:19|20)\d\d)[- ]?(?:w|week )(\d\d?)")
_DECIMAL_YEAR = re.compile(r"((?:1[89]|20)\d\d)(?:[.,](\d+))?")
_TIME_HEADING = re.compile(
    r"(obs(ervation)?|ref|time|sas)?(date|period|time)(period)?(orrange)?|datum|fecha|data|zeit"
    r"|p[eé]r[ií]od[eo]n?|tid|(fiscal|financial)year|année|año"
)


@lru_cache(maxsize=100_000)
def is_period(text: str) -> bool:
    """Whether a cell may be a period or a date."""
    if re.fullmatch(r"[-+]?\d*[.,]?\d*", text):  # most cells, and seldom a period
        is_day = len(text) == 8 and text.isdigit() and readings(text).certain
        return bool(is_day or _DECIMAL_YEAR.fullmatch(text) or spelling(text))
    return bool(spelling(text) or fiscal_spelling(text) or _WEEK.fullmatch(text) or is_date(text))


def is_year(text: str) -> bool:
    found = fiscal_spelling(text) or spelling(text)
    return bool(found and found.part == WHOLE_YEAR)


def is_named_part(text: str) -> bool:
    """Whether a cell is part of a year by more than a number, as Q1 and March are."""
    return bool(re.search(r"[^\W\d]", text) and part_of_year(text))


def names_time(heading: str) -> bool:
    """Whether a heading says that periods are under it."""
    word = loose(heading)
    is_unit = word in UNIT_MONTHS and len(word) > 1 and word not in ("total", "average", "avg")
    return is_unit or bool(_TIME_HEADING.fullmatch(word))


def are_year_and_part(years: pd.Series, parts: pd.Series) -> bool:
    """Whether one column holds years, and another their quarters or months."""
    if not (_mostly(map(is_year, years.dropna())) and parts.nunique() > 1):
        return False
    found = [part_of_year(text) for text in parts.dropna()]
    if not _mostly(map(bool, found)) or len(set(found) - {None, WHOLE_YEAR}) < 2:
        return False
    if _mostly(map(is_named_part, parts.dropna())) or names_time(str(parts.name)):
        return True
    numbers = {part.first_month for part in found if part}
    return str(parts.name).startswith("column_") and numbers in ({1, 2, 3, 4}, set(range(1, 13)))


def joined_periods(years: pd.Series, parts: pd.Series) -> pd.Series:
    """Return a column of years and one of quarters or months as one.

    A year may be written only beside its first part.
    """
    parts = parts.str.removesuffix(".0")
    heading = loose(str(parts.name))
    length = UNIT_MONTHS.get(heading) or {"q": 3, "m": 1}.get(heading[:1], 0)
    if letter := {1: "M", 3: "Q", 6: "H"}.get(length):  # the heading says what 1 means
        parts = parts.mask(parts.str.isdigit(), letter + parts)
    years = years.str.removesuffix(".0")
    years = years.fillna(_carried_years(years, parts))
    return (years + " " + parts.fillna("")).str.strip().fillna(parts)


def read_periods(table: TextTable, cells: pd.Series, source: SeriesFiles) -> pd.DataFrame:
    """Return each cell's `date`, and the `months` of the period that starts then.

    `months` is 0 for a plain date, which doesn't say what period it stands for. `date` is missing
    where the cell is no period.
    """
    cells = with_years(cells)
    plainer = _plainer(cells.dropna().unique())
    cells = cells.map(lambda text: plainer.get(text, text)).astype("str")
    texts = list(cells.dropna().unique())
    spelt = {text: found for text in texts if (found := spelling(text))}
    spelt |= _fiscal(table, texts, spelt, source.fiscal_year_start)
    known = _periods(table, spelt, MONTHS.get(str(source.frequency)))
    dates = cells.map({text: period.first_day for text, period in known.items()})
    months = cells.map({text: period.months for text, period in known.items()}).fillna(0)
    # Notes may hold a date, as in "Released 25-03-2026", so the two kinds are never mixed.
    dated = [text for text in texts if text not in known and any(readings(text[:10]))]
    if len(known) < len(dated) + sum(is_date(text) for text in set(texts) - {*known, *dated}):
        return pd.DataFrame({"date": read_dates(table, cells).dt.normalize(), "months": 0})
    return pd.DataFrame({"date": dates.astype("datetime64[us]"), "months": months.astype(int)})


def fiscal_years(texts: Iterable[str]) -> dict[str, Spelling]:
    """Return those texts that are of fiscal years. Alone, 2005-06 may as well be a month."""
    texts = list(texts)
    fiscal = {text: found for text in texts if (found := fiscal_spelling(text))}
    others = [found for text in texts if text not in fiscal and (found := spelling(text))]
    if any(not found.part.months for found in others):
        fiscal = {text: found for text, found in fiscal.items() if not spelling(text)}
    return fiscal if len(fiscal) > 1 else {}


def _mostly(answers: Iterable[bool]) -> bool:
    given = list(answers)
    return 2 * sum(given) > len(given)


def with_years(cells: pd.Series) -> pd.Series:
    """Return a column such as 2020 Q1, Q2, Q3 with a year in every cell."""
    texts = cells.dropna().unique()
    if not any(is_named_part(text) and part_of_year(text) != WHOLE_YEAR for text in texts[:200]):
        return cells
    years = cells.where(cells.isin([text for text in texts if spelling(text)]))
    years = years.str.extract(r"(\d{4})")[0]
    parts = cells.str.replace(r"\d{4}", "", regex=True).str.strip()
    is_bare = cells.isin([text for text in texts if is_named_part(text)])
    carried = _carried_years(years, parts)
    return cells.mask(is_bare & carried.notna(), carried + " " + cells)


def _carried_years(years: pd.Series, parts: pd.Series) -> pd.Series:
    """Return the last year written, for rows whose parts keep one direction from there."""
    lines = years.index
    years, parts = years.reset_index(drop=True), parts.reset_index(drop=True)
    found = {text: part_of_year(text) for text in parts.dropna().unique()}
    months = parts.map({t: p.first_month for t, p in found.items() if p and p != WHOLE_YEAR})
    runs = years.notna().cumsum()
    steps = months.dropna().astype(int).groupby(runs).diff()
    # Otherwise the year may have turned unmarked, as when Q1 is followed by Q4, Q3 and Q2.
    is_sure = (steps.groupby(runs).min() * steps.groupby(runs).max()).fillna(0) >= 0
    is_part = parts.isin([text for text, part in found.items() if part])
    return years.ffill().where(is_part & ~runs.isin(is_sure.index[~is_sure])).set_axis(lines)


def _plainer(texts: Iterable[str]) -> dict[str, str]:
    """Return ISO weeks as their last days, and decimal years as months."""
    plainer, decimals = {}, {}
    for text in texts:
        if week := _WEEK.fullmatch(text):
            with suppress(ValueError):  # no such week, which is then reported as no period
                plainer[text] = str(date.fromisocalendar(int(week[1]), int(week[2]), 7))
        elif decimal := _DECIMAL_YEAR.fullmatch(text):
            decimals[text] = decimal[1], decimal[2] or "0"
    fractions = {digits for _, digits in decimals.values()}
    if fractions == {"0", "5"} or any(int(digits) > 12 for digits in fractions):
        for text, (year, digits) in decimals.items():
            plainer[text] = f"{year} M{int(float('.' + digits) * 12 + 1.1)}"
    elif any(digits.startswith("0") and int(digits) for digits in fractions):
        # Beside 2020.09, a spreadsheet shows October as 2020.1.
        plainer |= {text: f"{text}0" for text, (_, digits) in decimals.items() if digits == "1"}
    return plainer


def _fiscal(
    table: TextTable, texts: list[str], spelt: Mapping[str, Spelling], start: int | None
) -> dict[str, Spelling]:
    """Return the calendar's months for those texts that count from the start of a fiscal year."""
    fiscal = fiscal_years(texts)
    if start and start > 1 and not fiscal:
        fiscal = {
            text: found._replace(year=found.year - 1)
            for text, found in spelt.items()
            if found.part.months > 1 and not found.named
        }
    first_month = start or USUAL_FISCAL_START
    moved = {}
    for text, (year, part, named) in fiscal.items():
        if named or part.months == 1:
            month = part.first_month + 12 * (part.first_month < first_month)
        else:
            month = part.first_month + first_month - 1
        moved[text] = Spelling(year, Part(month, part.months))
    if moved:
        text, (year, part, _) = next(iter(moved.items()))
        reading = f"{text!r} was read as starting in {first_day(year, part.first_month):%B %Y}."
        if start:
            table.notes.inform(f"The years are fiscal: {reading}")
        else:
            table.notes.warn(
                f"The years are fiscal, and were taken to start in {month_name[first_month]}: "
                f"{reading} Set `fiscal_year_start` to the month, such as 4 or 7."
            )
    return moved


def _periods(
    table: TextTable, spelt: Mapping[str, Spelling], stated: int | None
) -> dict[str, Period]:
    numbered = _numbered_length(
        [found for found in spelt.values() if not found.part.months], stated
    )
    years = [found.part for found in spelt.values() if found.named and found.part.months == 12]
    are_rolling = len(set(years)) > 1
    if are_rolling:
        table.notes.warn(
            "The periods are years that overlap. Each was read as its last quarter, so the series "
            "is smoother than a quarterly one, and turns later."
        )
    periods = {}
    for text, (year, (month, months), named) in spelt.items():
        if not months:
            month, months = (month - 1) * numbered + 1, numbered
        elif are_rolling and named and months == 12:
            month, months = month + 9, 3
        periods[text] = Period(first_day(year, month), months)
    return periods


def _numbered_length(numbered: list[Spelling], stated: int | None) -> int:
    """Return what bare numbers count, as in 1975:1. They are months unless no year passes 4."""
    numbers = {found.part.first_month for found in numbered}
    if stated in (1, 3, 6):
        return stated if max(numbers, default=0) <= 12 // stated else 1
    if len({found.year for found in numbered}) > 1 and max(numbers) <= 4 and len(numbers) > 1:
        return 6 if numbers == {1, 2} else 3
    return 1

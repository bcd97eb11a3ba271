"""Read periods as publishers spell them: 1975:Q1, Q1 1975, 1988 JAN, 2019H2, years and dates."""

import re
from calendar import month_abbr, month_name

import pandas as pd

from hpi_pipeline.intake.columns.survey import read_dates
from hpi_pipeline.intake.files.text_table import TextTable

_YEAR = re.compile(r"(?<!\d)(?:1[5-9]|2[01])\d\d(?!\d)")
_FOOTNOTE = re.compile(r"(?:\s*(?:\*+|\(\w{1,12}\)|\[[\w ]{1,12}\]|\b[per]\b))+$")
_NUMBERED = re.compile(r"0?([1-9]|1[0-2])")


def _parts_of_a_year() -> dict[str, tuple[int, int]]:
    """Return each spelling of part of a year, with its first month (from 1) and its length."""
    parts = {"": (1, 12), "a": (1, 12), "y": (1, 12), "annual": (1, 12)}
    for months, words in ((3, "q k t qtr quarter"), (6, "h s half")):
        for i, ordinal in enumerate(["1st", "2nd", "3rd", "4th"][: 12 // months]):
            for word in words.split():
                spellings = f"{word}{i + 1}", f"{word}0{i + 1}", f"{i + 1}{word}", ordinal + word
                parts |= dict.fromkeys(spellings, (i * months + 1, months))
    for i, numeral in enumerate(["i", "ii", "iii", "iv"]):
        first, last = month_abbr[3 * i + 1].lower(), month_abbr[3 * i + 3].lower()
        parts |= dict.fromkeys([numeral, first + last, f"{first}to{last}"], (3 * i + 1, 3))
    for i in range(1, 13):
        spellings = f"m{i}", f"m{i:02}", month_abbr[i].lower(), month_name[i].lower()
        parts |= dict.fromkeys(spellings, (i, 1))
    return parts | {"sept": (9, 1)}


_PARTS = _parts_of_a_year()


def read_periods(table: TextTable, cells: pd.Series, stated: int | None = None) -> pd.DataFrame:
    """Return each cell's `date`, and the `months` of the period that starts then.

    `months` is 0 for a plain date, which doesn't say what period it stands for. `date` is missing
    where the cell is no period. `stated` is the periods' length in months, if the user gave it.
    """
    split = {text: _year_and_rest(text) for text in cells.dropna().unique()}
    spelt = {text: found for text, found in split.items() if found}
    parts = _PARTS | _numbered_parts(list(spelt.values()), stated)
    known = {
        text: (pd.Timestamp(year, parts[rest][0], 1), parts[rest][1])
        for text, (year, rest) in spelt.items()
        if rest in parts
    }
    dates = cells.map({text: date for text, (date, _) in known.items()}).astype("datetime64[us]")
    months = cells.map({text: months for text, (_, months) in known.items()}).fillna(0)
    # Notes may hold a date, as in "Released 25-03-2026", so the two kinds are never mixed.
    if 2 * dates.count() < cells.str.contains(r"\d").sum():
        return pd.DataFrame({"date": read_dates(table, cells).dt.normalize(), "months": 0})
    return pd.DataFrame({"date": dates, "months": months.astype(int)})


def joined_periods(years: pd.Series, parts: pd.Series) -> pd.Series:
    """Return a column of years and one of quarters or months as one.

    A year may be written only beside its first part.
    """
    years = years.where(years.notna() | parts.isna(), years.ffill())
    parts = parts.fillna("").str.removesuffix(".0")
    if (initial := str(parts.name)[:1].upper()) in ("Q", "M"):  # the heading says what 1 means
        parts = parts.mask(parts.str.isdigit(), initial + parts)
    return years.str.removesuffix(".0") + " " + parts


def _year_and_rest(text: str) -> tuple[int, str] | None:
    text = _FOOTNOTE.sub("", text.lower().strip()).removesuffix(".0")
    if len(years := _YEAR.findall(text)) != 1:
        return None
    words = re.findall(r"[^\W_]+", _YEAR.sub(" ", text))
    if sum(word.isdigit() for word in words) > 1:  # a date, such as 1/2/1975
        return None
    return int(years[0]), "".join(words)


def _numbered_parts(spelt: list[tuple[int, str]], stated: int | None) -> dict[str, tuple[int, int]]:
    """Return what bare numbers mean, as in 1975:1. They are months unless no year passes 4."""
    numbered = [(year, rest) for year, rest in spelt if _NUMBERED.fullmatch(rest)]
    numbers = {int(rest) for _, rest in numbered}
    months = 1
    if stated in (1, 3, 6):
        months = stated if max(numbers, default=0) <= 12 // stated else 1
    elif len({year for year, _ in numbered}) > 1 and max(numbers) <= 4 and len(numbers) > 1:
        months = 6 if numbers == {1, 2} else 3
    return {rest: ((int(rest) - 1) * months + 1, months) for _, rest in numbered}

"""Turn what a table says by its arrangement into columns that the settings can name."""

import re

import pandas as pd

from hpi_pipeline.intake.period_spellings import WHOLE_YEAR, part_of_year
from hpi_pipeline.intake.series.figures import holds_number
from hpi_pipeline.intake.series.periods import is_named_part, is_period, is_year

MEASURE = "measure"  # the column for headings that share a period
SECTION = "section"  # for the last heading that stood alone on a row
VALUE = "value"  # for the figures of a table that has a column for each month or quarter

_KEYS = re.compile(r"([\w ]+(?:,[\w ]+)*)\\[\w ]+")  # Eurostat's freq,unit,geo\TIME_PERIOD


def heads_keys(heading: str) -> bool:
    return bool(_KEYS.fullmatch(heading))


def with_keys(rows: pd.DataFrame) -> pd.DataFrame:
    """Add the columns that Eurostat packs into one, separated by commas."""
    if not (match := next(filter(None, map(_KEYS.fullmatch, rows.columns)), None)):
        return rows
    names = [name.strip() for name in match[1].split(",")]
    keys = rows[match[0]].str.extract("^" + " ?, ?".join(["([^,]*)"] * len(names)) + "$")
    return rows.assign(**{name: keys[j] for j, name in enumerate(names) if name not in rows})


def with_sections(rows: pd.DataFrame) -> pd.DataFrame:
    """Add the heading above each row, where headings stand alone between rows of figures."""
    filled = rows.notna().sum(axis=1)
    alone = rows[(filled == 1) & (filled.shift(-1) > 1)]
    if SECTION in rows or len(alone) < 2:
        return rows
    alone = alone[holds_number(rows.shift(-1).loc[alone.index])]
    texts = pd.Series(alone.to_numpy()[alone.notna().to_numpy(bool)], alone.index, "str")
    texts = texts[[not (is_period(text) or is_named_part(text)) for text in texts]]
    return rows.assign(**{SECTION: texts.reindex(rows.index).ffill()}) if len(texts) > 1 else rows


def by_measure(rows: pd.DataFrame, headings: dict[str, tuple[str, str]]) -> pd.DataFrame:
    """Return each row once for each measure, given the measure and period of some columns."""
    labels = rows.drop(columns=list(headings))
    measures: dict[str, dict[str, str]] = {}
    for column, (measure, period) in headings.items():
        measures.setdefault(measure, {})[column] = period
    name = f"{MEASURE}_2" if MEASURE in labels else MEASURE
    parts = [
        pd.concat([labels.assign(**{name: measure}), rows[list(own)].rename(columns=own)], axis=1)
        for measure, own in measures.items()
    ]
    return pd.concat(parts).astype("str")


def parts_of_a_year(header: list[str]) -> list[str]:
    """Return the last headings, if they are a year's quarters or months and perhaps its mean."""
    names = [name for name in header[1:] if not re.fullmatch(r"column_\d+", name)]
    parts = [part_of_year(name) if is_named_part(name) else None for name in names]
    start = next((j for j, part in enumerate(parts) if part and part != WHOLE_YEAR), len(parts))
    lengths = [part.months for part in set(parts[start:]) if part]
    # Roman numerals are left with no length, as they may also number regions.
    is_year_long = lengths.count(1) == 12 or lengths.count(3) == 4
    return names[start:] if is_year_long and all(parts[start:]) else []


def by_part(rows: pd.DataFrame, parts: list[str]) -> pd.DataFrame:
    """Return a row for each year and part of it, with both in the column of years."""
    others = rows.columns.drop(parts)
    years = max(others, key=lambda name: sum(is_year(str(text)) for text in rows[name].iloc[:50]))
    long = rows.melt(list(others), var_name=" part", value_name=" value", ignore_index=False)
    long[years] = long[years].str.removesuffix(".0") + " " + long.pop(" part")
    return long.rename(columns={" value": VALUE}).sort_index(kind="stable")

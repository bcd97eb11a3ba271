"""Tell a table of series from others, and sort its columns into periods, labels and figures."""

import re
from dataclasses import dataclass

import numpy as np
import pandas as pd
import pyarrow as pa

from hpi_pipeline.intake.columns.dates import DateFormat
from hpi_pipeline.intake.date_spellings import ORDERS, is_date, readings
from hpi_pipeline.intake.drafting.series_words import (
    heads_codes,
    heads_places,
    heads_properties,
    words,
)
from hpi_pipeline.intake.period_spellings import fiscal_spelling, spelling
from hpi_pipeline.intake.series.cells import heads_units, period_labels
from hpi_pipeline.intake.series.figures import NUMBER, heads_flags, holds_number
from hpi_pipeline.intake.series.periods import (
    are_year_and_part,
    is_named_part,
    is_period,
    is_year,
    names_time,
    with_years,
)
from hpi_pipeline.intake.series.table import SeriesTable
from hpi_pipeline.series.spacing import fewest_values
from hpi_pipeline.settings.layout import DateOrder

FEWEST_PERIODS = 4
_FEWEST_YEARS, _FEWEST_LOCATED = 6, 20  # headings that are periods
_USUAL_GAPS = ((1, 1), (6, 8), (27, 34), (88, 95), (179, 187), (362, 369))  # in days
MISSING_CODE = r"0([.,]0+)?|-99+([.,][09]+)?"  # what some write for a missing figure
_MOST_PERIODS = 40_000  # a century of days
_SUMMARY = r"mean|median|average|avg|index"
_PRICE = r"pri|preis|prec|amount|valeur|consid|column"
_SAMPLE = 200  # distinct cells by which a column is judged


@dataclass(frozen=True)
class Shape:
    """The rows of a table that have figures. The three frames share an index."""

    table: SeriesTable
    period_columns: list[str]  # none where the periods are the headings
    periods: pd.Series  # as text, and "" where they are the headings
    labels: pd.DataFrame
    figures: pd.DataFrame  # as text


def shape_of(table: SeriesTable) -> Shape | None:
    """Return a table's columns by what they hold, or None if it can't be a table of series."""
    if not table.headings.has_periods or any(map(heads_properties, table.header)):
        return None
    shape = _across(table) if table.headings.across else _down(table)
    if shape is None or shape.figures.empty:
        return None
    # A row of a series is known by its labels and its period. A sale is not, or else it has
    # labels of its own, such as an address.
    keys = shape.labels.assign(**{" period": shape.periods})
    repeats = keys.duplicated().sum()
    count = len(shape.labels.drop_duplicates()) if shape.labels.size else 1
    is_keyed = repeats <= max(0.02 * len(keys), 1)
    return shape if is_keyed and (table.headings.across or len(keys) >= 1.5 * count) else None


def runs_in_time(shape: Shape, regions: pd.Series) -> bool:
    """Whether each region's figures follow one another as a series' do, and sales don't."""
    length, texts = regions.value_counts().max(), shape.periods[regions.index]
    sample = texts.unique()[:_SAMPLE]
    is_short = length < fewest_values(1 if all(map(is_year, sample)) else 4)
    figures = shape.figures.loc[regions.index]
    are_summaries = any(re.search(_SUMMARY, words(name)) for name in figures.columns)
    prices = [_sale_prices(figures[name]) for name in figures.columns if not are_summaries]
    if length < FEWEST_PERIODS or any(
        len(each) and (is_short or _are_unrelated(each, regions)) for each in prices
    ):
        return False
    days = [text for text in sample if not (spelling(text) or fiscal_spelling(text))]
    are_dates = any(is_date(text) or text.isdigit() for text in days)
    return not are_dates or any(_are_evenly_spaced(texts, regions, order) for order in ORDERS)


def even_orders(shape: Shape) -> list[DateOrder]:
    """Return the orders of day and month in which the table's dates are evenly spaced."""
    texts = pd.Series(shape.periods.unique() if shape.period_columns else shape.figures.columns)
    return [
        order for order in ORDERS if _are_evenly_spaced(texts, pd.Series(0, texts.index), order)
    ]


def are_signed(figures: pd.DataFrame) -> pd.DataFrame:
    """Return which figures are negative, leaving aside such codes for a missing one as -999."""
    signed: pd.DataFrame = figures.apply(
        lambda cells: cells.str.match(r"[-−] ?[.,]?\d") & ~cells.str.fullmatch(MISSING_CODE)
    )
    return signed


def _are_evenly_spaced(texts: pd.Series, regions: pd.Series, order: DateOrder) -> bool:
    distinct = texts.unique()
    dates = DateFormat(order, serials=True).read(pa.array(list(distinct), pa.string()))
    days = texts.map(dict(zip(distinct, dates.cast(pa.int32()).to_pylist(), strict=True)))
    days = days.astype(float).sort_values()
    if days.count() < 0.5 * len(days):
        return False
    gaps = days.groupby(regions).diff().dropna()
    return any(gaps.between(least, most).mean() > 0.7 for least, most in _USUAL_GAPS)


def _sale_prices(cells: pd.Series) -> pd.Series:
    """Return a column's figures if they are large, and are called prices."""
    if not re.search(_PRICE, words(str(cells.name))):
        return pd.Series(dtype=float)
    digits = cells.str.replace(r"[.,]\d\d?$|[.,]\d{4,}$|\D", "", regex=True)
    sizes = pd.to_numeric(digits, errors="coerce").astype(float)
    return sizes[(sizes > 0) & (sizes.median() > 5000)]


def _are_unrelated(prices: pd.Series, regions: pd.Series) -> bool:
    """Whether prices differ from row to row about as much as any two do."""
    logs = pd.Series(np.log(prices)).groupby(regions)
    return bool(logs.diff().abs().median() > max(0.05, 0.6 * logs.std().median()))


def _across(table: SeriesTable) -> Shape | None:
    periods = [name for name in table.header if is_period(name)]
    # A look-up table may give a figure for each of a few years.
    is_located = any(re.fullmatch(r"lat(itude)?", words(name)) for name in table.header)
    if len(periods) < (_FEWEST_LOCATED if is_located else _FEWEST_YEARS):
        return None
    first, last = (table.header.index(periods[i]) for i in (0, -1))
    names = [name for name in table.rows.columns if name not in table.header[first : last + 1]]
    names = [name for name in names if "\\" not in name or len(names) == 1]
    has_figures = holds_number(table.rows[periods])
    labels = _labels(table, names, has_figures)
    figures = table.rows.loc[has_figures, periods].reset_index(drop=True)
    return Shape(table, [], pd.Series("", labels.index), labels, figures) if labels.size else None


def _down(table: SeriesTable) -> Shape | None:
    below = table.rows[table.rows.index >= table.headings.figures_line]
    below = below.assign(**{below.columns[0]: with_years(below.iloc[:, 0])})
    below = below[below.notna().sum(axis=1) > 1]
    if not (period_columns := _period_columns(table, below)):
        return None
    periods = with_years(period_labels(table, period_columns))
    if periods.nunique() > _MOST_PERIODS:
        return None
    is_dated = table.rows.index.isin(below.index) & periods.notna().to_numpy()
    dated = [text for text in periods.dropna().unique() if _is_dated(text)]
    is_dated &= periods.isin(dated).to_numpy()
    rows = table.rows[is_dated].reset_index(drop=True).drop(columns=period_columns)
    periods = periods[is_dated].reset_index(drop=True)
    if periods.nunique() < FEWEST_PERIODS:
        return None
    if (first := table.header[0]) in rows and _counts_rows(rows[first]):
        rows = rows.drop(columns=first)
    numeric = [name for name in rows.columns if _is_numeric(rows[name])]
    redundant = [name for name in rows.columns if _is_part_of_period(rows[name], periods)]
    varied = [name for name in numeric if name not in redundant and rows[name].nunique() > 1]
    measured = [name for name in varied if not _are_codes(rows[name], periods)]
    figures = rows[measured or [name for name in varied[-1:] if not heads_codes(name)]]
    names = [
        name for name in rows.columns if name not in (*figures, *redundant) and "\\" not in name
    ]
    if periods.is_unique:  # then a label that varies is a note, or the place of one sale
        if any(heads_places(name) and rows[name].nunique() > 1 for name in names):
            return None
        names = [name for name in names if rows[name].nunique() <= 1 or heads_units(name)]
    has_figures = holds_number(figures)
    labels = _labels(table, names, is_dated)
    return Shape(
        table, period_columns, periods[has_figures], labels[has_figures], figures[has_figures]
    )


def _labels(table: SeriesTable, names: list[str], rows: np.ndarray) -> pd.DataFrame:
    labels = {name: table.labels(name)[rows].to_numpy() for name in names if not heads_flags(name)}
    kept = {name: cells for name, cells in labels.items() if (cells != "").any()}
    return pd.DataFrame(kept, pd.RangeIndex(rows.sum()), dtype="str")


def _period_columns(table: SeriesTable, rows: pd.DataFrame) -> list[str]:
    """Return the column, or the two, that tell the most periods apart."""
    choices: dict[tuple[str, ...], tuple[int, int, bool]] = {}
    for place, name in enumerate(rows.dropna(axis=1, how="all").columns):
        cells, is_headed = rows[name].dropna(), names_time(name.partition(":")[0])
        sample = list(cells[:5000].unique()[:_SAMPLE])
        dated = list(filter(_is_dated if is_headed else is_period, sample))
        if 2 * len(dated) <= len(sample) - sum(map(is_named_part, sample)) or not dated:
            continue
        # Figures may look like years, so bare numbers need some other sign that they are periods.
        is_bare = all(re.fullmatch(r"\d+([.,]\d+)?", text) for text in dated)
        is_sure = is_headed or not is_bare
        if not (is_sure or place == 0 or re.search(r"year|date|period|^column", words(name))):
            continue
        choices[name,] = 2 if is_sure else place == 0, cells.nunique(), bool(spelling(dated[0]))
        for other in rows.columns.drop(name) if 2 * sum(map(is_year, dated)) > len(dated) else ():
            if rows[other][:5000].nunique() <= 20:
                pairs = pd.DataFrame({0: rows[name].ffill(), other: rows[other]}).drop_duplicates()
                if are_year_and_part(pairs[0], pairs[other]):
                    choices[name, other] = 2, len(pairs), False
    return list(max(choices, key=choices.__getitem__, default=()))


def _counts_rows(cells: pd.Series) -> bool:
    """Whether a column numbers the rows, as pandas and R do when they save a table."""
    if not cells.str.fullmatch(r"\d+").all():
        return False
    return bool((cells.astype(float).diff().dropna() > 0).all())


def _is_dated(text: str) -> bool:
    return is_period(text) or bool(readings(text).serial)


def _is_numeric(cells: pd.Series) -> bool:
    sample = pd.Series(cells.dropna()[:5000].unique()[:_SAMPLE], dtype="str")
    sample = sample[sample.str.contains(r"\d|\w{3}")]  # not the marks of missing figures
    is_number = sample.str.fullmatch(NUMBER) & ~sample.str.fullmatch(r"\d+\.\d+\.\d{4}")
    are_classes = len(sample) < 12 and sample.str.contains("[a-zA-Z]").all()  # such as 2BR
    return bool(2 * is_number.sum() > len(sample) and not are_classes)


def _is_part_of_period(cells: pd.Series, periods: pd.Series) -> bool:
    """Whether a column only says again what the period is, or some of it."""
    sample = list(cells.dropna()[:5000].unique()[:_SAMPLE])
    is_worded = not _is_numeric(cells) and all(_is_dated(t) or is_named_part(t) for t in sample)
    is_time = names_time(str(cells.name)) or (len(sample) > 1 and is_worded)
    return is_time and bool(cells.groupby(periods).nunique().max() <= 1 or _is_dated(sample[0]))


def _are_codes(cells: pd.Series, periods: pd.Series) -> bool:
    """Whether a column of numbers names regions or measures."""
    if periods.is_unique:
        return heads_codes(str(cells.name))
    is_whole = bool(cells.dropna()[:5000].str.fullmatch(r"\d+(\.0)?").all())
    is_steady = cells.count() == len(cells) and (cells == cells.shift()).mean() > 0.7
    return heads_codes(str(cells.name)) or (
        is_whole and (heads_places(str(cells.name)) or is_steady)
    )

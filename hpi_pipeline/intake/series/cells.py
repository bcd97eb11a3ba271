"""Take the values out of a table of series, whether it is long, wide, or has periods across."""

import re

import numpy as np
import pandas as pd

from hpi_pipeline.errors import InputError, listing, suggestion
from hpi_pipeline.intake.files.grid import tidy
from hpi_pipeline.intake.files.headers import loose
from hpi_pipeline.intake.period_spellings import WHOLE_YEAR, part_of_year
from hpi_pipeline.intake.series.figures import (
    column_flags,
    heads_flags,
    holds_number,
    note_marks,
    read_figures,
)
from hpi_pipeline.intake.series.periods import (
    are_year_and_part,
    is_period,
    joined_periods,
    read_periods,
)
from hpi_pipeline.intake.series.reshaping import SECTION, VALUE, heads_keys
from hpi_pipeline.intake.series.table import SeriesTable
from hpi_pipeline.settings.series_files import NO_REGION, SeriesFiles

BLANK_REGION = "total"

_UNIT_HEADING = re.compile(r"unit.*|uom|measure|base(per(iod)?|year)?|scalarfactor|valueunit")


def read_cells(table: SeriesTable, source: SeriesFiles) -> pd.DataFrame:
    """Return a row per region and period: region, date, months, value (maybe missing) and line."""
    if table.rows.empty:
        raise InputError(f"{table.name} has a header but no rows.")
    is_kept = _selected(table, source)
    is_across = source.region_column and not source.value
    cells = (_periods_across if is_across else _periods_down)(table, is_kept, source)
    table.check_lengths(pd.Index(cells["line"].unique()))
    for cell in cells[cells["is_unread"]].itertuples():
        raise InputError(
            f"{table.name}, line {cell.line}: {cell.text!r} under {cell.heading!r} is not a "
            "number. Correct it, or list it in `missing`."
        )
    if source.region_column:
        cells["region"] = _named_regions(table, cells, source)
        names = pd.Series(cells["region"].unique(), dtype="str")
        if len(alike := names[names.map(loose).duplicated(keep=False)]):
            table.notes.warn(f"These were read as different regions: {listing(map(repr, alike))}.")
    note_marks(table.notes, cells)
    return cells


def region_labels(table: SeriesTable, columns: tuple[str, ...]) -> pd.Series:
    """Return the file's name for each row's region, which is "" where it has none."""
    names, *others = map(table.labels, columns)
    for other in others:
        names = (names + ", " + other).str.removeprefix(", ").str.removesuffix(", ")
    return names


def heads_units(heading: str) -> bool:
    return bool(_UNIT_HEADING.fullmatch(loose(heading)))


def period_labels(table: SeriesTable, columns: list[str]) -> pd.Series:
    """Return each row's period as text, from one column or from two."""
    labels = [table.rows[name] for name in columns]
    return (joined_periods(*labels) if len(labels) == 2 else labels[0]).rename(columns[0])


def _selected(table: SeriesTable, source: SeriesFiles) -> np.ndarray:
    is_kept = np.ones(len(table.rows), bool)
    for name, wanted in source.select.items():
        cells = table.labels(name)
        if not (is_wanted := is_kept & (cells == tidy(wanted)).to_numpy()).any():
            hint = suggestion(wanted, cells[is_kept].unique())
            raise InputError(f"{table.name} has no row left whose {name} is {wanted!r}. {hint}")
        is_kept = is_wanted
    if source.region_column and source.regions:
        names = region_labels(table, source.region_columns)
        is_kept &= names.isin(map(tidy, source.regions.values())).to_numpy()
    return is_kept


def _periods_down(table: SeriesTable, is_kept: np.ndarray, source: SeriesFiles) -> pd.DataFrame:
    period_columns = [table.find(name) for name in source.period] or _first_columns(table)
    value = source.value or (VALUE if table.parts else None)
    used = {*period_columns, *map(table.find, source.select), SECTION}
    columns = {NO_REGION: table.find(value)} if value else _wide_columns(table, source, used)
    text = period_labels(table, period_columns)[is_kept]
    rows = table.rows[is_kept]
    if rows.empty:
        return _no_cells()
    periods = read_periods(table.text, text, source)
    headings = list(columns.values())
    is_dated = periods["date"].notna().to_numpy()
    _account_for_other_rows(table, text, rows[list(dict.fromkeys(headings))], ~is_dated)
    rows, periods = rows[is_dated], periods[is_dated].reset_index()
    cells = read_figures(table.text, rows[headings], source.zero)
    cells = cells.join(pd.concat([periods] * len(columns), ignore_index=True))
    cells["heading"] = np.repeat(headings, len(rows))
    cells["region"] = np.repeat(list(columns), len(rows))
    beside = [_flags_beside(rows, heading, bool(value)) for heading in headings]
    cells["flag"] = cells["flag"].fillna(pd.concat(beside, ignore_index=True))
    if not (value or source.regions):
        cells = _without_text_columns(table, cells)
    if source.region and cells["region"].nunique() > 1:
        raise InputError(f"{table.name} has several columns of numbers. Name one as `value`.")
    if source.region_column:
        cells["region"] = region_labels(table, source.region_columns)[is_kept][is_dated].to_numpy()
    if value:
        _warn_of_units(table, rows, cells)
    return cells.assign(region=source.region) if source.region else cells


def _no_cells() -> pd.DataFrame:
    kinds = dict.fromkeys(["region", "heading", "text", "flag"], "str")
    kinds |= {"date": "datetime64[us]", "months": "int", "line": "int"}
    kinds |= {"value": "float", "is_unread": "bool"}
    return pd.DataFrame(columns=list(kinds)).astype(kinds)


def _first_columns(table: SeriesTable) -> list[str]:
    """Return the first column that has anything, and the next if that has its years' parts."""
    top = table.rows.head(200).dropna(axis=1, how="all")
    first = list(top.columns[:2])
    return first if len(first) == 2 and are_year_and_part(*(top[n] for n in first)) else first[:1]


def _wide_columns(table: SeriesTable, source: SeriesFiles, used: set[str]) -> dict[str, str]:
    """Return each region's heading."""
    if source.regions:
        return {region: table.find(name) for region, name in source.regions.items()}
    if repeated := [name for name in table.repeated if table.rows[name].notna().any()]:
        raise InputError(
            f"{table.name} has several columns called {listing(sorted(repeated))}. Choose the "
            "columns with `regions`; a repeated heading there means its first column. If line "
            f"{table.headings.first_line} is not the header, set `header_row`."
        )
    if not (columns := {name: name for name in table.header if name not in used}):
        raise InputError(f"{table.name} has no column of numbers beside its periods.")
    return columns


def _flags_beside(rows: pd.DataFrame, heading: str, is_long: bool) -> pd.Series:
    """Return the flags that have a column of their own, to the right of the figures."""
    right = rows.columns[list(rows.columns).index(heading) + 1 :]
    found = [name for name in (right if is_long else right[:1]) if heads_flags(name)]
    found += [name for name in right[:1] if re.fullmatch(r"column_\d+", name)]
    flags = pd.Series(None, rows.index, "str")
    for name in found:
        flags = flags.where(flags.notna(), column_flags(rows[name]).to_numpy())
    return flags


def _without_text_columns(table: SeriesTable, cells: pd.DataFrame) -> pd.DataFrame:
    has_numbers = cells.groupby("heading")["value"].transform("count") > 0
    if not has_numbers.any():
        raise InputError(f"{table.name} has no column of numbers beside its periods.")
    skipped = cells[~has_numbers]
    is_named = ~skipped["heading"].str.fullmatch(r"column_\d+")
    if len(names := skipped.loc[is_named | skipped["text"].notna(), "heading"].unique()):
        table.notes.inform(f"Columns without numbers were passed over: {listing(names)}.")
    return cells[has_numbers]


def _warn_of_units(table: SeriesTable, rows: pd.DataFrame, cells: pd.DataFrame) -> None:
    """Warn where one region's figures change their unit, with no period repeated to show it."""
    for name in filter(heads_units, rows.columns):
        units = cells.assign(unit=rows[name].to_numpy()).dropna(subset=["value", "unit"])
        if len(
            mixed := units[units.groupby(["region", "months"])["unit"].transform("nunique") > 1]
        ):
            table.notes.warn(
                f"The figures of {listing(mixed['region'].unique())} are in more than one {name}: "
                f"{listing(mixed['unit'].unique())}. Keep one with `select`."
            )


def _periods_across(table: SeriesTable, is_kept: np.ndarray, source: SeriesFiles) -> pd.DataFrame:
    names = region_labels(table, source.region_columns)[is_kept]
    periods = _headings_as_periods(table, source)
    rows = table.rows[is_kept]
    texts = rows[periods.index]
    # A row of units, or a footnote, has words and no figure. A misspelt figure has company.
    is_figures = holds_number(texts) | texts.isin(source.zero).any(axis=1).to_numpy()
    if len(others := texts.index[~is_figures]):
        table.notes.inform(f"Rows without a figure were passed over: lines {listing(others)}.")
    rows, texts, names = rows[is_figures], texts[is_figures], names[is_figures]
    _refuse_second_table(table, texts)
    # One column, so that all the figures have their say on the decimal mark.
    pooled = pd.DataFrame({"figures": texts.to_numpy().ravel("F")}, dtype="str")
    cells = read_figures(table.text, pooled, source.zero)
    cells["heading"] = np.repeat(periods.index, len(rows))
    cells["line"], cells["region"] = (np.tile(x, len(periods)) for x in (rows.index, names))
    beside = [_flags_beside(rows, heading, False) for heading in periods.index]
    cells["flag"] = cells["flag"].fillna(pd.concat(beside, ignore_index=True))
    return cells.join(periods, on="heading")


def _headings_as_periods(table: SeriesTable, source: SeriesFiles) -> pd.DataFrame:
    if repeated := sorted(filter(is_period, table.repeated)):
        raise InputError(f"{table.name} has several columns called {listing(repeated)}. Keep one.")
    headings = pd.Series(table.header, table.header, name="the headings", dtype="str")
    periods = read_periods(table.text, headings[list(map(is_period, headings))], source).dropna()
    if periods.empty:
        raise InputError(
            f"No heading of {table.name} is a period. For a long table, name its `value` column."
        )
    first, last = (table.header.index(periods.index[i]) for i in (0, -1))
    between = headings.iloc[first:last].drop(periods.index, errors="ignore")
    if lost := [name for name in between if holds_number(table.rows[[name]]).any()]:
        table.notes.warn(f"Columns of figures under no period were left out: {listing(lost)}.")
    used = {*periods.index, *map(table.find, [*source.region_columns, *source.select])}
    used |= set(filter(heads_keys, headings))
    if others := [name for name in headings if name not in used and not name.startswith("column_")]:
        table.notes.inform(f"Columns that are no periods: {listing(others)}.")
    return periods


def _refuse_second_table(table: SeriesTable, texts: pd.DataFrame) -> None:
    """Refuse a row of further years, which would pass for figures."""
    start = texts.iloc[:, :4]
    years = start.where(start.apply(lambda c: c.str.fullmatch(r"(19|20)\d\d"))).astype(float)
    for line in years.index[(years.diff(axis=1) == 1).sum(axis=1) == 3]:
        raise InputError(
            f"{table.name}, line {line}: a second table seems to start here, under other years. "
            "Give each its own file, and list both in `files`."
        )


def _named_regions(table: SeriesTable, cells: pd.DataFrame, source: SeriesFiles) -> pd.Series:
    """Return the regions under our names. Rows that have none may be the whole country's."""
    names = cells["region"]
    if source.regions:
        ours = {tidy(theirs): ours for ours, theirs in source.regions.items()}
        return names.map(ours)
    if not len(blank := cells[(names == "") & cells["value"].notna()]):
        return names
    column = " and ".join(source.region_columns)
    named = cells[names != ""]
    is_series = len(blank) > 3 and (named.empty or blank["date"].isin(named["date"]).mean() > 0.5)
    if not is_series or (names == BLANK_REGION).any():
        raise InputError(
            f"{table.name}, line {blank['line'].iloc[0]}: the region is empty. Fill it in; or, if "
            f'rows with no {column} are a region, name it in `regions`, as in {{ Country = "" }}.'
        )
    table.notes.inform(
        f"Rows with no {column} were read as the region {BLANK_REGION!r}. To rename it or to "
        'leave it out, list the `regions`, as in { Country = "" }.'
    )
    return names.replace("", BLANK_REGION)


def _account_for_other_rows(
    table: SeriesTable, text: pd.Series, cells: pd.DataFrame, is_other: np.ndarray
) -> None:
    """Pass over rows of notes and codes, but not one that may be data with a misspelt period."""
    if is_other.all():
        raise InputError(
            f"{table.name} has no periods in {listing(map(repr, text.dropna()), 3)}. Name the "
            "column that holds them as `period`; or, if they are the headings, set `region_column`."
        )
    others, labels = cells[is_other], text[is_other]
    # A word such as "Feb" is a period that has lost its year, and no note.
    lost = [label for label in labels.dropna() if part_of_year(label) not in (None, WHOLE_YEAR)]
    is_note = (labels.str.fullmatch(r"\D+") & ~labels.isin(lost)).to_numpy(bool)
    is_heading = others.index < table.headings.figures_line
    is_note = is_note | (is_heading & ~labels.str.match(r"\W*\d").to_numpy(bool))
    for line, label in labels[holds_number(others) & ~is_note].items():
        fault = "the period is empty" if pd.isna(label) else f"{label!r} is no period"
        raise InputError(
            f"{table.name}, line {line}: {fault}. Write it as the others are, such as "
            f"{text[~is_other].iloc[0]!r}, or remove the row."
        )
    if len(others):
        table.notes.inform(
            f"Rows without a period were passed over: lines {listing(others.index.unique())}."
        )

"""Take the values out of a table of series, whether it is long, wide, or has periods across."""

from collections.abc import Iterable

import pandas as pd

from hpi_pipeline.errors import InputError, listing, suggestion
from hpi_pipeline.intake.columns.survey import is_missing, read_numbers
from hpi_pipeline.intake.files.text_table import TextTable
from hpi_pipeline.intake.series.periods import joined_periods, read_periods
from hpi_pipeline.series.spacing import MONTHS
from hpi_pipeline.settings.series import SeriesSource
from hpi_pipeline.settings.series_files import NO_REGION


def expected_headers(source: SeriesSource) -> list[str]:
    """Return the headings by which a source's table is recognised."""
    is_wide = not source.value and not source.region_column
    named = [*source.period, source.value, source.region_column, *source.select]
    return [name for name in named if name] + list(source.regions.values()) * is_wide


def read_cells(table: TextTable, source: SeriesSource) -> pd.DataFrame:
    """Return a row per region and period: region, date, months, value (maybe missing) and line."""
    rows = _selected(table, source)
    if source.region_column and not source.value:
        return _periods_across(table, rows, source)
    period_columns = [table.find(name) for name in source.period] or table.header[:1]
    labels = [rows[name] for name in period_columns]
    text = joined_periods(*labels) if len(labels) == 2 else labels[0]
    used = {*period_columns, *map(table.find, source.select)}
    columns = _value_columns(table, source, used)
    periods = read_periods(table, text.rename(period_columns[0]), MONTHS.get(str(source.frequency)))
    cells = rows[list(dict.fromkeys(columns.values()))]
    _account_for_other_rows(table, text, cells, periods["date"].isna())
    periods = periods.dropna()
    numbers = _numbers(
        table, cells.loc[periods.index], may_skip=not (source.value or source.regions)
    )
    columns = {region: name for region, name in columns.items() if name in numbers}
    if source.region and len(columns) > 1:
        raise InputError(f"{table.name} has several columns of numbers. Name one as `value`.")
    if source.region_column:
        regions = _regions(table, rows.loc[periods.index], source)
        found = [periods.assign(region=regions, value=numbers.iloc[:, 0])]
    else:
        found = [
            periods.assign(region=source.region or region, value=numbers[name])
            for region, name in columns.items()
        ]
    return pd.concat(found).reset_index()


def _selected(table: TextTable, source: SeriesSource) -> pd.DataFrame:
    if (rows := table.frame()).empty:
        raise InputError(f"{table.name} has a header but no rows.")
    for name, wanted in source.select.items():
        cells = rows[table.find(name)]
        if not (cells == wanted).any():
            hint = suggestion(wanted, cells.dropna().unique())
            raise InputError(f"{table.name} has no row left whose {name} is {wanted!r}. {hint}")
        rows = rows[cells == wanted]
    if source.region_column and source.regions:
        rows = rows[rows[table.find(source.region_column)].isin(source.regions.values())]
    return rows


def _value_columns(table: TextTable, source: SeriesSource, used: set[str]) -> dict[str, str]:
    """Return each region's heading."""
    if source.value:
        return {NO_REGION: table.find(source.value)}
    if source.regions:
        return {region: table.find(name) for region, name in source.regions.items()}
    if table.repeated:
        raise InputError(
            f"{table.name} has several columns called {listing(table.repeated)}. Choose the "
            "columns with `regions`; a repeated heading there means its first column."
        )
    return {name: name for name in table.header if name not in used}


def _regions(table: TextTable, rows: pd.DataFrame, source: SeriesSource) -> pd.Series:
    names = rows[table.find(str(source.region_column))]
    if names.hasnans:
        raise InputError(f"{table.name}, line {names.isna().idxmax()}: the region is empty.")
    return names.replace({theirs: ours for ours, theirs in source.regions.items()})


def _periods_across(table: TextTable, rows: pd.DataFrame, source: SeriesSource) -> pd.DataFrame:
    headings = pd.Series(table.header, table.header, name="the headings", dtype="str")
    periods = read_periods(table, headings, MONTHS.get(str(source.frequency))).dropna()
    if periods.empty:
        raise InputError(
            f"No heading of {table.name} is a period. For a long table, name its `value` column."
        )
    table.notes.inform(f"Columns that are no periods: {listing(headings.drop(periods.index))}.")
    numbers = _numbers(table, rows[periods.index], may_skip=False).dropna(how="all")
    regions = _regions(table, rows.loc[numbers.index], source)
    cells = numbers.assign(region=regions).melt("region", var_name="heading", ignore_index=False)
    return cells.join(periods, on="heading").drop(columns="heading").reset_index()


def _account_for_other_rows(
    table: TextTable, text: pd.Series, cells: pd.DataFrame, is_other: pd.Series
) -> None:
    """Pass over rows of notes and codes, but not one that may be data with a misspelt period."""
    if is_other.all():
        raise InputError(
            f"{table.name} has no periods in {listing(map(repr, text.dropna()), 3)}. Name the "
            "column that holds them as `period`."
        )
    others = cells[is_other]
    is_number = others.apply(lambda column: column.str.fullmatch(r"[-+]?\d[\d.,]*(e[-+]?\d+)?"))
    is_worded = text[is_other].str.fullmatch(r"\D+").fillna(False)
    for line in others.index[is_number.any(axis=1) & ~is_worded]:
        fault = "the period is empty" if pd.isna(text[line]) else f"{text[line]!r} is no period"
        raise InputError(
            f"{table.name}, line {line}: {fault}. Write it as the others are, such as "
            f"{text[~is_other].iloc[0]!r}, or remove the row."
        )
    if len(others):
        table.notes.inform(
            f"Rows without a period were passed over: lines {listing(others.index)}."
        )


def _numbers(table: TextTable, cells: pd.DataFrame, may_skip: bool) -> pd.DataFrame:
    """Return cells as numbers. With `may_skip`, columns that have none are left out."""
    numbers = read_numbers(table, cells)
    if may_skip:
        _note_skipped(table, numbers.columns[numbers.isna().all()], len(numbers.columns))
        numbers = numbers.dropna(axis=1, how="all")
    for name in numbers:
        unread = cells[name][numbers[name].isna()]
        for line, text in unread[~is_missing(unread)].items():
            raise InputError(
                f"{table.name}, line {line}: {text!r} under {name!r} is not a number. Correct it, "
                "or list it in `missing`."
            )
    return numbers


def _note_skipped(table: TextTable, names: Iterable[str], columns: int) -> None:
    if len(skipped := list(names)) == columns:
        raise InputError(f"{table.name} has no column of numbers beside its periods.")
    if skipped:
        table.notes.inform(f"Columns without numbers were passed over: {listing(skipped)}.")

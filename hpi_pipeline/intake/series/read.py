"""Read a `[[series]]` block's files into one row per region and period, and aggregates' weights."""

from collections.abc import Iterable

import numpy as np
import pandas as pd

from hpi_pipeline.errors import InputError, listing
from hpi_pipeline.intake.columns.survey import read_numbers
from hpi_pipeline.intake.files.text_table import read_table
from hpi_pipeline.intake.notes import Note
from hpi_pipeline.intake.series.cells import expected_headers, read_cells
from hpi_pipeline.series.spacing import FREQUENCIES, MONTHS, is_finer_than_monthly, spans
from hpi_pipeline.settings.project import Settings
from hpi_pipeline.settings.series import Aggregate, SeriesSource


def read_series(settings: Settings, source: SeriesSource) -> tuple[pd.DataFrame, list[Note]]:
    """Return a block's values, as in the table `raw_series`, and what was noticed on the way."""
    found, notes = [], list[Note]()
    try:
        for path in settings.find_files(source.files):
            table = read_table(path, source, expected_headers(source), settings.file_name(path))
            found.append(read_cells(table, source).assign(file=table.name))
            notes += table.notes
        cells = pd.concat(found, ignore_index=True).sort_values("date", kind="stable")
        _require_regions(source, cells.loc[cells["value"].notna(), "region"].unique())
        rows = pd.concat([_dated(group, source) for _, group in cells.groupby("region")])
    except InputError as error:
        raise InputError(f"Series {source.name!r}: {error}") from None
    rows["published_on"] = rows["period_end"] + pd.Timedelta(days=source.lag_days)
    return rows.dropna(subset="value").assign(series=source.name), notes


def read_weights(settings: Settings, aggregate: Aggregate) -> tuple[pd.Series, list[Note]]:
    """Return the members' shares, by region, and what was noticed on the way."""
    weights, notes = pd.Series(aggregate.weights, dtype=float), []
    if aggregate.weights_file:
        path, *others = settings.find_files(aggregate.weights_file)
        table = read_table(path, name=settings.file_name(path))
        rows, notes = table.frame(), list(table.notes)
        if others or rows.shape[1] != 2 or rows.empty:
            raise InputError(
                f"{aggregate.weights_file} must be one table of two columns, region and weight."
            )
        regions, numbers = rows.iloc[:, 0], read_numbers(table, rows.iloc[:, 1:]).iloc[:, 0]
        if table.header[1].replace(".", "").isdigit():
            raise InputError(f"{table.name} needs a header above its regions and weights.")
        for line in rows.index[regions.isna() | regions.duplicated() | ~(numbers > 0)]:
            raise InputError(
                f"{table.name}, line {line}: each row needs a region of its own and a weight "
                "above zero."
            )
        weights = pd.Series(numbers.to_numpy(), regions)
    return weights / weights.sum(), notes


def _require_regions(source: SeriesSource, found: Iterable[str]) -> None:
    present = set(found)
    absent = [theirs for ours, theirs in source.regions.items() if ours not in present]
    if absent or not present:
        raise InputError(f"{listing(source.files)} has no values for {listing(absent or ['it'])}.")


def _dated(cells: pd.DataFrame, source: SeriesSource) -> pd.DataFrame:
    """Return one region's rows with their frequency, and the first and last day of each period."""
    cells = _of_one_frequency(cells, source)
    _refuse_repeats(cells, pd.Index(cells["date"]))
    dates, spelt = pd.DatetimeIndex(cells["date"]), int(cells["months"].iloc[0])
    if not spelt and (source.frequency in ("daily", "weekly") or is_finer_than_monthly(dates)):
        is_weekly = len(dates) > 1 and np.median(np.diff(dates)) > np.timedelta64(4, "D")
        frequency = "weekly" if is_weekly else "daily"
        starts, ends = dates - pd.Timedelta(days=6 * is_weekly), dates
    else:
        _refuse_repeats(cells, dates.to_period("M"))
        labels = dates.to_period({1: "M", 3: "Q", 6: "2Q", 12: "Y"}[spelt]) if spelt else dates
        stated = max(MONTHS.get(str(source.frequency), 0), spelt) if source.frequency else None
        first, months = spans(labels, cells["region"].iloc[0], stated)
        frequency = FREQUENCIES[months]
        starts, after = (
            pd.DatetimeIndex(x.astype("datetime64[M]")) for x in (first, first + months)
        )
        ends = after - pd.Timedelta(days=1)
    if source.frequency not in (None, frequency):
        raise InputError(f"`frequency` is {source.frequency}, but the periods are {frequency}.")
    return cells.assign(
        frequency=frequency, period_start=starts.as_unit("us"), period_end=ends.as_unit("us")
    )


def _of_one_frequency(cells: pd.DataFrame, source: SeriesSource) -> pd.DataFrame:
    lengths = sorted(cells["months"].unique())
    if len(lengths) == 1:
        return cells
    if MONTHS.get(str(source.frequency)) not in lengths:
        names = " and ".join(FREQUENCIES.get(months, "dated") for months in lengths)
        raise InputError(
            f"{listing(cells['file'].unique())} mixes {names} periods. Choose one with `frequency`."
        )
    return cells[cells["months"] == MONTHS[str(source.frequency)]]


def _refuse_repeats(cells: pd.DataFrame, periods: pd.Index) -> None:
    if periods.has_duplicates:
        same = cells[periods == periods[periods.duplicated()][0]]
        places = listing(f"{file} line {line}" for file, line in same[["file", "line"]].to_numpy())
        raise InputError(
            f"the period of {same['date'].iloc[0]:%Y-%m-%d} comes more than once for region "
            f"{same['region'].iloc[0]!r}: {places}. Remove a row; or, if they are of different "
            "things, set `region_column` or `select`."
        )

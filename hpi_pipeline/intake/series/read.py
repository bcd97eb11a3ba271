"""Read a `[[series]]` block's files into one row per region and period, and aggregates' weights."""

from collections.abc import Iterable

import pandas as pd

from hpi_pipeline.errors import InputError, listing
from hpi_pipeline.intake.columns.survey import read_numbers
from hpi_pipeline.intake.files.text_table import read_table
from hpi_pipeline.intake.notes import Note, Notes
from hpi_pipeline.intake.series.cells import read_cells
from hpi_pipeline.intake.series.frequencies import dated_values
from hpi_pipeline.intake.series.table import open_table
from hpi_pipeline.intake.series.weights import read_yearly_weights
from hpi_pipeline.settings.project import Settings
from hpi_pipeline.settings.series import Aggregate, SeriesSource


def read_series(settings: Settings, source: SeriesSource) -> tuple[pd.DataFrame, list[Note]]:
    """Return a block's values, as in the table `raw_series`, and what was noticed on the way."""
    found, notes, own_notes = [], list[Note](), Notes(source.name)
    try:
        for path in settings.find_files(source.files):
            table = open_table(path, source, settings.file_name(path))
            found.append(read_cells(table, source).assign(file=table.name))
            notes += table.notes
        cells = pd.concat(found, ignore_index=True)
        _require_regions(source, cells.loc[cells["value"].notna(), "region"].unique())
        rows = dated_values(cells, source, own_notes)
    except InputError as error:
        raise InputError(f"Series {source.name!r}: {error}") from None
    rows["published_on"] = rows["period_end"] + pd.Timedelta(days=source.lag_days)
    return rows.assign(series=source.name), [*notes, *own_notes]


def read_weights(settings: Settings, aggregate: Aggregate) -> tuple[pd.Series, list[Note]]:
    """Return the members' shares, by region or by year and region, and what was noticed."""
    weights, notes = pd.Series(aggregate.weights, dtype=float), []
    if aggregate.weights_file:
        path, *others = settings.find_files(aggregate.weights_file)
        table = read_table(path, name=settings.file_name(path))
        rows, notes = table.frame(), list(table.notes)
        if table.lookup("year") and rows.shape[1] > 2:
            return _yearly_shares(settings, aggregate.weights_file)
        if others or rows.shape[1] != 2 or rows.empty:
            raise InputError(
                f"{aggregate.weights_file} must be one table of two columns, region and weight; "
                "or have the headers year, region and weight."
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


def _yearly_shares(settings: Settings, file: str) -> tuple[pd.Series, list[Note]]:
    rows, notes = read_yearly_weights(settings, file, {"region": ["region"]})
    weights = rows.set_index(["year", "region"])["weight"].sort_index()
    totals = weights.groupby("year").transform("sum")
    if (totals == 0).any():
        raise InputError(f"{file} has a year in which every weight is zero.")
    return (weights / totals)[weights > 0], notes


def _require_regions(source: SeriesSource, found: Iterable[str]) -> None:
    present = set(found)
    absent = [theirs for ours, theirs in source.regions.items() if ours not in present]
    if absent or not present:
        raise InputError(f"{listing(source.files)} has no values for {listing(absent or ['it'])}.")

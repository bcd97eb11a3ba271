"""`hpi value`: price a file of properties from a published release."""

import warnings
from pathlib import Path

import pandas as pd

from hpi_pipeline.commands.display import print_table, say
from hpi_pipeline.database import connect
from hpi_pipeline.errors import InputError, InputWarning
from hpi_pipeline.estimates import ESTIMATE
from hpi_pipeline.intake.sales.properties import read_properties
from hpi_pipeline.release.archive import Release, find_release
from hpi_pipeline.release.csv_files import write_csv
from hpi_pipeline.settings.project import Settings
from hpi_pipeline.valuation import LAND_VALUE, VACANT_PRICE, value_rows

_SHOWN = ["line", "parcel_id", "area", "date", *ESTIMATE, "reason", "note"]
_ROWS_SHOWN = 1000
_AS_CSV = "SELECT * REPLACE (CAST(date AS DATE) AS date) FROM valued"


def value_properties(
    settings: Settings, file: Path, *, release: str | None, output: Path | None
) -> None:
    """Price each row of `file` on its date, or else at the end of the release's quarter."""
    chosen = find_release(settings.releases_folder, release)
    if output:
        _check_output(settings, chosen, file, output)
    with chosen.connect() as db:
        fitted = db.sql("FROM sales LIMIT 0").to_arrow_table().schema
    with warnings.catch_warnings(record=True, action="always", category=InputWarning) as caught:
        rows = read_properties(settings, file, chosen.quarter.end_time.date(), fitted)
        if rows.empty:
            raise InputError(f"{file} has no rows to price.")
        valued = value_rows(chosen, rows)
    if output:
        with connect() as db:
            db.register("valued", valued)
            write_csv(db, _AS_CSV, output)
    else:
        _print(valued.head(_ROWS_SHOWN))
        if len(valued) > _ROWS_SHOWN:
            say(f"These are the first {_ROWS_SHOWN:,} rows.")

    say(f"Priced {valued['value'].count():,} of {len(valued):,} rows from {chosen.name}.")
    for column, heading in (("reason", "No price"), ("land_reason", "No land value")):
        for reason, count in valued.get(column, pd.Series()).value_counts().items():
            say(f"{heading} for {count:,}: {reason}", "yellow")
    for warning in dict.fromkeys(str(warning.message) for warning in caught):
        say(f"Warning: {warning}", "yellow")
    say(
        f"The prices are in {output}"
        if output
        else "For every row and column, add --output FILE.csv"
    )


def _check_output(settings: Settings, release: Release, file: Path, output: Path) -> None:
    target = output.resolve()
    inputs = [file, *(settings.folder / given["file"] for given in release.manifest["inputs"])]
    if target.is_relative_to(settings.releases_folder.resolve()):
        raise InputError(f"{output} is among the releases, which never change. Name another file.")
    if target in {path.resolve() for path in inputs}:
        raise InputError(f"{output} is an input, which would be lost. Name another file.")
    if output.suffix.lower() != ".csv" or output.is_dir() or not target.parent.is_dir():
        raise InputError(f"--output must name a .csv file in a folder that exists. It is {output}.")


def _print(valued: pd.DataFrame) -> None:
    print_table(valued.filter(_SHOWN).dropna(axis=1, how="all"), "Prices")
    if "land_value" in valued and valued["land_value"].count():
        land = valued[["line", *LAND_VALUE, *VACANT_PRICE[1:]]].dropna()
        headings = ["line", *ESTIMATE, "lower if sold vacant", "upper if sold vacant"]
        print_table(land.set_axis(headings, axis=1), "Land")

"""Read a table of weights, which may differ by year."""

from collections.abc import Mapping, Sequence

import pandas as pd

from hpi_pipeline.errors import InputError, listing
from hpi_pipeline.intake.columns.survey import read_numbers
from hpi_pipeline.intake.files.text_table import read_table
from hpi_pipeline.intake.notes import Note
from hpi_pipeline.settings.project import Settings


def read_yearly_weights(
    settings: Settings, file: str, keys: Mapping[str, Sequence[str]]
) -> tuple[pd.DataFrame, list[Note]]:
    """Return `weight`, and `year` and the `keys` if the file has them, by any of their headers."""
    path, *others = settings.find_files(file)
    if others:
        raise InputError(f"{file} matches several files. The weights must be in one.")
    table = read_table(path, name=settings.file_name(path))
    cells, headers = table.frame(), {table.find("weight"): "weight"}
    for name, spellings in {"year": ["year"], **keys}.items():
        if header := next(filter(None, map(table.lookup, spellings)), None):
            headers[header] = name
    rows = cells[list(headers)].rename(columns=headers)
    if rows.empty or rows.columns.intersection(list(keys)).empty:
        raise InputError(f"{table.name} needs rows, and a column named {' or '.join(keys)}.")
    rows["weight"] = read_numbers(table, cells[[table.find("weight")]]).iloc[:, 0]
    faults = {
        "a cell is empty": rows.isna().any(axis=1),
        "the weight is below zero": rows["weight"] < 0,
        f"an earlier row has the same {listing(rows.columns[1:])}": rows.iloc[:, 1:].duplicated(),
    }
    if "year" in rows:
        faults["the year is not one like 2024"] = ~rows["year"].str.fullmatch(r"[12]\d{3}")
    for fault, found in faults.items():
        if found.any():
            raise InputError(f"{table.name}, line {found.idxmax()}: {fault}.")
    return rows.astype({"year": int} if "year" in rows else {}), list(table.notes)

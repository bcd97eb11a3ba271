"""Read the files of Stata, SAS and SPSS, with their value labels and dates."""

import re
from typing import Any

import pandas as pd
import pyarrow as pa

from hpi_pipeline.errors import InputError
from hpi_pipeline.intake.files.archives import Content
from hpi_pipeline.intake.files.arrow_grid import ArrowGrid
from hpi_pipeline.intake.files.grid import cell_text
from hpi_pipeline.intake.notes import Notes

_READERS = {
    "Stata": "read_dta",
    "SAS": "read_sas7bdat",
    "SAS transport": "read_xport",
    "SPSS": "read_sav",
}
# Formats that the library leaves as counts of periods since 1960.
_COUNTED = {
    "D": r"%-?t?d.*|(ddmmyy|mmddyy|yymmdd|monyy|yymm|mmyy|yymon|date(?!t)|worddat|nldate).*",
    "M": r"%-?tm.*",
    "Q": r"%-?tq.*",
}


def statistical_grid(content: Content, form: str, encoding: str | None, notes: Notes) -> ArrowGrid:
    import pyreadstat  # slow to load

    read = getattr(pyreadstat, _READERS[form])
    with content.on_disk(whole=True) as path:
        try:
            rows, about = read(path, encoding=encoding)
        except (pyreadstat.ReadstatError, pyreadstat.PyreadstatError, UnicodeError) as error:
            raise InputError(
                f"{content.label} can't be read as a {form} file ({error}). "
                "Export it again, or save it as CSV."
            ) from None
    columns = [
        _column(values, about.original_variable_types[name], about.variable_value_labels.get(name))
        for name, values in rows.items()
    ]
    return ArrowGrid.of_table(f"a {form} file", pa.table(columns, list(rows.columns)), notes)


def _column(values: pd.Series, form: str | None, labels: dict[Any, str] | None) -> pa.Array:
    if labels:
        texts = {value: labels.get(value) or cell_text(value) for value in values.dropna().unique()}
        return pa.array(values.map(texts), pa.string(), from_pandas=True)
    for frequency, pattern in _COUNTED.items():
        if re.fullmatch(pattern, form or "", re.I) and _are_numbers(values):
            zero = pd.Period("1960-01-01", frequency)
            texts = {count: str(zero + int(count)) for count in values.dropna().unique()}
            return pa.array(values.map(texts), pa.string(), from_pandas=True)
    return pa.array(values, from_pandas=True)


def _are_numbers(values: pd.Series) -> bool:
    return pd.api.types.is_numeric_dtype(values.dropna().infer_objects())

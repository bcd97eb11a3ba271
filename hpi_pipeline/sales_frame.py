"""Check a sales frame at the door of a fit or a prediction."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from hpi_pipeline.errors import InputError, TooLittleDataError, listing, suggestion
from hpi_pipeline.estimates import Integers

IDENTIFIERS = ("area", "market", "parcel_id")
PRECISIONS = {"month": 1, "quarter": 3, "half-year": 6, "year": 12}  # of dates, in months


def checked_sales(
    sales: pd.DataFrame, required: Sequence[str] = ("date", "price", "area")
) -> pd.DataFrame:
    """Return the sales of one market, as `checked_rows` does, for a fit."""
    checked = checked_rows(sales, required)
    if checked.empty:
        raise TooLittleDataError("There are no sales to fit.")
    if "market" in checked and checked["market"].nunique() > 1:
        raise InputError(
            f"The sales are of several markets ({listing(checked['market'].unique())}). "
            "Fit each by itself, or drop the market column to treat them as one."
        )
    return checked


def checked_rows(rows: pd.DataFrame, required: Sequence[str]) -> pd.DataFrame:
    """Return `rows` with identifiers as text and the required columns typed and complete."""
    if not isinstance(rows, pd.DataFrame):
        raise InputError(f"Sales must be a pandas DataFrame, not {type(rows).__name__}.")
    if rows.columns.has_duplicates:
        raise InputError(
            f"Columns are repeated: {listing(rows.columns[rows.columns.duplicated()])}."
        )
    typed = rows.assign(**{name: as_text(rows[name]) for name in IDENTIFIERS if name in rows})
    if "date" in rows and isinstance(kind := rows["date"].dtype, pd.PeriodDtype):
        typed["date_precision"] = {"Q": "quarter", "Y": "year"}.get(kind.name[len("period[")])
    for name in required:
        if name not in rows:
            raise InputError(
                f"The sales have no column {name!r}. {suggestion(name, map(str, rows.columns))}"
            )
        fault = "missing"
        if name == "date":
            typed[name], fault = _as_dates(rows[name]), "missing or not a date like 2016-12-31"
        elif name in ("price", "lot_area"):
            numbers = pd.to_numeric(rows[name], errors="coerce").astype(float)
            typed[name] = numbers.where(np.isfinite(numbers) & (numbers > 0))
            fault = "missing or not a positive number"
        if (bad := typed[name].isna().to_numpy()).any():
            raise InputError(
                f"{name} is {fault} in {bad.sum():,} rows ({listing(rows.index[bad])}). "
                "Correct or drop them."
            )
    return typed


def as_text(identifiers: pd.Series) -> pd.Series:
    """Return identifiers as text, so that 12, 12.0 and "12" name the same thing."""
    if isinstance(identifiers.dtype, pd.CategoricalDtype):
        identifiers = identifiers.astype(object).infer_objects()
    if pd.api.types.is_float_dtype(identifiers) and (identifiers.dropna() % 1 == 0).all():
        identifiers = identifiers.astype("Int64")
    return identifiers.astype("str")


def month_numbers(rows: pd.DataFrame) -> Integers:
    """Return the month of each row's date, counted from January 1970."""
    return np.asarray(rows["date"].to_numpy().astype("datetime64[M]").astype(np.int64))


def implied_precision(months: Integers, sales: Integers) -> str:
    """Return the period that dates stand for, if they all fall in one month of each.

    `months` are distinct and counted from a January, and `sales` are the counts in them.
    """
    for name, length in reversed(PRECISIONS.items()):
        in_place = np.bincount(months % length, sales, length)
        periods = np.sum(months % length == in_place.argmax())
        # A few dates may be mistyped, and a few sales may fall anywhere.
        if periods >= 3 and in_place.max() >= max(0.99 * sales.sum(), 2 * periods, 12):
            return name
    return "month"


def _as_dates(dates: pd.Series) -> pd.Series:
    if isinstance(dates.dtype, pd.PeriodDtype):
        return pd.Series(dates.dt.to_timestamp())
    if not pd.api.types.is_datetime64_any_dtype(dates):
        # Through text, since pandas would take a number for nanoseconds since 1970.
        dates = pd.to_datetime(dates.astype("str"), format="ISO8601", errors="coerce")
    return pd.Series(dates.dt.tz_localize(None))

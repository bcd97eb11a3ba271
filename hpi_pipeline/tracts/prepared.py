"""Check a market's sales, and code them as arrays."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from hpi_pipeline.errors import InputError, TooLittleDataError, listing
from hpi_pipeline.estimates import Booleans, Floats, Integers
from hpi_pipeline.formulas import Design, learn_design
from hpi_pipeline.sales_frame import PRECISIONS, checked_sales, month_numbers
from hpi_pipeline.tracts.precision import common_precision, middle_months

MAX_MONTHS = 720
MAX_AREAS = 5_000
MAX_FIGURES = 1_000_000  # areas × months; the draws take about 5 kB for each
MIN_MONTHS = 3
MIN_SALES = 20
MIN_RESALES = 10


@dataclass(frozen=True)
class PreparedSales:
    """The sales of built properties, sorted by area and parcel, whatever order they came in."""

    rows: pd.DataFrame
    areas: list[str]
    months: pd.PeriodIndex
    precision: str  # of the dates. A sale is placed in the middle month of its period.
    area: Integers
    month: Integers
    parcel: Integers | None  # None if too few parcels sold twice
    log_price: Floats  # less `mean_log_price`
    mean_log_price: float
    hedonics: Design
    controls: Design
    features: Floats  # terms × sales: a constant, the hedonics, then the controls
    notes: list[str]
    warnings: list[str]

    @property
    def period_months(self) -> int:
        return PRECISIONS[self.precision]

    @property
    def stands_for(self) -> Integers:
        """For each month, the one whose figures it takes."""
        return middle_months(np.arange(len(self.months)), self.period_months)

    def counts(self, place: Integers, places: int, chosen: Booleans | None = None) -> Integers:
        """Count the sales, or the `chosen` ones, as places × months."""
        cell = (place * len(self.months) + self.month)[slice(None) if chosen is None else chosen]
        return np.bincount(cell, minlength=places * len(self.months)).reshape(places, -1)


def prepare_sales(
    sales: pd.DataFrame,
    hedonics: str | None,
    controls: str | None,
    *,
    whole_quarter: bool = False,
) -> PreparedSales:
    """Return the sales as the models need them, or say why they can't be fitted.

    The months end with the last sale's, or with the `whole_quarter` that it is in.
    """
    rows = checked_sales(sales)
    precision, rows, date_warnings = common_precision(rows[~vacant_rows(rows)])
    if "parcel_id" in rows:
        rows = rows.assign(parcel_id=rows["parcel_id"].where(rows["parcel_id"].str.strip() != ""))
    order = [name for name in ("area", "parcel_id", "date", "price") if name in rows]
    rows = rows.sort_values(order, kind="stable", ignore_index=True)
    if len(rows) < MIN_SALES:
        raise TooLittleDataError(
            f"An index needs at least {MIN_SALES} sales of built properties, and has {len(rows)}."
        )
    length = PRECISIONS[precision]
    numbers = middle_months(month_numbers(rows), length)
    sold = pd.PeriodIndex.from_ordinals(numbers, freq="M")
    whole = max(length, 3 if whole_quarter else 1)
    first, last = numbers.min() - length // 2, numbers.max() // whole * whole + whole - 1
    months = pd.PeriodIndex.from_ordinals(np.arange(first, last + 1), freq="M")
    area, areas = pd.factorize(rows["area"])
    _check_size(sold, months, len(areas), precision)

    hedonic_design, hedonic_columns = learn_design(hedonics, rows)
    control_design, control_columns = learn_design(controls, rows, beside=hedonic_columns)
    features = np.vstack([np.ones(len(rows)), hedonic_columns.T, control_columns.T])
    if len(rows) < 2 * len(features):
        raise TooLittleDataError(
            f"{len(rows):,} sales are too few for formulas with {len(features) - 1:,} terms. "
            "Shorten the formulas."
        )
    parcel, parcel_notes = _parcels(rows, area)
    log_price = np.log(rows["price"].to_numpy(float))
    return PreparedSales(
        rows=rows,
        areas=list(areas),
        months=months,
        precision=precision,
        area=area.astype(np.int64),
        month=numbers - first,
        parcel=parcel,
        log_price=log_price - log_price.mean(),
        mean_log_price=float(log_price.mean()),
        hedonics=hedonic_design,
        controls=control_design,
        features=np.ascontiguousarray(features),
        notes=parcel_notes,
        warnings=[*date_warnings, *hedonic_design.notes, *control_design.notes],
    )


def vacant_rows(rows: pd.DataFrame) -> Booleans:
    """Mark the rows that are vacant lots."""
    if "vacant" not in rows:
        return np.zeros(len(rows), bool)
    flags = pd.to_numeric(rows["vacant"].astype(object), errors="coerce").astype(float)
    if (bad := rows["vacant"].notna() & ~flags.isin([0, 1])).any():
        found = listing(rows["vacant"][bad].unique())
        raise InputError(f"vacant must be true or false, 1 or 0. It holds {found}.")
    return np.asarray(flags == 1)


def _check_size(sold: pd.PeriodIndex, months: pd.PeriodIndex, areas: int, precision: str) -> None:
    if sold.nunique() < MIN_MONTHS:
        raise TooLittleDataError(
            f"An index needs sales in at least {MIN_MONTHS} {precision}s, and has them in "
            f"{listing(sold.unique().sort_values())} only."
        )
    if len(months) > MAX_MONTHS:
        raise InputError(
            f"The dates run from {months[0]} to {months[-1]}, and an index may have {MAX_MONTHS} "
            "months. Look for a mistyped year, or leave out the earliest sales."
        )
    if areas > MAX_AREAS or areas * len(months) > MAX_FIGURES:
        raise InputError(
            f"There are {areas:,} areas and {len(months)} months. A market may have {MAX_AREAS:,} "
            f"areas, and {MAX_FIGURES:,} areas × months. Split it into several markets."
        )


def _parcels(rows: pd.DataFrame, area: Integers) -> tuple[Integers | None, list[str]]:
    """Number the parcels within areas. A sale without an identifier is a parcel of its own."""
    if "parcel_id" not in rows or rows["parcel_id"].isna().all():
        return None, []
    code, _ = pd.factorize(rows["parcel_id"])
    resale = (code[1:] == code[:-1]) & (code[1:] >= 0) & (area[1:] == area[:-1])
    if resale.sum() < MIN_RESALES:
        return None, [
            f"Parcels have no effect of their own: that takes {MIN_RESALES} resales, and there "
            f"are {resale.sum()}."
        ]
    return np.concatenate([[0], np.cumsum(~resale)]), []

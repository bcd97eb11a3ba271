"""Read a sample as its drafted block says, to see what is open and what explains prices."""

import tomllib
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import pandas as pd

from hpi_pipeline.errors import InputError
from hpi_pipeline.intake.columns.naming import Spellings
from hpi_pipeline.intake.columns.typed_table import as_frame, decide_formats
from hpi_pipeline.intake.drafting.sample import Sample, SampledTable
from hpi_pipeline.intake.sales.block import SalesBlock
from hpi_pipeline.settings.project import Settings, settings_at

# Any answer will do for weighing the features.
_STAND_INS = {"date_order": "DMY", "decimal": ","}


class Trial(NamedTuple):
    rows: pd.DataFrame | None
    open_settings: list[str]
    fault: str | None = None


def try_block(text: str, sample: Sample, target: Path, spellings: Spellings) -> Trial:
    """Return the sample's rows under the settings in `text`, which will be saved as `target`."""
    source, open_settings = tomllib.loads(text)["sales"][0], list[str]()
    while True:
        try:
            rows = _read(settings_at(target, {"sales": [source]}), sample, spellings)
        except InputError as error:
            asked = [
                name for name in _STAND_INS if f"`{name}`" in str(error) and name not in source
            ]
            if not asked:
                return Trial(None, open_settings, str(error))
            source[asked[0]] = _STAND_INS[asked[0]]
            open_settings.append(asked[0])
        else:
            projected = "latitude" in rows and rows["latitude"].abs().median() > 90
            return Trial(rows, open_settings + ["crs"] * bool(projected))


def _read(settings: Settings, sample: Sample, spellings: Spellings) -> pd.DataFrame:
    source = settings.sales[0]
    block = SalesBlock(source, settings, spellings)
    table = SampledTable(sample.table, sample.table.block)
    table.layout = source
    typed = block.surveyed(table)
    decide_formats([[typed]])
    return as_frame(list(block.rows(typed)))


def usable_sales(frames: Sequence[pd.DataFrame]) -> pd.DataFrame:
    """Return the rows that screening would leave for the index, near enough."""
    rows: pd.DataFrame = pd.concat(frames, ignore_index=True)
    rows = rows[rows["filtered_by"].isna()].dropna(subset=["date", "price", "area", "market"])
    if "vacant" in rows:
        rows = rows[~rows["vacant"].fillna(False).astype(bool)]
    rows = rows[rows["price"] > rows["price"].drop_duplicates().median() / 50]
    years = rows["date"].dt.year
    rows = rows[years.between(years.quantile(0.001) - 1, years.quantile(0.999) + 1)]
    alike = [name for name in ("date", "price", "area", "parcel_id") if name in rows]
    is_deal = rows.duplicated(alike[:3], keep=False) & (rows["date"].dt.day.nunique() > 2)
    rows = rows[~is_deal] if is_deal.mean() < 0.5 else rows.drop_duplicates(alike)
    return pd.DataFrame(rows).assign(area=rows["market"] + rows["area"]).reset_index(drop=True)


def first_ample_year(sales: pd.DataFrame) -> int | None:
    """Return the year in which the sales begin in earnest, if a trickle comes before it."""
    years = sales["date"].dt.year
    counts = years.value_counts().sort_index()
    first = int(counts.index[counts >= 0.1 * years.map(counts).median()][0])
    early = sales["date"][years < first]
    # A file may simply start late in a year.
    is_trickle = (pd.Timestamp(first, 1, 1) - early.min()).days > 365 if len(early) else False
    return first if is_trickle and len(early) < 0.05 * len(sales) else None

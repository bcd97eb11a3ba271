"""Work out how often each region is observed, and the first and last day of each period."""

from calendar import month_abbr
from collections import Counter, defaultdict

import numpy as np
import pandas as pd

from hpi_pipeline.errors import InputError, listing
from hpi_pipeline.intake.notes import Notes
from hpi_pipeline.series.spacing import (
    FREQUENCIES,
    MONTHS,
    first_months,
    is_finer_than_monthly,
    spans,
)
from hpi_pipeline.settings.series_files import NO_REGION, SeriesFiles


def dated_values(cells: pd.DataFrame, source: SeriesFiles, notes: Notes) -> pd.DataFrame:
    """Return the cells that have values, with `frequency`, `period_start` and `period_end`."""
    cells = cells.sort_values("date", kind="stable")
    cells = cells[cells.groupby(["region", "months"])["value"].transform("count") > 0]
    cells = _of_one_frequency(cells, source, notes)
    _refuse_repeats(cells, cells["date"])
    groups = dict(list(cells.groupby("region")))
    regions = {name: _dated(rows, source) for name, rows in groups.items() if len(rows) > 1}
    # One date doesn't show what period it stands for, but the other regions do.
    usual = Counter(rows["frequency"].iloc[0] for rows in regions.values()).most_common(1)
    like_others = source.model_copy(update={"frequency": usual[0][0]}) if usual else source
    for name, rows in groups.items():
        if name not in regions:
            regions[name] = _dated(rows, source if rows["months"].iloc[0] else like_others)
    return pd.concat([regions[name] for name in groups]).dropna(subset="value")


def _of_one_frequency(cells: pd.DataFrame, source: SeriesFiles, notes: Notes) -> pd.DataFrame:
    """Keep the stated frequency, or else each region's finest, which the others only restate."""
    stated = MONTHS.get(str(source.frequency))
    if stated and cells["months"].nunique() > 1 and (is_kept := cells["months"] == stated).any():
        if lost := sorted(set(cells["region"]) - set(cells.loc[is_kept, "region"])):
            notes.warn(f"There are no {source.frequency} values for {listing(lost)}, left out.")
        return cells[is_kept]
    extents = cells.dropna(subset="value").groupby(["region", "months"])["date"]
    extents_by_region = extents.agg(["min", "max", "count"]).reset_index("months").groupby("region")
    chosen, shortened = defaultdict(list), []
    for region, extent in extents_by_region:
        if len(extent) == 1:
            continue
        finest, coarser = extent.iloc[0], extent.iloc[1:]
        names = " and ".join(FREQUENCIES.get(months, "dated") for months in extent["months"])
        is_ample = finest["count"] * finest["months"] >= 36
        if source.frequency or not is_ample or finest["max"] < coarser["max"].max():
            raise InputError(
                f"{listing(cells['file'].unique())} mixes {names} periods{_of([str(region)])}. "
                "Choose one with `frequency`."
            )
        chosen[names].append(str(region))
        if coarser["min"].min().year < finest["min"].year - 1:
            shortened.append(str(region))
    for names, regions in chosen.items():
        notes.inform(
            f"There are {names} periods{_of(regions)}. The {names.split()[0]} ones were kept; "
            "`frequency` chooses others."
        )
    if shortened:
        notes.warn(
            f"Earlier values of longer periods were left out{_of(shortened)}. To use "
            "them, read them as another series with `frequency`, and name that in `splice`."
        )
    return cells[cells["months"] == cells.groupby("region")["months"].transform("min")]


def _of(regions: list[str]) -> str:
    return "" if regions == [NO_REGION] else f" for {listing(regions)}"


def _dated(cells: pd.DataFrame, source: SeriesFiles) -> pd.DataFrame:
    cells = _without_padding(cells, source)
    dates, spelt = pd.DatetimeIndex(cells["date"]), int(cells["months"].iloc[0])
    region = cells["region"].iloc[0]
    if not spelt and (source.frequency in ("daily", "weekly") or is_finer_than_monthly(dates)):
        is_weekly = len(dates) > 1 and np.median(np.diff(dates)) > np.timedelta64(4, "D")
        frequency = "weekly" if is_weekly else "daily"
        starts, ends = dates - pd.Timedelta(days=6 * is_weekly), dates
    else:
        if len(np.unique(first_months(dates))) < len(dates):
            _refuse_repeats(cells, cells["date"].dt.to_period("M"))
        stated = max(MONTHS.get(str(source.frequency), 0), spelt) if source.frequency else None
        first, months = spans(_as_spelt(dates, spelt, region), region, stated)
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


def _without_padding(cells: pd.DataFrame, source: SeriesFiles) -> pd.DataFrame:
    """Drop the empty rows of a series that shares its table with a more frequent one."""
    dates = pd.DatetimeIndex(cells["date"])
    seen = dates[cells["value"].notna()]
    if not 4 <= len(seen) < len(dates):
        return cells
    if is_finer_than_monthly(dates):
        return cells.dropna(subset="value")
    step = int(np.gcd.reduce(np.diff(first_months(seen))))
    is_coarser = step in (3, 6, 12) and source.frequency in (None, FREQUENCIES[step])
    return cells.dropna(subset="value") if is_coarser else cells


def _as_spelt(dates: pd.DatetimeIndex, months: int, region: str) -> pd.Index:
    """Return first days as periods of so many months, or as they are if that is not known."""
    if months == 1 and set(dates.month) == {1, 2, 3, 4} and dates.year.nunique() > 2:
        raise InputError(
            f"region {region!r} has only the months 1 to 4 of each year. If those are quarters, "
            'keep the quarterly rows with `select`, and set frequency = "quarterly".'
        )
    if months == 12 and dates.month.nunique() > 1:
        raise InputError(f"region {region!r} has both calendar and fiscal years. Keep one kind.")
    year_end = month_abbr[(dates[0].month - 2) % 12 + 1].upper()
    return (
        dates.to_period({1: "M", 3: "Q", 6: "2Q", 12: f"Y-{year_end}"}[months]) if months else dates
    )


def _refuse_repeats(cells: pd.DataFrame, periods: pd.Series) -> None:
    keys = pd.DataFrame({"region": cells["region"], "period": periods})
    if (is_repeat := keys.duplicated()).any():
        same = cells[(keys == keys[is_repeat].iloc[0]).all(axis=1)]
        places = listing(f"{file} line {line}" for file, line in same[["file", "line"]].to_numpy())
        raise InputError(
            f"the period of {same['date'].iloc[0]:%Y-%m-%d} comes more than once for region "
            f"{same['region'].iloc[0]!r}: {places}. Remove a row; or, if they are of different "
            "things, set `region_column` or `select`."
        )

"""Convert a series from one frequency to another."""

from typing import Literal, get_args

import numpy as np
import pandas as pd

from hpi_pipeline.errors import InputError, TooLittleDataError, listing, suggestion
from hpi_pipeline.series.disaggregation import Method, disaggregate
from hpi_pipeline.series.interpolation import FEWEST_PERIODS, quadratic_match, without_negatives
from hpi_pipeline.series.spacing import (
    checked,
    first_months,
    is_finer_than_monthly,
    length_in_months,
    name_of,
    periods,
    regular,
)

How = Literal["average", "sum"]
QUARTERS = periods(0, 3, 1)


def to_quarterly(
    series: pd.Series,
    how: How = "average",
    log: bool = False,
    *,
    indicator: pd.Series | None = None,
    method: Method = "denton",
) -> pd.Series:
    """Return a daily to two-yearly series by quarters.

    A finer series gives the average or sum of each complete quarter. A coarser one is interpolated
    by the quadratic match, in logs if `log` is set; or, given an `indicator`, by Denton's or Chow
    and Lin's `method`. A quarter that can't be told is missing; at either end it is left out.
    A series that is never negative has no negative quarter.
    """
    for setting, given, choices in (("how", how, How), ("method", method, Method)):
        if given not in get_args(choices):
            hint = suggestion(str(given), get_args(choices))
            raise InputError(f"{setting} can't be {given!r}. {hint}")
    series = quarterly_or_coarser(series, how)
    if indicator is None:
        return convert(series, QUARTERS, how, log)
    parts = length_in_months(series.index) // 3
    guide = quarterly_or_coarser(indicator, "average")
    if parts == 1 or length_in_months(guide.index) > 3:
        raise InputError(
            f"An indicator must be quarterly or finer, and the series that it guides coarser. "
            f"That is not so of {name_of(indicator)} and {name_of(series)}."
        )
    if log:
        raise InputError("log is for the quadratic match. With an indicator, leave it out.")
    span = periods(first_months(series.index)[0], 3, parts * len(series))
    guide = guide.loc[span[0] : span[-1]]
    quarters = disaggregate(series / parts if how == "sum" else series, guide, method)
    return pd.Series(quarters["value"], name=series.name)


def quarterly_or_coarser(series: pd.Series, how: How) -> pd.Series:
    """Return a series on regular periods: its own, or quarters if those are shorter."""
    series = checked(series)
    if is_finer_than_monthly(series.index):
        return _from_days(series.dropna(), how, "Q")
    series = regular(series)
    return convert(series, QUARTERS, how) if length_in_months(series.index) == 1 else series


def by_month(series: pd.Series, how: How) -> pd.Series:
    """Return a daily, weekly or monthly series by its complete months."""
    series = checked(series)
    by_days = is_finer_than_monthly(series.index)
    return _from_days(series.dropna(), how, "M") if by_days else regular(series)


def convert(series: pd.Series, like: pd.Index, how: How, log: bool = False) -> pd.Series:
    """Return a regular series on the kind of periods that `like` has."""
    months, anchor = length_in_months(like), int(first_months(like)[0])
    own, start = length_in_months(series.index), int(first_months(series.index)[0])
    if (start - anchor) % min(own, months):  # such as fiscal years and calendar years
        return convert(convert(series, QUARTERS, how, log), like, how)
    if own > months:
        return _split(series, months, how, log)
    parts, lead = months // own, (start - anchor) % months // own
    padded = np.pad(
        series.to_numpy(), (lead, -(lead + len(series)) % parts), constant_values=np.nan
    )
    totals = padded.reshape(-1, parts).sum(axis=1)
    index = periods(start - lead * own, months, len(totals))
    return _trimmed(pd.Series(totals if how == "sum" else totals / parts, index, name=series.name))


def require_positive(series: pd.Series) -> None:
    """Refuse a series that has no logarithm."""
    if (wrong := series <= 0).any():
        raise InputError(
            f"log needs positive values, and {name_of(series)} is zero or less in "
            f"{listing(series.index[wrong])}."
        )


def _split(series: pd.Series, months: int, how: How, log: bool) -> pd.Series:
    if series.count() < FEWEST_PERIODS:
        raise TooLittleDataError(
            f"Interpolation needs {FEWEST_PERIODS} periods, and {name_of(series)} has "
            f"{series.count()}."
        )
    parts, values = length_in_months(series.index) // months, series.to_numpy()
    means = values / parts if how == "sum" else values
    if log:
        require_positive(series)
    split = quadratic_match(means, parts).reshape(-1, parts)
    if series.min() > 0:
        in_logs = np.exp(quadratic_match(np.log(means), parts)).reshape(-1, parts)
        if how == "sum" or not log:  # logs match geometric means, which fall short of the totals
            in_logs *= (means / in_logs.mean(axis=1))[:, None]
        dips = split.min(axis=1) < -1e-9 * means  # by more than rounding
        split = np.where(log | dips[:, None], in_logs, split.clip(0))
    elif series.min() == 0:
        split = without_negatives(split)
    index = periods(first_months(series.index)[0], months, split.size)
    return pd.Series(split.ravel(), index, name=series.name)


def _from_days(series: pd.Series, how: How, frequency: Literal["M", "Q"]) -> pd.Series:
    """Return the periods in which no day or week is absent. A week counts where it ends."""
    index = series.index
    dates = index.end_time.normalize() if isinstance(index, pd.PeriodIndex) else index
    days = dates.to_numpy().astype("datetime64[D]")
    gaps = np.diff(days).astype(int)
    usual = int(np.median(gaps)) if len(gaps) else 1
    # Holidays move a weekly figure by a few days, and close a market for a few more.
    step = 1 if gaps.max(initial=1) == 1 else max(usual, 3)
    longest = step + 3 if step > 1 else 1
    before = np.flatnonzero(gaps > longest)
    absent_from = np.concatenate([days[:1] - 400, days[before] + step, days[-1:] + step])
    absent_to = np.concatenate([days[:1] - step, days[before + 1] - step, days[-1:] + 400])
    labels = pd.PeriodIndex(dates, freq=frequency)
    span = pd.period_range(labels[0], labels[-1])
    opens, closes = (ends.to_numpy()[:, None] for ends in (span.start_time, span.end_time))
    broken = (
        (np.minimum(absent_from, absent_to) <= closes)
        & (np.maximum(absent_from, absent_to) >= opens)
    ).any(axis=1)
    groups = series.groupby(labels)
    return _trimmed((groups.sum() if how == "sum" else groups.mean()).reindex(span).mask(broken))


def _trimmed(series: pd.Series) -> pd.Series:
    seen = np.flatnonzero(series.notna())
    if not len(seen):
        raise TooLittleDataError(f"No period is complete yet in {name_of(series)}.")
    return series.iloc[seen[0] : seen[-1] + 1]

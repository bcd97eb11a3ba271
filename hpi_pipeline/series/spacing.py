"""Work out how often a series is observed, and put it on an unbroken run of periods.

A period of a month or more is described by its first month, counted from January 1970, and its
length in months. Half-years are pandas' `2Q`, and two-year periods its `2Y`.
"""

from calendar import month_abbr

import numpy as np
import pandas as pd

from hpi_pipeline.errors import InputError, TooLittleDataError, listing
from hpi_pipeline.estimates import Integers

FREQUENCIES = {1: "monthly", 3: "quarterly", 6: "half-yearly", 12: "yearly", 24: "two-yearly"}
MONTHS = {name: months for months, name in FREQUENCIES.items()}
LONGEST_EXTENSION = 24  # months of nowcasts, or of backcasts
_LONGEST_SPAN = 12 * 500  # months; keeps one mistyped year from stretching a model


def name_of(series: pd.Series) -> str:
    """Return what messages call a series."""
    return "the series" if series.name is None else str(series.name)


def checked(series: pd.Series) -> pd.Series:
    """Return a copy of a user's series as floats, in order of time, or say what is wrong."""
    if not isinstance(series, pd.Series):
        raise InputError(f"A series must be a pandas Series, not a {type(series).__name__}.")
    name, index = name_of(series), series.index
    if not isinstance(index, pd.PeriodIndex | pd.DatetimeIndex):
        raise InputError(f"Give {name} a PeriodIndex or a DatetimeIndex.")
    if index.hasnans:
        raise InputError(f"A value of {name} has no period. Give it one, or remove it.")
    if isinstance(index, pd.DatetimeIndex):
        index = index.tz_localize(None).normalize()
    _refuse_repeats(name, index)
    try:
        values = series.to_numpy(dtype=float, na_value=np.nan, copy=True)
    except (TypeError, ValueError) as error:
        raise InputError(f"The values of {name} must be numbers: {error}.") from None
    if np.isinf(values).any():
        raise InputError(f"In {listing(index[np.isinf(values)])}, {name} is infinite.")
    if np.isnan(values).all():
        raise TooLittleDataError(f"There are no values in {name}.")
    return pd.Series(values, index, name=series.name).sort_index()


def is_finer_than_monthly(index: pd.Index) -> bool:
    """Return whether an index in order is of days or weeks."""
    if isinstance(index, pd.PeriodIndex):
        return not index.freqstr.lstrip("0123456789").startswith(("M", "Q", "Y"))
    return len(index) > 1 and bool(np.median(np.diff(index)) < np.timedelta64(20, "D"))


def regular(series: pd.Series) -> pd.Series:
    """Return a series from its first value to its last, with every absent period as missing."""
    series = checked(series)
    name = name_of(series)
    if is_finer_than_monthly(series.index):
        raise InputError(f"Convert {name} with to_quarterly first: it is finer than monthly.")
    return on_periods(series, *spans(series.index, name))


def on_periods(series: pd.Series, starts: Integers, months: int) -> pd.Series:
    """Return values in order of time as a regular series, given their periods' first months."""
    seen = series.notna().to_numpy()
    starts, name = starts[seen], name_of(series)
    if starts[-1] - starts[0] > _LONGEST_SPAN:
        raise InputError(
            f"From {series.index[0]} to {series.index[-1]}, {name} spans more than "
            f"{_LONGEST_SPAN // 12} years. Look for a mistyped year."
        )
    places = (starts - starts[0]) // months
    values = np.full(places[-1] + 1, np.nan)
    values[places] = series.to_numpy()[seen]
    return pd.Series(values, periods(starts[0], months, len(values)), name=series.name)


def periods(first_month: int, months: int, count: int) -> pd.PeriodIndex:
    """Return `count` periods of `months` months each."""
    year_end = month_abbr[(first_month - 1) % 12 + 1].upper()
    frequency = {1: "M", 3: "Q", 6: "2Q", 12: f"Y-{year_end}", 24: f"2Y-{year_end}"}[months]
    first = pd.Period(year=1970 + first_month // 12, month=first_month % 12 + 1, freq="M")
    return pd.period_range(first.asfreq(frequency, "start"), periods=count)


def first_months(index: pd.Index) -> Integers:
    """Return the month in which each period starts, or each date falls."""
    if isinstance(index, pd.PeriodIndex):
        return np.asarray(index.asfreq("M", "S").asi8)
    return index.to_numpy().astype("datetime64[M]").astype(np.int64)


def length_in_months(index: pd.Index) -> int:
    """Return the length of an index's periods."""
    first = index[0]
    return int(np.diff(first_months(pd.PeriodIndex([first, first + 1])))[0])


def periods_per_year(series: pd.Series) -> int:
    """Return how many seasons a regular series has."""
    return max(12 // length_in_months(series.index), 1)


def fewest_values(per_year: int) -> int:
    """Return how many values the structural model needs, to tell a trend and seasons apart."""
    return 2 * per_year + 4


def is_long_enough(series: pd.Series) -> bool:
    return bool(series.count() >= fewest_values(periods_per_year(series)))


def require_length(series: pd.Series) -> None:
    """Refuse a regular series that is too short for the structural model."""
    if not is_long_enough(series):
        raise TooLittleDataError(
            f"The structural model needs {fewest_values(periods_per_year(series))} "
            f"{FREQUENCIES[length_in_months(series.index)]} values, and {name_of(series)} is too "
            f"short, with {series.count()}."
        )


def spans(index: pd.Index, name: str, months: int | None = None) -> tuple[Integers, int]:
    """Return the first month of each label's period, and the periods' length unless it is known."""
    labels = first_months(index)
    stated = length_in_months(index) if isinstance(index, pd.PeriodIndex) else None
    if stated is None:
        _refuse_repeats(name, pd.PeriodIndex.from_ordinals(labels, freq="M"))
    step = int(np.gcd.reduce(np.diff(labels)))
    if months is None:
        # Labels such as 1975, 1977, 1979 are of two-year periods; two labels may just be a gap.
        months = stated if stated and (len(labels) < 3 or step not in FREQUENCIES) else step
    if months not in FREQUENCIES or step % months:
        raise InputError(
            f"The frequency of {name} can't be told from {listing(index.astype(str))}. Its periods "
            "must be evenly spaced months, quarters, half-years, years or pairs of years."
        )
    if months == stated:
        if months > 1 and labels[0] % 3:
            raise InputError(f"The periods of {name} must start with a calendar quarter.")
        return labels, months
    if stated == 12 or (months >= 12 and stated != 3 and labels[0] % 3 == 0):
        return labels - labels % 3, months
    if months >= 12 and labels[0] % 3 == 2:  # dated by the last month
        return labels + 1 - months, months
    return labels - labels % min(months, 12), months


def _refuse_repeats(name: str, index: pd.Index) -> None:
    if index.has_duplicates:
        repeated = index[index.duplicated()].unique().astype(str)
        raise InputError(f"There is more than one value of {name} for {listing(repeated)}.")

"""When each quarter is published: a set number of `days` after it ends, or by default the first
full week three months after it ends.
"""

import re
from datetime import date, timedelta

import pandas as pd

from hpi_pipeline.errors import InputError

QUARTERS = [f"{year}Q{quarter}" for year in range(1970, 2070) for quarter in range(1, 5)]


def parse_quarter(text: str) -> pd.Period:
    """Return the quarter written as 2016Q4."""
    if not (match := re.fullmatch(r"([12]\d{3})[-: ]?[Qq]([1-4])", text.strip())):
        raise InputError(f"{text!r} is not a quarter. Write it as 2016Q4.")
    if (name := f"{match[1]}Q{match[2]}") not in QUARTERS:
        raise InputError(
            f"{name} is out of range. Releases run from {QUARTERS[0]} to {QUARTERS[-1]}."
        )
    return pd.Period(name, freq="Q")


def release_date(quarter: pd.Period, days: int | None = None) -> date:
    """Return the day that `quarter` is published."""
    if days is not None:
        return quarter.end_time.date() + timedelta(days)
    first_day = (quarter + 2).start_time.date()
    return first_day + timedelta(days=-first_day.weekday() % 7)


def latest_due(today: date, days: int | None = None) -> pd.Period:
    """Return the last quarter whose release date has come."""
    quarter = pd.Period(today.isoformat(), freq="Q")
    while release_date(quarter, days) > today:
        quarter -= 1
    return quarter


def due_between(since: date, until: date, days: int | None = None) -> list[pd.Period]:
    """Return the quarters whose release dates are after `since` and no later than `until`."""
    return list(pd.period_range(latest_due(since, days) + 1, latest_due(until, days)))

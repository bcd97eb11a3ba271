"""Extend a series backwards with the growth of older ones."""

import pandas as pd

from hpi_pipeline.errors import InputError
from hpi_pipeline.series.frequency import How, convert, quarterly_or_coarser, require_positive
from hpi_pipeline.series.spacing import checked, is_finer_than_monthly, name_of, regular


def splice(
    current: pd.Series, *historical: pd.Series, log: bool = False, how: How = "average"
) -> pd.Series:
    """Return `current`, extended backwards by the growth of each older series in turn.

    An older series is first brought to the frequency of `current`, as `how` and `log` say. At one
    frequency, exact growth rates and log differences give the same result.
    """
    result = regular(current)
    if log:
        require_positive(result)
    for number, given in enumerate(historical, start=1):
        older = checked(given)
        if older.name is None:
            older = older.rename(f"historical series {number}")
        by_days = is_finer_than_monthly(older.index)
        older = quarterly_or_coarser(older, how) if by_days else regular(older)
        older = convert(older, result.index, how, log)
        if log:
            require_positive(older)
        earlier = older[older.index < result.index[0]] * link_factor(result, older)
        result = pd.concat([earlier, result]).rename(current.name)
    return result


def link_factor(current: pd.Series, older: pd.Series) -> float:
    """Return what scales `older` to meet `current` in the first period that both have."""
    shared = current.dropna().index.intersection(older.dropna().index)
    if shared.empty:
        raise InputError(
            f"Splicing needs a period in common, but {name_of(older)} ({older.index[0]} to "
            f"{older.index[-1]}) does not overlap {name_of(current)} ({current.index[0]} to "
            f"{current.index[-1]})."
        )
    link = shared[0]
    if current[link] == 0 or older[link] == 0 or (current[link] > 0) != (older[link] > 0):
        raise InputError(
            f"Growth can't link {name_of(older)} to {name_of(current)} in {link}, where they are "
            f"{older[link]:g} and {current[link]:g}. Neither may be zero, nor their signs differ."
        )
    return float(current[link] / older[link])

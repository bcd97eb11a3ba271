"""Extend a series backwards with the growth of older ones."""

from typing import Literal, get_args

import pandas as pd

from hpi_pipeline.errors import InputError, suggestion
from hpi_pipeline.series.frequency import How, convert, quarterly_or_coarser, require_positive
from hpi_pipeline.series.spacing import checked, is_finer_than_monthly, name_of, regular

By = Literal["ratio", "difference"]


def splice(
    current: pd.Series,
    *historical: pd.Series,
    log: bool = False,
    how: How = "average",
    by: By = "ratio",
) -> pd.Series:
    """Return `current`, extended backwards by the growth of each older series in turn.

    An older series is first brought to the frequency of `current`, as `how` and `log` say. At one
    frequency, exact growth rates and log differences give the same result. For a rate, set `by` to
    "difference": the older series then keeps its changes, and is moved up or down to meet it.
    """
    if by not in get_args(By):
        raise InputError(f"by can't be {by!r}. {suggestion(str(by), get_args(By))}")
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
        factor, shift = link(result, older, by)
        earlier = older[older.index < result.index[0]] * factor + shift
        result = pd.concat([earlier, result]).rename(current.name)
    return result


def link(current: pd.Series, older: pd.Series, by: By) -> tuple[float, float]:
    """Return the factor and the shift that take `older` to `current` where they first overlap."""
    shared = current.dropna().index.intersection(older.dropna().index)
    if shared.empty:
        raise InputError(
            f"Splicing needs a period in common, but {name_of(older)} ({older.index[0]} to "
            f"{older.index[-1]}) does not overlap {name_of(current)} ({current.index[0]} to "
            f"{current.index[-1]})."
        )
    new, old = float(current[shared[0]]), float(older[shared[0]])
    if by == "difference":
        return 1.0, new - old
    if new == 0 or old == 0 or (new > 0) != (old > 0):
        raise InputError(
            f"Growth can't link {name_of(older)} to {name_of(current)} in {shared[0]}, where they "
            f"are {old:g} and {new:g}. Neither may be zero, nor their signs differ. Splice a rate "
            "by difference."
        )
    return new / old, 0.0

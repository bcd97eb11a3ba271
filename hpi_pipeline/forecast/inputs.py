"""Check the target and predictors at the door, and put them on one index."""

from typing import Any

import numpy as np
import pandas as pd

from hpi_pipeline.errors import InputError, TooLittleDataError, listing
from hpi_pipeline.forecast.limits import check_predictor_count
from hpi_pipeline.forecast.scaling import WARM_UP


def aligned(y: Any, predictors: Any) -> tuple[pd.Series, pd.DataFrame]:
    """Return floats in order of time, with a row for each period that a `PeriodIndex` skips."""
    if np.ndim(y) != 1 or np.ndim(predictors) > 2:
        raise InputError("y must be one series, and X a table with a column per predictor.")
    target = pd.Series(y)
    table = pd.DataFrame(index=target.index) if predictors is None else pd.DataFrame(predictors)
    check_predictor_count(table.shape[1])
    for name, labels in (("y", target.index), ("X", table.index), ("X", table.columns)):
        if labels.has_duplicates:
            twice = listing(labels[labels.duplicated()].unique())
            raise InputError(f"{name} has {twice} more than once. Keep one of each, or rename it.")
    table = _on_index(table, target.index)
    if isinstance(target.index, pd.PeriodIndex | pd.DatetimeIndex) and target.index.hasnans:
        raise InputError("y has a row without a date. Remove it, or give it one.")
    if isinstance(target.index, pd.DatetimeIndex):
        target = target.sort_index()
    elif isinstance(target.index, pd.PeriodIndex) and len(target):
        target = target.reindex(pd.period_range(target.index.min(), target.index.max()))
    target = _numbers(target, "y")
    if target.count() < WARM_UP:
        raise TooLittleDataError(
            f"There are {target.count()} values to learn from, which is too short a history. "
            f"A forecast needs at least {WARM_UP}."
        )
    columns = {name: _numbers(table[name], f"Predictor {name}") for name in table.columns}
    return target, pd.DataFrame(columns, index=target.index, dtype=float)


def _on_index(table: pd.DataFrame, index: pd.Index) -> pd.DataFrame:
    if table.index.equals(index) or (table.columns.empty and table.index.empty):
        return table
    if (found := index.isin(table.index)).all():
        return table.loc[index]
    if table.index.equals(pd.RangeIndex(len(index))):
        return table.set_axis(index)
    raise InputError(
        f"X has {len(table)} rows and y has {len(index)}, but X has none for "
        f"{listing(index[~found])}. Give both the same index, with NaN where a value is missing."
    )


def _numbers(values: pd.Series, name: str) -> pd.Series:
    if values.dtype.kind in "mMc" or isinstance(values.dtype, pd.PeriodDtype):
        raise InputError(f"{name} holds {values.dtype}, and must hold real numbers.")
    numbers = pd.to_numeric(values, errors="coerce").astype(float)
    if (unusable := values.notna() & ~np.isfinite(numbers)).any():
        row = int(unusable.argmax())
        raise InputError(
            f"{name} is {values.iloc[row]} at {values.index[row]}. "
            "Give a finite number there, or NaN if it is missing."
        )
    return numbers

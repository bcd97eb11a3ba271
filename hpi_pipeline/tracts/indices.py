"""Turn draws of log indices into monthly indices and quarterly growth, with intervals."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np
import numpy.typing as npt
import pandas as pd

from hpi_pipeline.convergence import effective_sample_size, split_rhat
from hpi_pipeline.estimates import Booleans, Floats, tails

Columns = dict[str, npt.NDArray[Any]]  # each is places × periods


def complete_quarters(months: pd.PeriodIndex) -> tuple[pd.PeriodIndex, slice]:
    """Return the quarters that have all three months, and where those months are."""
    first = -(months[0].month - 1) % 3
    inside = slice(first, first + (len(months) - first) // 3 * 3)
    return months[inside][::3].asfreq("Q"), inside


def summarise(
    blocks: Iterable[Floats],
    month_effect: Floats,
    months: pd.PeriodIndex,
    base: Booleans,
    level: float,
) -> tuple[Columns, Columns]:
    """Return the monthly and the quarterly columns of all the blocks' places."""
    _, inside = complete_quarters(months)
    month_effect = month_effect.reshape(-1, len(months)).T.astype(np.float32)
    monthly, quarterly = defaultdict(list), defaultdict(list)
    for block in blocks:
        # Draws go last, where sorting is quick.
        log_index = np.ascontiguousarray(np.moveaxis(block.reshape(-1, *block.shape[2:]), 0, -1))
        log_adjusted = log_index - month_effect
        adjusted, scale = _rebased(log_adjusted, base, level)
        for name, column in (
            *_named(_rebased(log_index, base, level)[0]),
            *_named(adjusted, "adjusted"),
            ("rhat", split_rhat(block)),
            ("ess", effective_sample_size(block)),
        ):
            monthly[name].append(column)
        for name, column in _growth(log_adjusted[:, inside], adjusted[0][:, inside], scale, level):
            quarterly[name].append(column)
    return (
        {name: np.vstack(parts) for name, parts in monthly.items()},
        {name: np.vstack(parts) for name, parts in quarterly.items()},
    )


def long_frame(
    keys: pd.DataFrame, period: str, periods: pd.PeriodIndex, columns: Columns
) -> pd.DataFrame:
    """Return a row per place and period. `keys` has a row for each place."""
    repeated = keys.loc[keys.index.repeat(len(periods))].reset_index(drop=True)
    values = {name: column[: len(keys)].ravel() for name, column in columns.items()}
    return repeated.assign(
        **{period: periods[np.tile(np.arange(len(periods)), len(keys))]}, **values
    )


def _rebased(log_draws: Floats, base: Booleans, level: float) -> tuple[Floats, Floats]:
    """Return value, lower and upper, scaled so that value averages 100; and that scale."""
    value = np.exp(log_draws.mean(axis=-1, dtype=float))
    scale = 100 / value[:, base].mean(axis=1, keepdims=True)
    return _estimate(value, np.exp(_interval(log_draws, level))) * scale, scale


def _growth(
    log_draws: Floats, monthly_value: Floats, scale: Floats, level: float
) -> Iterator[tuple[str, Floats]]:
    """Yield each quarter's mean and its growth. Values follow exactly from the monthly ones."""
    places, months, count = log_draws.shape
    means = np.exp(log_draws).reshape(places, months // 3, 3, count).mean(axis=2)
    value = monthly_value.reshape(places, months // 3, 3).mean(axis=2)
    yield from _named(_estimate(value, _interval(means, level) * scale))
    for name, lag in (("quarterly", 1), ("yearly", 4)):
        ratio = _estimate(
            value[:, lag:] / value[:, :-lag], _interval(means[:, lag:] / means[:, :-lag], level)
        )
        growth = np.full((3, *value.shape), np.nan)
        growth[:, :, lag:] = 100 * (ratio - 1)
        yield from _named(growth, name)


def _interval(draws: Floats, level: float) -> Floats:
    ordered, last = np.sort(draws, axis=-1), draws.shape[-1] - 1
    return np.stack([ordered[..., round(tail * last)] for tail in tails(level)]).astype(float)


def _estimate(value: Floats, interval: Floats) -> Floats:
    return np.stack([value, np.minimum(interval[0], value), np.maximum(interval[1], value)])


def _named(estimate: Floats, prefix: str = "") -> Iterator[tuple[str, Floats]]:
    lead = f"{prefix}_" if prefix else ""
    return zip((prefix or "value", f"{lead}lower", f"{lead}upper"), estimate, strict=True)

"""Carry a series' intervals and statuses with it, through conversion and splicing.

Figures are a frame on regular periods: `value` and `unsmoothed`; `below` and `above`, the
distances from `value` to the ends of its interval; and `status`, a place in STATUSES.
"""

import numpy as np
import pandas as pd
from scipy.special import ndtri

from hpi_pipeline.estimates import ESTIMATE, tails
from hpi_pipeline.series.disaggregation import covered, disaggregate
from hpi_pipeline.series.frequency import QUARTERS, convert
from hpi_pipeline.series.interpolation import match_error
from hpi_pipeline.series.recipe import STATUSES, Recipe
from hpi_pipeline.series.spacing import LONGEST_EXTENSION, first_months, length_in_months, periods
from hpi_pipeline.series.splicing import By, link

OBSERVED, INTERPOLATED, SPLICED, BACKCAST, NOWCAST = range(len(STATUSES))
VALUES, MARGINS = ["value", "unsmoothed"], ["below", "above"]


def from_estimates(estimates: pd.DataFrame, status: int = OBSERVED) -> pd.DataFrame:
    value = estimates["value"]
    below, above = value - estimates["lower"], estimates["upper"] - value
    columns = {"value": value, "unsmoothed": value, "below": below, "above": above}
    return pd.DataFrame(columns).assign(status=status)


def exact(values: pd.Series) -> pd.DataFrame:
    return from_estimates(pd.DataFrame(dict.fromkeys(ESTIMATE, values)))


def to_estimates(figures: pd.DataFrame) -> pd.DataFrame:
    """Return `value`, `lower`, `upper`, `unsmoothed`, and `status` in words."""
    return figures[VALUES].assign(
        lower=figures["value"] - figures["below"],
        upper=figures["value"] + figures["above"],
        status=np.take(STATUSES, figures["status"].to_numpy(int)),
    )


def converted(figures: pd.DataFrame, like: pd.Index, recipe: Recipe, level: float) -> pd.DataFrame:
    """Return figures on the kind of periods that `like` has."""
    if figures.index.dtype == like.dtype and length_in_months(like) <= 3:
        return figures
    how, log = recipe.how, recipe.log
    result = pd.DataFrame(
        {name: convert(figures[name], like, how, log) for name in VALUES}
        | {name: convert(figures[name], like, how).abs() for name in MARGINS}
    )
    result["status"] = _holding(figures, result.index)["status"].to_numpy()
    parts = length_in_months(figures.index) // length_in_months(like)
    if parts > 1:
        values = figures["value"].to_numpy()
        if np.nanmin(values) > 0:
            relative = match_error(np.log(values), parts)[: len(result)]
            error = relative * result["value"].abs().to_numpy()
        else:
            error = match_error(values / parts if how == "sum" else values, parts)[: len(result)]
        result[MARGINS] = np.hypot(result[MARGINS], ndtri(tails(level)[1]) * error[:, None])
        result["status"] = result["status"].clip(lower=INTERPOLATED)
    return result


def spliced(current: pd.DataFrame, older: pd.DataFrame, by: By) -> pd.DataFrame:
    """Return `current`, preceded by figures on the same kind of periods, linked to meet it."""
    earlier = older[older.index < current.index[0]].copy()
    factor, shift = link(current["value"], older["value"], by)
    earlier[VALUES + MARGINS] *= factor
    earlier[VALUES] += shift
    earlier["status"] = earlier["status"].clip(lower=SPLICED)
    return pd.concat([earlier, current])


def at_least_zero(figures: pd.DataFrame) -> pd.DataFrame:
    """Return figures whose values and intervals stop at zero."""
    value = figures["value"].clip(lower=0)
    return figures.assign(
        value=value,
        unsmoothed=figures["unsmoothed"].clip(lower=0),
        below=np.minimum(figures["below"], value),
    )


def by_quarter(
    figures: pd.DataFrame, indicator: pd.DataFrame | None, recipe: Recipe, level: float
) -> pd.DataFrame:
    """Return quarters, which follow any indicator's figures in the periods that it covers."""
    plain = converted(figures, QUARTERS, recipe, level)
    if indicator is None:
        return plain
    is_covered = pd.Series(covered(figures.index, indicator["value"]), figures.index)
    guided = _disaggregated(
        figures.where(is_covered, axis=0), indicator.interpolate(), recipe, level
    )
    unguided = plain[~_holding(is_covered.to_frame(), plain.index)[0].to_numpy()]
    return pd.concat([guided.drop(unguided.index, errors="ignore"), unguided]).sort_index()


def _disaggregated(
    figures: pd.DataFrame, indicator: pd.DataFrame, recipe: Recipe, level: float
) -> pd.DataFrame:
    """Return quarters that follow an indicator's figures, and go on with it at either end."""
    parts = length_in_months(figures.index) // length_in_months(QUARTERS)
    span = periods(first_months(figures.index)[0], 3, parts * len(figures))
    reach = LONGEST_EXTENSION // 3
    indicator = indicator.loc[span[0] - reach * (recipe.start is not None) : span[-1] + reach]
    averages = figures[VALUES + MARGINS] / (parts if recipe.how == "sum" else 1)
    split = {name: disaggregate(averages[name], indicator[name], recipe.method) for name in VALUES}
    own_error = ndtri(tails(level)[1]) * split["value"]["sd"].to_numpy()[:, None]
    indicator_error = split["value"]["response"].to_numpy()[:, None] * indicator[MARGINS].to_numpy()
    total_error = _holding(averages, indicator.index)[MARGINS].to_numpy()
    result = pd.DataFrame({name: split[name]["value"] for name in VALUES})
    result[MARGINS] = np.sqrt(own_error**2 + indicator_error**2 + total_error**2)
    inside = np.maximum(_holding(figures, indicator.index)["status"].to_numpy(), INTERPOLATED)
    outside = [indicator.index < span[0], indicator.index > span[-1]]
    return result.assign(status=np.select(outside, [BACKCAST, NOWCAST], inside))


def _holding(figures: pd.DataFrame, index: pd.Index) -> pd.DataFrame:
    """Return the row in which each period of `index` starts, or else the nearest."""
    after = np.searchsorted(first_months(figures.index), first_months(index), side="right")
    return figures.iloc[np.maximum(after - 1, 0)]

"""Estimate an incomplete quarter from those of its months that are known."""

import numpy as np
import pandas as pd

from hpi_pipeline.errors import listing
from hpi_pipeline.series.figures import INTERPOLATED, NOWCAST, from_estimates
from hpi_pipeline.series.fit import fit_quietly
from hpi_pipeline.series.frequency import How
from hpi_pipeline.series.notes import Notes
from hpi_pipeline.series.recipe import Source
from hpi_pipeline.series.spacing import is_long_enough, regular

_RECENT = 120  # months that the model sees, which keeps it quick


def with_known_months(source: Source, how: How, level: float) -> tuple[pd.DataFrame, Notes]:
    """Return a source's figures, each recent quarter that has one or two months among them.

    A structural model of the months supplies the others.
    """
    figures = from_estimates(source.estimates)
    if source.months is None:
        return figures, Notes([], [])
    months, complete = regular(source.months[-_RECENT:]), source.values.dropna().index
    begun = pd.PeriodIndex(months.dropna().index).asfreq("Q").unique().difference(list(complete))
    begun = begun[(begun > complete[0]) & (begun.start_time >= months.index[0].start_time)]
    if begun.empty:
        return figures, Notes([], [])
    if not is_long_enough(months):
        unused = f"{source.name} is too short for its months of {listing(begun)} to be used."
        return figures, Notes([unused], [])
    fit = fit_quietly(
        months,
        seasonal=None if source.has_seasons else False,
        level=level,
        breaks=[each for each in source.model_breaks if each[0].freqstr == "M"],
        find_breaks=source.find_breaks,
        quick=True,
    )
    estimates = pd.concat([fit.estimate(), fit.nowcast(2)])
    # Adding up the months' bounds supposes that they err together, which is cautious.
    by_quarter = estimates.groupby(pd.PeriodIndex(estimates.index).asfreq("Q"))
    quarters = by_quarter.sum().loc[begun] / (1 if how == "sum" else 3)
    added = from_estimates(quarters).assign(
        status=np.where(begun > complete[-1], NOWCAST, INTERPOLATED)
    )
    figures = added.combine_first(figures)[figures.columns]
    figures = figures.reindex(pd.period_range(figures.index[0], figures.index[-1]))

    warnings, notes = [], []
    if len(holed := begun[begun < complete[-1]]):
        warnings.append(f"{source.name} lacks months of {listing(holed)}: the model fills in.")
    if len(latest := begun[begun > complete[-1]]):
        notes.append(f"The nowcast of {listing(latest)} uses the months up to {months.index[-1]}.")
    odd = [month for month in fit.outliers.index if month.asfreq("Q") in begun]
    if odd:
        warnings.append(f"{source.name} has outliers in {listing(odd)}: the model fills in.")
    return figures.fillna({"status": INTERPOLATED}), Notes(warnings, notes)

"""Link out a publisher's change of base, by scaling all earlier values to the new one."""

from dataclasses import replace
from typing import NamedTuple

import pandas as pd

from hpi_pipeline.errors import InputError
from hpi_pipeline.series.breaks import Kind
from hpi_pipeline.series.fit import StructuralFit, fit_quietly
from hpi_pipeline.series.frequency import QUARTERS, How, convert
from hpi_pipeline.series.recipe import Source
from hpi_pipeline.series.spacing import is_long_enough, regular

_SHIFT: Kind = "level shift"
_NEARBY = 60  # periods on either side that the model sees


class Link(NamedTuple):
    period: pd.Period  # the first on the new base
    factor: float  # by which earlier values are multiplied
    size: float  # of the jump, in the source's units


def linked(source: Source, how: How) -> tuple[Source, dict[pd.Period, list[Link]]]:
    """Return a source on its latest base, and the links that were made for each named rebasing.

    The work is done in months where there are enough, as a base may change within a quarter.
    """
    rebasings = sorted(
        (period for period, kind in source.breaks if kind == "rebasing"),
        key=lambda period: period.start_time,
    )
    if not rebasings:
        return source, {}
    months = source.months if source.months is not None and is_long_enough(source.months) else None
    given = source.values if months is None else months
    if given.min() <= 0:
        raise InputError(
            f"Only positive values can be rebased, and {source.name} has {given.min():g}. Name "
            "its break a level shift."
        )
    values, links = given.copy(), {}
    for period in rebasings:
        links[period] = _links(values, period, source)
        for link in links[period]:
            values[values.index < link.period] *= link.factor
    if months is None:
        factors, months = values / given, None
    else:
        factors, months = convert(values, QUARTERS, how) / convert(given, QUARTERS, how), values
    estimates = source.estimates.mul(
        factors.reindex(source.estimates.index).ffill().bfill(), axis=0
    )
    return replace(source, estimates=estimates, months=months), links


def _links(values: pd.Series, period: pd.Period, source: Source) -> list[Link]:
    """Estimate the jump as a level shift. One in the course of a period shows in two."""
    place = int(pd.PeriodIndex(values.index).start_time.searchsorted(period.start_time))
    nearby = values.iloc[max(place - _NEARBY, 0) : place + _NEARBY]
    nearby = regular(nearby if is_long_enough(nearby) else values)

    def fitted(*shifts: pd.Period) -> StructuralFit:
        seasonal = None if source.has_seasons else False
        breaks = dict.fromkeys(shifts, _SHIFT).items()
        return fit_quietly(nearby, seasonal=seasonal, log=True, breaks=breaks, quick=True)

    # A year or a quarter may be named for a change that came later within it. In quarters, one in
    # a quarter's last month shows mostly in the next.
    found = fitted().breaks
    starts = pd.PeriodIndex(found.index).start_time
    earliest = (period.asfreq("M", "start") - int(period.freqstr.startswith("Q"))).start_time
    within = (found["kind"] == _SHIFT) & (starts >= earliest) & (starts <= period.end_time)
    if within.any():
        period = found.index[int((found["size"].abs() * within).argmax())]
    sizes = fitted(period).breaks.query("named")["size"]
    factors = nearby[sizes.index] / (nearby[sizes.index] - sizes)
    return list(map(Link, sizes.index, factors, sizes))

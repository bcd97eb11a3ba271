"""Place the breaks that a user names among a series' values."""

from collections.abc import Callable, Iterable, Mapping
from typing import get_args

import numpy as np
import pandas as pd

from hpi_pipeline.errors import InputError, suggestion
from hpi_pipeline.series.breaks import Break, Kind
from hpi_pipeline.series.spacing import first_months, length_in_months, name_of


def parse_breaks(given: Mapping[str | pd.Period, Kind]) -> list[tuple[pd.Period, Kind]]:
    """Return the argument `breaks` as periods and kinds, or say what is wrong with it."""
    if not isinstance(given, Mapping):
        raise InputError("breaks must map periods to kinds, as {'2015Q3': 'level shift'}.")
    breaks = []
    for label, kind in given.items():
        if kind not in get_args(Kind):
            raise InputError(f"A break can't be {kind!r}. {suggestion(str(kind), get_args(Kind))}")
        try:
            period = pd.Period(label if isinstance(label, pd.Period) else str(label))
        except ValueError:
            period = None
        if not isinstance(period, pd.Period):
            raise InputError(f"{label!r} is no period. Write it as 2015, 2015Q3 or 2015-07.")
        breaks.append((period, kind))
    return breaks


def place_breaks(
    observed: pd.Series,
    breaks: Iterable[tuple[pd.Period, Kind]],
    can_fit: Callable[[list[Break]], bool],
) -> tuple[list[Break], list[str]]:
    """Return the named breaks that can be estimated, and why each of the others can't."""
    placed: list[Break] = []
    unused = []
    # Outliers come first, as they leave gaps that the other kinds must pass over.
    for period, kind in sorted(breaks, key=lambda b: (b[1] != "outlier", b[0].start_time)):
        outliers = [each.place for each in placed if each.kind == "outlier"]
        seen = np.setdiff1d(np.flatnonzero(observed.notna()), outliers)
        places = _places(observed.index, period, kind)
        if kind == "outlier":
            new = [Break(place, kind) for place in places if place in seen]
        else:  # it is first felt in the next value that there is
            ranks = np.unique(np.searchsorted(seen, places))
            new = [Break(int(seen[rank]), kind) for rank in ranks if 0 < rank < len(seen)]
        taken = {(place, other == "seasonal break") for place, other in placed}
        new = [each for each in new if (each.place, kind == "seasonal break") not in taken]
        if new and can_fit([*placed, *new]):
            placed += new
            continue
        needs = {
            "outlier": "a value in that period",
            "seasonal break": "seasons to remove, and more than a year of values on each side",
        }.get(kind, "values before it and from it on")
        unused.append(
            f"The {kind} named in {period} has no effect on {name_of(observed)}. It needs {needs}, "
            "no other break in its period, and enough values besides."
        )
    return placed, unused


def _places(index: pd.Index, period: pd.Period, kind: Kind) -> list[int]:
    """Return where `period` starts. A shift part of the way through a period moves the next too."""
    named, months = pd.PeriodIndex([period]), length_in_months(index)
    place, late = divmod(int(first_months(named)[0] - first_months(index)[0]), months)
    is_split = late and length_in_months(named) < months and kind == "level shift"
    return [place, place + 1] if is_split else [place]

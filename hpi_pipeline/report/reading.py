"""Read a release's tables as the rows and tracks that a page shows."""

from typing import Any

import numpy as np

from hpi_pipeline.database import Connection
from hpi_pipeline.estimates import Floats

Row = dict[str, Any]
# Figures over time, for the charts: `start` in months since the year 0, `step` in months, and a
# list for each column, with None in any gap.
Track = dict[str, Any]

MONTHLY, QUARTERLY = 1, 3


def rows(db: Connection, query: str, **parameters: Any) -> list[Row]:
    result = db.execute(query, parameters)
    names = [name for name, *_ in result.description]
    return [dict(zip(names, row, strict=True)) for row in result.fetchall()]


def tracks(
    db: Connection, query: str, step: int, figures: int = 6, **parameters: Any
) -> dict[tuple[Any, ...], Track]:
    """Return a track for each key, of a query whose columns are the keys, `period`, then numbers.

    Numbers keep about `figures` significant figures, which keeps a page of many areas small.
    """
    frame = db.execute(query, parameters).df()
    if frame.empty:
        return {}
    split = list(frame.columns).index("period")
    keys, columns = list(frame.columns[:split]), list(frame.columns[split + 1 :])
    times = (12 * frame["period"].dt.year + frame["period"].dt.month - 1).to_numpy()
    numbers = frame[columns].to_numpy(float, na_value=np.nan)
    found = {}
    for key, members in frame.groupby(keys).indices.items():
        start = int(times[members].min())
        places = (times[members] - start) // step
        grid = np.full((len(columns), places.max() + 1), np.nan)
        grid[:, places] = numbers[members].T
        lists = {name: _rounded(line, figures) for name, line in zip(columns, grid, strict=True)}
        found[key if isinstance(key, tuple) else (key,)] = {"start": start, "step": step, **lists}
    return found


def _rounded(values: Floats, figures: int) -> list[float | None]:
    known = np.isfinite(values)
    size = np.abs(values[known]).max(initial=0) or 1
    rounded = values.round(max(figures - 1 - int(np.floor(np.log10(size))), 0))
    return list(np.where(known, rounded.astype(object), np.array(None)))


def estimate(row: Row, name: str = "value") -> list[float] | None:
    """Return an estimate of a row as [value, lower, upper]."""
    lead = "" if name == "value" else f"{name}_"
    if row.get(name) is None:
        return None
    return [float(f"{row[column]:.7g}") for column in (name, f"{lead}lower", f"{lead}upper")]

"""A small chart of each main asset, for Dagster's UI."""

import base64
import math
from collections import defaultdict
from datetime import date
from typing import Any

from hpi_pipeline.database import Connection
from hpi_pipeline.report.formatting import number
from hpi_pipeline.report.rendering import render

_COLOURS = ("#12436d", "#d9590f", "#009e73", "#cc79a7")
_MOST_BARS = 10
_LEFT, _RIGHT, _TOP, _BOTTOM = 70, 620, 70, 270
_SERIES = "series || ', ' || region"


def _series(table: str, band: str = "lower, upper") -> str:
    return (
        f"SELECT {_SERIES}, quarter, value, {band} FROM {table} "
        "QUALIFY dense_rank() OVER (ORDER BY series != 'market_index', series) = 1"
    )


# Each query gives a line's name, the date, a value and the ends of its band.
_LINES = {
    "sales": (
        "Sales in each month",
        "SELECT market, date_trunc('month', date), count(*), NULL, NULL FROM sales GROUP BY 1, 2",
    ),
    "market_trend": (
        "Starting trend, log points about its mean",
        "SELECT market, month, log_trend, NULL, NULL FROM market_trend",
    ),
    "tract_index": (
        "Area indices, base year = 100",
        "SELECT area, month, value, lower, upper FROM tract_index "
        "WHERE market = (SELECT min(market) FROM market_index)",
    ),
    "market_index": (
        "Market index, base year = 100",
        "SELECT market, month, value, lower, upper FROM market_index",
    ),
    "official_index": (
        "Official index of all markets, base year = 100",
        "SELECT if(stratum = 'total', 'All', stratum), quarter, value, lower, upper "
        "FROM official_index WHERE market = 'total'",
    ),
    "quarterly_series": (
        "Before adjustment, in the source's units",
        _series("quarterly_series", "NULL, NULL"),
    ),
    "adjusted_series": ("Seasonally adjusted, in the source's units", _series("adjusted_series")),
    "published_series": ("As published, seasonally adjusted", _series("published_series")),
    "forecasts": (
        "Forecast growth, per cent a year",
        f"SELECT {_SERIES}, quarter, growth, growth_lower, growth_upper FROM forecasts "
        "WHERE model = 'adma'",
    ),
    "revisions": (
        "Revision of the market index, per cent",
        "SELECT region, period, change_percent, NULL, NULL FROM revisions "
        "WHERE figure = 'market_index'",
    ),
}
# Each query gives a bar's name and its length.
_BARS = {
    "excluded_sales": ("Rows excluded", "SELECT reason, sum(rows) FROM exclusions GROUP BY 1"),
    "land_values": (
        "The dearest land, per unit of lot area",
        "SELECT area || ', ' || market, value FROM land_values",
    ),
    "submarkets": (
        "Share of the market's sales, per cent",
        "SELECT 'Submarket ' || submarket || ', ' || market, 100 * share FROM submarket_profiles",
    ),
}


def asset_chart(asset: str, db: Connection) -> str | None:
    """Return Markdown that holds a chart of an asset, or None if there is nothing to draw."""
    if asset in _LINES:
        title, drawing = _LINES[asset][0], _lines(db, _LINES[asset][1])
    elif asset in _BARS:
        title, drawing = _BARS[asset][0], _bars(db, _BARS[asset][1])
    else:
        return None
    if not drawing:
        return None
    image = render("asset_chart.html", title=title, left=_LEFT, right=_RIGHT, **drawing)
    return f"![{title}](data:image/svg+xml;base64,{base64.b64encode(image.encode()).decode()})"


def _lines(db: Connection, query: str) -> dict[str, Any] | None:
    rows = db.execute(
        "WITH points AS (SELECT name, CAST(day AS DATE), value, coalesce(lower, value), "
        f"coalesce(upper, value) FROM ({query}) AS given(name, day, value, lower, upper) "
        "WHERE isfinite(value) AND isfinite(coalesce(upper - lower, 0))) FROM points WHERE name IN "
        f"(SELECT DISTINCT name FROM points ORDER BY name LIMIT {len(_COLOURS)}) ORDER BY ALL"
    ).fetchall()
    if not rows:
        return None
    _, days, _, lowers, uppers = zip(*rows, strict=True)
    ticks, digits = _round_ticks(min(lowers), max(uppers))
    first, span = min(days), max((max(days) - min(days)).days, 1)

    def x(day: date) -> float:
        return round(_LEFT + (_RIGHT - _LEFT) * float((day - first).days / span), 1)

    def y(value: float) -> float:
        return round(_BOTTOM - (_BOTTOM - _TOP) * (value - ticks[0]) / (ticks[-1] - ticks[0]), 1)

    points = defaultdict(list)
    for name, day, *values in rows:
        points[name].append([f"{x(day)},{y(value)}" for value in values])
    dated = sorted(set(days))
    return {
        "ticks": [(y(tick), number(tick, digits)) for tick in ticks],
        "dates": [(x(day), f"{day:%b %Y}") for day in dated[:: math.ceil(len(dated) / 6)]],
        "lines": [
            {
                "name": _label(name),
                "colour": colour,
                "line": "L".join(value for value, _, _ in line),
                "band": "L".join([p[1] for p in line] + [p[2] for p in reversed(line)]),
            }
            for (name, line), colour in zip(points.items(), _COLOURS, strict=False)
        ],
    }


def _bars(db: Connection, query: str) -> dict[str, Any] | None:
    rows = db.execute(
        f"FROM ({query}) AS given(name, value) WHERE isfinite(value) AND value > 0 "
        f"ORDER BY value DESC, name LIMIT {_MOST_BARS}"
    ).fetchall()
    bars = [
        (_label(name), value / rows[0][1], number(value, 0 if isinstance(value, int) else None))
        for name, value in rows
    ]
    return {"bars": bars} if bars else None


def _round_ticks(low: float, high: float) -> tuple[list[float], int]:
    rough = (high - low or abs(high) or 1) / 5
    power = 10.0 ** math.floor(math.log10(rough))
    step = next(power * multiple for multiple in (1, 2, 5, 10) if power * multiple >= rough)
    first = math.floor(low / step)
    counts = range(first, max(math.ceil(high / step), first + 1) + 1)
    return [count * step for count in counts], max(0, -math.floor(math.log10(step)))


def _label(name: str) -> str:
    """Return a name cut to fit, without the control characters that XML can't hold."""
    text = "".join(character if character.isprintable() else " " for character in name)
    return text if len(text) <= 42 else f"{text[:41]}…"

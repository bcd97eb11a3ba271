"""What a page shows of each series: its adjustment, its nowcasts and its forecasts."""

from collections import defaultdict
from collections.abc import Sequence
from typing import Any

from hpi_pipeline.database import Connection, query_text
from hpi_pipeline.release.labels import MODELS, Labels
from hpi_pipeline.release.wording import quarter_name, series_unit
from hpi_pipeline.report.reading import QUARTERLY, Row, estimate, rows, tracks

_PUBLISHED_MODEL = "adma"
# A track holds a status as its position here, as STATUS_LINES does in series.js.
_STATUSES = ("observed", "interpolated", "spliced", "backcast", "nowcast")
_NAMES = ("series", "deflator", "population")
_SHOWN = "series IN (SELECT unnest($series)) AND region IN (SELECT unnest($regions))"


def latest_series(db: Connection, order: Sequence[str]) -> list[Row]:
    """Return each series' last figures, with the series in `order` and their aggregates first."""
    return rows(db, query_text("display/latest_series"), names=list(order))


def series_charts(db: Connection, shown: Sequence[Row], labels: Labels) -> list[Row]:
    """Return what the page's scripts need to draw these rows of `latest_series`."""
    if not shown:
        return []
    scope: dict[str, Any] = {
        "series": sorted({row[name] for row in shown for name in ("series", "nominal_series")}),
        "regions": sorted({row["region"] for row in shown}),
    }

    def quarterly(table: str, columns: str, where: str = "true") -> Any:
        query = f"SELECT series, region, quarter AS period, {columns} FROM {table}"
        return tracks(db, f"{query} WHERE {_SHOWN} AND {where}", QUARTERLY, **scope)

    def grouped(query: str) -> dict[tuple[str, str], list[Row]]:
        groups = defaultdict(list)
        for row in rows(db, f"FROM ({query}) WHERE {_SHOWN} ORDER BY ALL", **scope):
            groups[row.pop("series"), row.pop("region")].append(row)
        return groups

    status = f"list_position({list(_STATUSES)}, status) - 1 AS status"
    published = quarterly("published_series", f"value, lower, upper, {status}")
    before = quarterly("quarterly_series", "value")
    after = quarterly("adjusted_series", "value", "status NOT IN ('nowcast', 'backcast')")
    models = grouped(
        "SELECT series, region, source, trend_order, cycle_order, seasonal, log, seasonality_p, "
        "count(*) OVER (PARTITION BY series, region, source) AS tried "
        "FROM series_models QUALIFY chosen"
    )
    members = grouped(
        "SELECT series, aggregate AS region, region AS member, weight, chained "
        "FROM aggregate_weights"
    )

    fans = quarterly("forecasts", "value, lower, upper", f"model = '{_PUBLISHED_MODEL}'")
    ahead = grouped(
        "SELECT series, region, quarter, * EXCLUDE (series, region, quarter) FROM forecasts "
        f"WHERE model = '{_PUBLISHED_MODEL}'"
    )
    past = "horizon = 1 AND actual_growth IS NOT NULL"
    predicted = quarterly(
        "forecast_paths", "growth AS value, growth_lower AS lower, growth_upper AS upper", past
    )
    actual = quarterly("forecast_paths", "actual_growth AS value", past)
    inclusion = grouped(
        "SELECT series, region, predictor, round(arg_max(inclusion, quarter), 4) AS latest, "
        "round(avg(inclusion), 4) AS mean FROM forecast_inclusion WHERE horizon = 1 GROUP BY ALL"
    )
    record = grouped(
        "SELECT series, region, horizon, model, count(*) AS forecasts, "
        "round(sqrt(avg(error * error)), 4) AS error, count_if(covered) AS covered "
        "FROM forecast_record GROUP BY ALL"
    )

    def forecast(key: tuple[str, str]) -> Row:
        return {
            "fan": fans[key],
            "quarters": [
                {
                    "name": quarter_name(row["quarter"]),
                    "level": estimate(row),
                    "growth": estimate(row, "growth"),
                }
                for row in ahead[key]
            ],
            "origin": quarter_name(ahead[key][0]["origin"]),
            "predicted": predicted.get(key),
            "actual": actual.get(key),
            "inclusion": [
                row | {"predictor": labels.predictor(row["predictor"])} for row in inclusion[key]
            ],
            "record": [row | {"model": MODELS[row["model"]]} for row in record[key]],
        }

    def chart(row: Row) -> Row:
        key, nominal = (row["series"], row["region"]), (row["nominal_series"], row["region"])
        return {
            **{name: row[name] and labels.name(row[name]) for name in _NAMES},
            **{name: row[name] for name in ("region", "market")},
            "nominal": labels.name(row["nominal_series"]),
            "unit": series_unit(row["is_index"], row["base_year"]),
            "published": published[key],
            "before": before.get(nominal),
            "after": after.get(nominal),
            "models": [one | {"source": labels.name(one["source"])} for one in models[nominal]],
            "members": members[nominal],
            "forecast": forecast(key) if key in fans else None,
        }

    return [chart(row) for row in shown]

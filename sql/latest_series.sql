-- One row per published series and region: its last quarter, and the change since earlier ones.
-- A change is in per cent for an index, and otherwise in the series' units. It has an interval
-- where the earlier figure is exact, as the last one is then all that is uncertain.
WITH latest AS (
    SELECT *
    FROM published_series
    QUALIFY quarter = max(quarter) OVER (PARTITION BY series, region)
),

bases AS (
    SELECT
        latest.*,
        earlier.value AS base,
        earlier.lower = earlier.upper AS is_exact,
        date_diff('quarter', earlier.quarter, latest.quarter) AS quarters,
        if(series_catalogue.is_index, 100 / nullif(earlier.value, 0), 1) AS scale
    FROM latest
    INNER JOIN series_catalogue USING (series, region)
    INNER JOIN published_series AS earlier USING (series, region)
    WHERE date_diff('quarter', earlier.quarter, latest.quarter) IN (1, 4)
),

changes AS (
    SELECT
        series,
        region,
        quarters,
        scale * (value - base) AS value,
        if(is_exact, scale * (lower - base), NULL) AS lower,
        if(is_exact, scale * (upper - base), NULL) AS upper
    FROM bases
)

SELECT
    latest.*,
    series_catalogue.* EXCLUDE (series, region),
    on_quarter.value AS quarterly,
    on_quarter.lower AS quarterly_lower,
    on_quarter.upper AS quarterly_upper,
    on_year.value AS yearly,
    on_year.lower AS yearly_lower,
    on_year.upper AS yearly_upper,
    CASE
        WHEN series_catalogue.nominal_series = 'market_index' AND NOT series_catalogue.is_aggregate
            THEN latest.region
    END AS market
FROM latest
INNER JOIN series_catalogue USING (series, region)
LEFT JOIN changes AS on_quarter
    ON
        latest.series = on_quarter.series
        AND latest.region = on_quarter.region
        AND on_quarter.quarters = 1
LEFT JOIN changes AS on_year
    ON latest.series = on_year.series AND latest.region = on_year.region AND on_year.quarters = 4
ORDER BY
    list_position($order, series_catalogue.nominal_series) ASC,
    length(latest.series) ASC,
    latest.series ASC,
    series_catalogue.is_aggregate DESC,
    latest.region ASC

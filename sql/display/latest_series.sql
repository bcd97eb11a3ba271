-- One row per published series and region: its last quarter, and the change since earlier ones.
-- A change is in per cent for an index, and otherwise in the series' units. It has an interval
-- where the earlier figure is exact, as the last one is then all that is uncertain.
WITH latest AS (
    SELECT
        series,
        region,
        quarter,
        value,
        lower,
        upper,
        status,
        nowcast_share,
        lag(value, 1) OVER in_order AS quarter_ago,
        lag(lower = upper, 1) OVER in_order AS quarter_ago_is_exact,
        lag(value, 4) OVER in_order AS year_ago,
        lag(lower = upper, 4) OVER in_order AS year_ago_is_exact
    FROM published_series
    WINDOW in_order AS (PARTITION BY series, region ORDER BY quarter)
    QUALIFY quarter = max(quarter) OVER (PARTITION BY series, region)
),

described AS (
    SELECT
        latest.*,
        catalogue.nominal_series,
        catalogue.deflator,
        catalogue.population,
        catalogue.is_aggregate,
        catalogue.is_index,
        catalogue.base_year,
        if(catalogue.is_index, 100 / nullif(latest.quarter_ago, 0), 1) AS quarter_scale,
        if(catalogue.is_index, 100 / nullif(latest.year_ago, 0), 1) AS year_scale
    FROM latest
    INNER JOIN series_catalogue AS catalogue
        ON latest.series = catalogue.series AND latest.region = catalogue.region
)

SELECT
    *,
    quarter_scale * (value - quarter_ago) AS quarterly,
    if(quarter_ago_is_exact, quarter_scale * (lower - quarter_ago), NULL) AS quarterly_lower,
    if(quarter_ago_is_exact, quarter_scale * (upper - quarter_ago), NULL) AS quarterly_upper,
    year_scale * (value - year_ago) AS yearly,
    if(year_ago_is_exact, year_scale * (lower - year_ago), NULL) AS yearly_lower,
    if(year_ago_is_exact, year_scale * (upper - year_ago), NULL) AS yearly_upper,
    if(nominal_series = 'market_index' AND NOT is_aggregate, region, NULL) AS market
FROM described
ORDER BY
    list_position($names, nominal_series) ASC,
    length(series) ASC,
    series ASC,
    is_aggregate DESC,
    region ASC

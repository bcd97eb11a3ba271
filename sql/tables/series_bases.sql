-- One row per form of a series and region: its base year, and the factor that puts it there.
-- An index averages 100 in that year; a real series in its own units is in that year's prices.
WITH years AS (
    SELECT
        series,
        region,
        year(quarter) AS base_year,
        count(*) AS quarters,
        count(*) FILTER (is_current) AS current_quarters,
        avg(value ORDER BY quarter) AS mean_value,
        avg(prices ORDER BY quarter) AS mean_prices
    FROM series_forms
    GROUP BY ALL
),

-- The first full year of the current source, so that a splice or backcast doesn't move the base.
own_years AS (
    SELECT
        series,
        region,
        cast($base_year AS BIGINT) AS asked_year,
        first(base_year ORDER BY current_quarters < 4, quarters < 4, base_year) AS own_year
    FROM years
    GROUP BY ALL
),

members AS (
    SELECT DISTINCT
        series,
        region
    FROM aggregate_weights
),

-- Members of aggregates are averaged, so they share the latest of their own base years.
wanted_years AS (
    SELECT
        own_years.series,
        own_years.region,
        own_years.own_year,
        links.is_index,
        members.region IS NOT NULL AS is_member,
        max(own_years.own_year) OVER (PARTITION BY own_years.series, is_member) AS shared_year,
        coalesce(own_years.asked_year, if(is_member, shared_year, own_years.own_year))
            AS wanted_year
    FROM own_years
    INNER JOIN series_links AS links
        ON own_years.series = links.series AND own_years.region = links.region
    LEFT JOIN members ON links.nominal_series = members.series AND links.region = members.region
)

SELECT
    years.series,
    years.region,
    years.base_year,
    years.quarters,
    if(wanted.is_index, 100 / nullif(years.mean_value, 0), years.mean_prices) AS factor
FROM years
INNER JOIN wanted_years AS wanted ON years.series = wanted.series AND years.region = wanted.region
QUALIFY
    row_number() OVER (
        PARTITION BY years.series, years.region
        ORDER BY years.base_year != wanted.wanted_year, years.base_year != wanted.own_year
    ) = 1
ORDER BY years.series, years.region

-- One row per published series and region: what it is, and how recent its data are.
WITH regions AS (
    SELECT
        links.series,
        links.region,
        links.nominal_series,
        links.deflator,
        links.population,
        FALSE AS is_aggregate,
        links.is_index,
        if(links.is_index OR links.deflator IS NOT NULL, bases.base_year, NULL) AS base_year
    FROM series_links AS links
    INNER JOIN series_bases AS bases ON links.series = bases.series AND links.region = bases.region
),

aggregates AS (
    SELECT
        regions.series,
        weights.aggregate AS region,
        regions.nominal_series,
        string_agg(DISTINCT regions.deflator, ', ' ORDER BY regions.deflator) AS deflator,
        string_agg(DISTINCT regions.population, ', ' ORDER BY regions.population) AS population,
        TRUE AS is_aggregate,
        bool_and(regions.is_index) AS is_index,
        coalesce(max(regions.base_year) FILTER (regions.base_year = $asked), max(regions.base_year))
            AS base_year
    FROM regions
    INNER JOIN aggregate_weights AS weights
        ON regions.nominal_series = weights.series AND regions.region = weights.region
    GROUP BY regions.series, weights.aggregate, regions.nominal_series
),

described AS (
    SELECT * FROM regions
    UNION ALL
    SELECT * FROM aggregates
),

published AS (
    SELECT
        series,
        region,
        max(quarter) FILTER (status != 'nowcast') AS last_known
    FROM published_series
    GROUP BY ALL
)

SELECT
    described.*,
    published.last_known
FROM described
INNER JOIN published ON described.series = published.series AND described.region = published.region
ORDER BY described.series, described.region

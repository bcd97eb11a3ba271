-- One row per figure of a chained aggregate whose growth since the last quarter of the year before,
-- or since its own first, is not the weighted mean of its members'.
WITH years AS (
    SELECT DISTINCT
        aggregate,
        series,
        year
    FROM aggregate_yearly_weights
),

figures AS (
    SELECT
        published.series,
        catalogue.nominal_series,
        published.region,
        published.quarter,
        published.value,
        greatest(
            cast(date_trunc('year', published.quarter) - INTERVAL 3 MONTH AS DATE),
            min(min(published.quarter)) OVER (PARTITION BY published.series, published.region)
        ) AS link,
        coalesce(max(years.year) FILTER (years.year <= year(published.quarter)), min(years.year))
            AS weights_year
    FROM published_series AS published
    INNER JOIN series_catalogue AS catalogue
        ON published.series = catalogue.series AND published.region = catalogue.region
    INNER JOIN years
        ON catalogue.nominal_series = years.series AND published.region = years.aggregate
    GROUP BY
        published.series, catalogue.nominal_series, published.region,
        published.quarter, published.value
)

SELECT
    figures.series,
    figures.region,
    figures.quarter,
    figures.value,
    linked.value * sum(weights.weight * later.value / earlier.value) AS expected_value
FROM figures
INNER JOIN aggregate_yearly_weights AS weights
    ON
        figures.region = weights.aggregate
        AND figures.nominal_series = weights.series
        AND figures.weights_year = weights.year
LEFT JOIN published_series AS linked
    ON
        figures.series = linked.series
        AND figures.region = linked.region
        AND figures.link = linked.quarter
LEFT JOIN published_series AS earlier
    ON
        figures.series = earlier.series
        AND weights.region = earlier.region
        AND figures.link = earlier.quarter
LEFT JOIN published_series AS later
    ON
        figures.series = later.series
        AND weights.region = later.region
        AND figures.quarter = later.quarter
GROUP BY figures.series, figures.region, figures.quarter, figures.value, linked.value
HAVING NOT coalesce(abs(figures.value / expected_value - 1) <= 1e-9, FALSE)

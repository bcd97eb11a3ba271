-- One row per aggregate of fixed weights, form of a series and member: the member's quarters.
-- An aggregate has each form that any of its members has.
WITH forms AS (
    SELECT DISTINCT
        weights.aggregate,
        weights.series AS nominal_series,
        coalesce(links.series, weights.series) AS series
    FROM aggregate_weights AS weights
    LEFT JOIN series_links AS links
        ON weights.series = links.nominal_series AND weights.region = links.region
    WHERE NOT weights.chained
),

spans AS (
    SELECT
        series,
        region,
        min(quarter) AS first_day,
        max(quarter) AS last_day
    FROM series_forms
    GROUP BY ALL
)

SELECT
    forms.series,
    forms.aggregate,
    weights.region,
    spans.first_day,
    spans.last_day,
    if(links.is_index OR links.deflator IS NOT NULL, bases.base_year, NULL) AS base_year
FROM forms
INNER JOIN aggregate_weights AS weights
    ON forms.aggregate = weights.aggregate AND forms.nominal_series = weights.series
LEFT JOIN spans ON forms.series = spans.series AND weights.region = spans.region
LEFT JOIN series_links AS links ON forms.series = links.series AND weights.region = links.region
LEFT JOIN series_bases AS bases ON forms.series = bases.series AND weights.region = bases.region
ORDER BY forms.series, forms.aggregate, weights.region

-- One row per series, region and quarter, on its base year; then the same for each aggregate.
WITH regions AS (
    SELECT
        forms.series,
        forms.region,
        forms.quarter,
        forms.value * bases.factor AS value,
        forms.lower * bases.factor AS lower,
        forms.upper * bases.factor AS upper,
        forms.unsmoothed * bases.factor AS unsmoothed,
        cast(forms.status AS series_status) AS status,
        cast(forms.frequency AS series_frequency) AS frequency
    FROM series_forms AS forms
    INNER JOIN series_bases AS bases ON forms.series = bases.series AND forms.region = bases.region
),

weights AS (
    SELECT
        *,
        count(*) OVER (PARTITION BY aggregate, series) AS members
    FROM aggregate_weights
    WHERE NOT chained
),

-- Only quarters that every member has, so that membership never changes. The bounds are averaged
-- too, as if the members erred together. Sums are ordered, so that they round the same way always.
aggregates AS (
    SELECT
        regions.series,
        weights.aggregate AS region,
        regions.quarter,
        sum(weights.weight * regions.value ORDER BY regions.region) AS value,
        sum(weights.weight * regions.lower ORDER BY regions.region) AS lower,
        sum(weights.weight * regions.upper ORDER BY regions.region) AS upper,
        sum(weights.weight * regions.unsmoothed ORDER BY regions.region) AS unsmoothed,
        max(regions.status) AS status,
        max(regions.frequency) AS frequency,
        sum(if(regions.status = 'nowcast', weights.weight, 0) ORDER BY regions.region)
        / sum(weights.weight ORDER BY regions.region) AS nowcast_share
    FROM regions
    INNER JOIN series_links AS links
        ON regions.series = links.series AND regions.region = links.region
    INNER JOIN weights ON links.nominal_series = weights.series AND links.region = weights.region
    GROUP BY regions.series, weights.aggregate, regions.quarter
    HAVING count(*) = max(weights.members)
)

SELECT
    *,
    NULL AS nowcast_share
FROM regions
UNION ALL
SELECT * FROM aggregates
ORDER BY series, region, quarter

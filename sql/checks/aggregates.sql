-- One row per figure of an unchained aggregate that is not the weighted mean of its members, that
-- misstates its nowcast share, or that is absent although every member is there.
WITH weights AS (
    SELECT
        *,
        count(*) OVER (PARTITION BY aggregate, series) AS member_count
    FROM aggregate_weights
    WHERE NOT chained
),

expected AS (
    SELECT
        members.series,
        weights.aggregate AS region,
        members.quarter,
        sum(weights.weight * members.value) AS value,
        sum(if(members.status = 'nowcast', weights.weight, 0)) AS nowcast_share
    FROM published_series AS members
    INNER JOIN series_catalogue AS catalogue
        ON members.series = catalogue.series AND members.region = catalogue.region
    INNER JOIN weights
        ON catalogue.nominal_series = weights.series AND members.region = weights.region
    GROUP BY ALL
    HAVING count(*) = max(weights.member_count)
),

published AS (
    SELECT figures.*
    FROM published_series AS figures
    INNER JOIN series_catalogue AS catalogue
        ON figures.series = catalogue.series AND figures.region = catalogue.region
    ANTI JOIN aggregate_weights AS yearly
        ON
            yearly.chained
            AND catalogue.nominal_series = yearly.series
            AND catalogue.region = yearly.aggregate
    WHERE catalogue.is_aggregate
)

SELECT
    coalesce(published.series, expected.series) AS series,
    coalesce(published.region, expected.region) AS region,
    coalesce(published.quarter, expected.quarter) AS quarter,
    published.value,
    expected.value AS expected_value
FROM published
FULL JOIN expected
    ON
        published.series = expected.series
        AND published.region = expected.region
        AND published.quarter = expected.quarter
WHERE NOT coalesce(
    abs(published.value - expected.value) <= 1e-9 * (1 + abs(expected.value))
    AND abs(published.nowcast_share - expected.nowcast_share) <= 1e-9,
    FALSE
)

-- One row per form of a series (nominal, real, per head, or both), region and quarter, before the
-- base year. The errors of a series and of what it is divided by are taken to be independent.
WITH figures AS (
    SELECT
        adjusted.series,
        adjusted.region,
        adjusted.quarter,
        adjusted.value,
        adjusted.unsmoothed,
        cast(adjusted.status AS series_status) AS status,
        cast(spans.frequency AS series_frequency) AS frequency,
        adjusted.value - adjusted.lower AS below,
        adjusted.upper - adjusted.value AS above
    FROM adjusted_series AS adjusted
    ASOF INNER JOIN source_spans AS spans
        ON
            adjusted.series = spans.series
            AND adjusted.region = spans.region
            AND adjusted.quarter >= spans.first_day
),

joined AS (
    SELECT
        links.series,
        links.region,
        own.quarter,
        own.value AS nominal,
        own.unsmoothed,
        own.below,
        own.above,
        coalesce(deflator.value, 1) AS prices,
        coalesce(deflator.value, 1) * coalesce(population.value, 1) AS divisor,
        coalesce(deflator.unsmoothed, 1) * coalesce(population.unsmoothed, 1) AS unsmoothed_divisor,
        -- Relative variances: a greater divisor makes a lesser figure.
        coalesce(pow(deflator.above / deflator.value, 2), 0)
        + coalesce(pow(population.above / population.value, 2), 0) AS downside,
        coalesce(pow(deflator.below / deflator.value, 2), 0)
        + coalesce(pow(population.below / population.value, 2), 0) AS upside,
        greatest(own.status, deflator.status, population.status) AS status,
        greatest(own.frequency, deflator.frequency, population.frequency) AS frequency,
        own.status IN ('observed', 'interpolated') AS is_current
    FROM series_links AS links
    INNER JOIN figures AS own ON links.nominal_series = own.series AND links.region = own.region
    LEFT JOIN figures AS deflator
        ON
            links.deflator = deflator.series
            AND links.deflator_region = deflator.region
            AND own.quarter = deflator.quarter
    LEFT JOIN figures AS population
        ON
            links.population = population.series
            AND links.population_region = population.region
            AND own.quarter = population.quarter
    WHERE
        (links.deflator IS NULL OR deflator.value IS NOT NULL)
        AND (links.population IS NULL OR population.value IS NOT NULL)
)

SELECT
    series,
    region,
    quarter,
    nominal / divisor AS value,
    (nominal - sqrt(pow(below, 2) + pow(nominal, 2) * downside)) / divisor AS lower,
    (nominal + sqrt(pow(above, 2) + pow(nominal, 2) * upside)) / divisor AS upper,
    unsmoothed / unsmoothed_divisor AS unsmoothed,
    status,
    frequency,
    prices,
    is_current
FROM joined
ORDER BY series, region, quarter

-- One row per series and frequency: how much of it was read.
SELECT
    series,
    frequency,
    count(DISTINCT region) AS regions,
    count(*) AS "values",
    min(period_start) AS first_day,
    max(period_end) AS last_day,
    min(value) AS least_value,
    max(value) AS greatest_value,
    string_agg(DISTINCT file, ', ' ORDER BY file) AS files
FROM raw_series
GROUP BY series, frequency
ORDER BY series, frequency

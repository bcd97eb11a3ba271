-- One row per series, region and quarter that rests on published data: what forecasts learn from.
-- They learn from `unsmoothed`, as a smoothed value has already seen the quarters after it. The
-- interpolated quarters of a coarse source are kept, as their means give back its values.
SELECT
    series,
    region,
    quarter,
    frequency,
    unsmoothed,
    value,
    upper
FROM published_series
WHERE
    status NOT IN ('nowcast', 'backcast')
    AND NOT (status = 'interpolated' AND frequency = 'quarterly')
ORDER BY series, region, quarter

-- One row per series, region and quarter that rests on published data: what forecasts learn from.
-- They learn from `unsmoothed`, as a smoothed value has already seen the quarters after it.
SELECT
    series,
    region,
    quarter,
    unsmoothed,
    value,
    upper
FROM published_series
WHERE status NOT IN ('nowcast', 'backcast')
ORDER BY series, region, quarter

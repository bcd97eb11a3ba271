-- One row per series, horizon and model: how earlier releases' forecasts of growth turned out.
SELECT
    series,
    horizon,
    model,
    count(DISTINCT made_by) AS releases,
    count(*) AS forecasts,
    avg(error ORDER BY error) AS mean_error,
    sqrt(avg(error * error ORDER BY error)) AS rmse,
    avg(covered::INTEGER) AS coverage
FROM forecast_record
GROUP BY ALL
ORDER BY series, horizon, model

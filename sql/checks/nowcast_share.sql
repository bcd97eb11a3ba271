-- One row per aggregate and quarter with too much of its weight nowcast.
SELECT
    series,
    region,
    quarter,
    round(nowcast_share, 3) AS nowcast_share
FROM published_series
WHERE nowcast_share > $limit

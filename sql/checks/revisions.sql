-- One row per figure of a market's index or of a series that is revised by more than the limit.
SELECT
    figure,
    series,
    region,
    period,
    round(change_percent, 2) AS change_percent
FROM revisions
WHERE figure IN ('market_index', 'published_series') AND abs(change_percent) > $limit

-- One row per market and reason for exclusion. A reason that is not listed is the user's own.
SELECT
    coalesce(market, 'unknown') AS market,
    reason,
    count(*) AS "rows",
    coalesce(list_extract($meanings, list_position($reasons, reason)), $other) AS description
FROM excluded_sales
GROUP BY ALL
ORDER BY ALL

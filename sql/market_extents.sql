-- One row per market that has a usable sale: how much there is to model.
SELECT
    market,
    count(*) AS sales,
    count(DISTINCT area) AS areas,
    min(date) AS first_date,
    date_diff('month', min(date), max(date)) + 1 AS months
FROM sales
GROUP BY market
ORDER BY market

-- One row per market that has a usable sale: how much there is to model.
SELECT
    market,
    count(*) AS sales,
    count(DISTINCT area) AS areas,
    min(date) AS first_date,
    max(date) AS last_date,
    date_diff('month', min(date), max(date)) + 1 AS months,
    median(price) AS median_price,
    count(*) FILTER (WHERE vacant AND lot_area > 0) AS vacant_lots,
    count(longitude + latitude) AS located
FROM sales
GROUP BY market
ORDER BY market

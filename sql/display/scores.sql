-- One row per market, model and band of areas: how well the model priced the held-out sales.
-- The bands are by an area's training sales a month. Scores in per cent are 0 to 100.
WITH banded AS (
    SELECT
        *,
        CASE
            WHEN sales_a_month < 1 THEN 'under 1 a month'
            WHEN sales_a_month < 3 THEN '1 to 3 a month'
            WHEN sales_a_month < 5 THEN '3 to 5 a month'
            ELSE '5 or more a month'
        END AS areas
    FROM predictions
),

with_overall AS (
    SELECT * FROM banded
    UNION ALL
    SELECT * REPLACE ('all' AS areas) FROM banded
    UNION ALL
    SELECT * REPLACE ('most deviant 5%' AS areas) FROM banded
    WHERE deviant
),

ratios AS (
    SELECT
        *,
        value / price AS ratio,
        100 * abs(value - price) / price AS error,
        median(value / price) OVER (PARTITION BY market, model, areas) AS median_ratio
    FROM with_overall
)

SELECT
    market,
    areas,
    model,
    count(*) AS sales,
    sqrt(avg((value - price) * (value - price))) AS rmse,
    avg(error) AS mean_ape,
    median(error) AS median_ape,
    quantile_cont(error, 0.9) AS p90_ape,
    100 * avg((error <= 10)::INTEGER) AS within_10,
    100 * avg((price BETWEEN lower AND upper)::INTEGER) AS coverage,
    -- The assessors' measures of uniformity, and of bias between cheap and dear properties.
    100 * avg(abs(ratio / median_ratio - 1)) AS cod,
    avg(ratio) / (sum(value) / sum(price)) AS prd,
    CASE
        WHEN count(DISTINCT value / median_ratio + price) > 1
            THEN regr_slope(ratio / median_ratio - 1, log2((value / median_ratio + price) / 2))
    END AS prb
FROM ratios
GROUP BY market, areas, model
ORDER BY market ASC, areas = 'all' DESC, areas LIKE 'most%' ASC, min(sales_a_month) ASC, model ASC

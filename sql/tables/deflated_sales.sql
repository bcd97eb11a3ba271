-- One row per sale of a built property in a market, with its price at the level of the base year.
-- The order doesn't depend on how the files were arranged.
WITH built AS (
    SELECT * FROM sales
    WHERE market = $market AND NOT vacant
)

SELECT built.* REPLACE (built.price * 100 / market_index.value AS price) -- noqa: AM04
FROM built
INNER JOIN market_index
    ON
        built.market = market_index.market
        AND date_trunc('month', built.date) = market_index.month
ORDER BY built.date, built.area, built.price, built.parcel_id, built.file, built.line

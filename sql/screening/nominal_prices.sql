-- One row per market: the highest price that is a token and not a sale.
-- Unless it is set, it follows the unit of the prices, which may be thousands or more. Distinct
-- prices show that unit even where most rows are transfers at 0 or 10.
WITH prices AS (
    SELECT DISTINCT
        market,
        price
    FROM raw_sales
    WHERE
        latest_date(date, date_precision) <= $last_day
        AND coalesce(recorded <= $release_date, TRUE)
        AND price > 0
)

SELECT
    market,
    coalesce(
        $nominal, if(count(*) < 3, 1000, least(1000, pow(10, floor(log10(median(price) / 20)))))
    ) AS nominal
FROM prices
GROUP BY market

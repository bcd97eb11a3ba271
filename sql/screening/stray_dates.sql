-- One row per sale that is among a market's first few and cut off from the rest by a long gap.
-- Such a year is mistyped or a placeholder, and would stretch every model back to it.
WITH months AS (
    SELECT
        market,
        date_trunc('month', date) AS month,
        count(*) AS sales
    FROM remaining
    GROUP BY ALL
),

gaps AS (
    SELECT
        market,
        month,
        date_diff('month', lag(month) OVER in_time, month) - 1 AS empty_months,
        sum(sales) OVER in_time - sales AS earlier,
        sum(sales) OVER (PARTITION BY market) AS total
    FROM months
    WINDOW in_time AS (PARTITION BY market ORDER BY month)
),

starts AS (
    SELECT
        market,
        max(month) AS first_month
    FROM gaps
    WHERE
        empty_months > $gap_months
        AND 2 * earlier < total
        -- The longer the gap, the more sales it takes to be believed.
        AND earlier <= greatest(3, total * least(0.1, 0.02 * empty_months / $gap_months))
    GROUP BY market
)

SELECT
    remaining.file,
    remaining.line,
    'date_out_of_range' AS reason
FROM remaining
INNER JOIN starts ON remaining.market = starts.market
WHERE remaining.date < starts.first_month

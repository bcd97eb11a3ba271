-- One row per input row that is not in exactly one of sales and excluded_sales.
WITH counted AS (
    SELECT
        file,
        line,
        -1 AS copies
    FROM raw_sales
    UNION ALL
    SELECT
        file,
        line,
        1 AS copies
    FROM sales
    UNION ALL
    SELECT
        file,
        line,
        1 AS copies
    FROM excluded_sales
)

SELECT
    file,
    line,
    sum(copies) AS surplus
FROM counted
GROUP BY ALL
HAVING sum(copies) != 0

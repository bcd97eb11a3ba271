-- One row per sales file: how much of it was read.
SELECT
    file,
    count(*) AS "rows",
    count(unreadable) AS unreadable,
    min(date) AS first_date,
    max(date) AS last_date
FROM raw_sales
GROUP BY file
ORDER BY file

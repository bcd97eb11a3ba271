-- One row per file and month, counted from January 1970: its sales that are dated within it.
SELECT
    file,
    12 * (year(date) - 1970) + month(date) - 1 AS month_number,
    count(*) AS sales
FROM file_rows
WHERE date IS NOT NULL AND date_precision IS NULL
GROUP BY ALL

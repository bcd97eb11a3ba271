-- One row per file with too many unreadable rows. Rows that a filter excludes don't matter.
WITH counts AS (
    SELECT
        file,
        count(*) AS total,
        count(unreadable) AS unreadable,
        min_by('  ' || file || ', line ' || line || ': ' || left(unreadable, 80), line, 5)
        FILTER (WHERE unreadable IS NOT NULL) AS examples
    FROM raw_sales
    WHERE filtered_by IS NULL
    GROUP BY file
)

SELECT * REPLACE (array_to_string(examples, chr(10)) AS examples)
FROM counts
-- In a very short file, one or two slips are not a share of anything.
WHERE unreadable > $share * total AND (unreadable > 2 OR unreadable = total OR $share = 0)
ORDER BY file

-- One row per line for the end of a run: a check that warns, or a note with whom it concerns.
WITH lines AS (
    SELECT
        'warning' AS kind,
        0 AS place,
        format('{:,} figures fail the check {}: "{}"', failures, name, description) AS line
    FROM checks
    WHERE NOT passed
    UNION ALL
    SELECT
        kind,
        1 AS place,
        concat(
            string_agg(DISTINCT stage, ', ' ORDER BY stage),
            ', ' || min(subject),
            CASE
                WHEN count(DISTINCT subject) > 1
                    THEN format(' and {:,} more', count(DISTINCT subject) - 1)
            END,
            ': ',
            message
        ) AS line
    FROM notes
    GROUP BY kind, message
)

SELECT
    kind,
    line
FROM lines
ORDER BY place, line

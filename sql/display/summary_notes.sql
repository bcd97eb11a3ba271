-- One row per message for the end of a run, led by whom it concerns.
SELECT
    kind,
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
ORDER BY line

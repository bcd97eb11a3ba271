-- One row per input row that a rule excluded, with its reason.
SELECT
    raw_sales.* EXCLUDE (unreadable, filtered_by),  -- noqa: RF02
    verdicts.reason
FROM raw_sales
INNER JOIN verdicts ON raw_sales.file = verdicts.file AND raw_sales.line = verdicts.line
ORDER BY raw_sales.file, raw_sales.line

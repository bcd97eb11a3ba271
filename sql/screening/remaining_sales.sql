-- One row per input row that no rule has excluded so far.
SELECT raw_sales.* EXCLUDE (unreadable, filtered_by)  -- noqa: RF02
FROM raw_sales
ANTI JOIN verdicts ON raw_sales.file = verdicts.file AND raw_sales.line = verdicts.line

-- One row per reason for exclusion, over all markets, with the first row that it applies to.
WITH reasons AS (
    SELECT
        reason,
        count(*) AS "rows",
        min({ 'file': file, 'line': line }) AS example
    FROM excluded_sales
    GROUP BY reason
)

SELECT DISTINCT
    reasons.reason,
    reasons."rows",
    parse_filename(reasons.example['file']) || ', line ' || reasons.example['line'] AS example,
    exclusions.description AS meaning
FROM reasons
INNER JOIN exclusions ON reasons.reason = exclusions.reason
ORDER BY reasons."rows" DESC, reasons.reason ASC

-- One row per sale that no rule excluded.
SELECT * REPLACE (coalesce(vacant, FALSE) AS vacant)
FROM remaining
ORDER BY file, line

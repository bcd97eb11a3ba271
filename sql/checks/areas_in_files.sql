-- One row per market and area that these files name.
SELECT DISTINCT
    market,
    area
FROM raw_sales
WHERE list_contains($files, file) AND market IS NOT NULL AND area IS NOT NULL
ORDER BY ALL

-- One row per file in which most coordinates can't be degrees, with the first of them.
SELECT
    file,
    arg_min(longitude, line) AS longitude,
    arg_min(latitude, line) AS latitude
FROM raw_sales
WHERE longitude IS NOT NULL AND latitude IS NOT NULL
GROUP BY file
HAVING 2 * count_if(abs(longitude) > 180 OR abs(latitude) > 90) > count(*)
ORDER BY file

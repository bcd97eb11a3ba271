-- One row per market and area with a sale in this release, or with an outline of a stated market.
WITH sold AS (
    SELECT
        market,
        area,
        count(*) AS sales,
        median(longitude) AS longitude,
        median(latitude) AS latitude
    FROM sales
    GROUP BY ALL
)

SELECT
    coalesce(sold.market, shapes.market) AS market,
    coalesce(sold.area, shapes.area) AS area,
    coalesce(sold.sales, 0) AS sales,
    coalesce(sold.longitude, shapes.longitude) AS longitude,
    coalesce(sold.latitude, shapes.latitude) AS latitude,
    shapes.geometry
FROM sold
FULL JOIN area_shapes AS shapes ON sold.market = shapes.market AND sold.area = shapes.area
WHERE
    sold.sales > 0
    OR (shapes.stated AND shapes.market IN (SELECT markets.market FROM sold AS markets))
ORDER BY ALL

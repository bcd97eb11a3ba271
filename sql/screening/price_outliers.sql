-- One row per sale whose price is far from the usual one for its area and year.
-- Vacant lots are compared only with one another. All centres and spreads are medians.
WITH prices AS NOT MATERIALIZED (
    SELECT
        file,
        line,
        hash(market, coalesce(vacant, FALSE)) AS kind,
        hash(market, coalesce(vacant, FALSE), area, year(date)) AS cell,
        hash(area) AS area,
        year(date) AS year,
        ln(price) AS log_price,
        ln(nullif(if(coalesce(vacant, FALSE), lot_area, floor_area), 0)) AS log_size
    FROM with_floor_area('remaining')
),

cells AS (
    SELECT
        cell,
        kind,
        area,
        year,
        count(*) AS sales,
        median(log_price) AS centre
    FROM prices
    GROUP BY ALL
),

years AS (
    SELECT
        kind,
        year,
        count(*) AS sales,
        median(log_price) AS centre
    FROM prices
    GROUP BY ALL
),

-- A year with few sales can't vouch for them, and takes the level of the market's other years.
levels AS (
    SELECT
        kind,
        year,
        if(sales >= 5, centre, median(centre) OVER (PARTITION BY kind)) AS centre
    FROM years
),

thin_areas AS (
    SELECT DISTINCT
        kind,
        area
    FROM cells
    WHERE sales < 10
),

premiums AS (
    SELECT
        prices.kind,
        prices.area,
        median(prices.log_price - levels.centre) AS premium
    FROM prices
    SEMI JOIN thin_areas ON prices.kind = thin_areas.kind AND prices.area = thin_areas.area
    INNER JOIN levels ON prices.kind = levels.kind AND prices.year = levels.year
    GROUP BY ALL
    HAVING count(*) >= 5
),

-- The area's own year if it has ten sales; else the market's year and the area's usual premium;
-- else the market's year alone, with the wider spread that this leaves.
usual AS (
    SELECT
        cells.cell,
        cells.kind,
        cells.sales >= 10 OR premiums.premium IS NOT NULL AS is_local,
        levels.centre AS market_centre,
        if(cells.sales >= 10, cells.centre, levels.centre + coalesce(premiums.premium, 0)) AS centre
    FROM cells
    INNER JOIN levels ON cells.kind = levels.kind AND cells.year = levels.year
    LEFT JOIN premiums ON cells.kind = premiums.kind AND cells.area = premiums.area
),

distances AS NOT MATERIALIZED (
    SELECT
        prices.file,
        prices.line,
        prices.kind,
        usual.is_local,
        prices.log_size,
        prices.log_price - usual.centre AS excess,
        abs(prices.log_price - usual.market_centre) AS market_distance
    FROM prices
    INNER JOIN usual ON prices.cell = usual.cell
),

-- 1.4826 times the median distance is the standard deviation of a normal distribution.
spreads AS (
    SELECT
        kind,
        1.4826 * median(abs(excess)) AS local_spread,
        1.4826 * median(market_distance) AS market_spread,
        median(log_size) AS log_size
    FROM distances
    GROUP BY kind
    HAVING count(*) >= 10
)

SELECT
    distances.file,
    distances.line,
    'price_outlier' AS reason
FROM distances
INNER JOIN spreads ON distances.kind = spreads.kind
-- A mansion is no outlier: the price must be far out both as it is and for the property's size.
WHERE
    least(abs(distances.excess), abs(distances.excess - distances.log_size + spreads.log_size))
    > greatest(
        ln($ratio),
        $deviations * if(distances.is_local, spreads.local_spread, spreads.market_spread)
    )

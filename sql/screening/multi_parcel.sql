-- One row per sale whose price is that of several parcels or dwellings, and per further row of a
-- single dwelling that has no parcel to show it for a duplicate.
WITH deals AS (
    SELECT
        deal,
        kind,
        count(*) AS listings,
        count(floor_area) AS dwellings,
        count(DISTINCT floor_area) AS sizes
    FROM shared_prices
    GROUP BY ALL
),

rates AS NOT MATERIALIZED (
    SELECT
        file,
        line,
        coalesce(floor_area > 0, FALSE) AS has_size,
        hash(market, year(date), has_size) AS market_year,
        hash(market, year(date), has_size, area) AS cell,
        price / if(has_size, floor_area, 1) AS rate
    FROM with_floor_area('remaining')
),

listed AS (
    SELECT
        rates.*,
        deals.*
    FROM rates
    INNER JOIN shared_prices ON rates.file = shared_prices.file AND rates.line = shared_prices.line
    INNER JOIN deals ON shared_prices.deal = deals.deal
),

-- Like homes may each have been sold at the price, or all of them for it. Only its level can tell.
undecided AS (
    SELECT *
    FROM listed
    WHERE if(kind = 'several parcels' OR sizes > 1, dwellings = listings, dwellings != 1)
),

single_sales AS NOT MATERIALIZED (
    SELECT rates.*
    FROM rates
    SEMI JOIN undecided ON rates.market_year = undecided.market_year
    ANTI JOIN shared_prices ON rates.file = shared_prices.file AND rates.line = shared_prices.line
),

usual_rates AS (
    SELECT
        coalesce(cell, market_year) AS peers,
        quantile_cont(rate, [0.5, 0.9]) AS rates
    FROM single_sales
    GROUP BY GROUPING SETS ((cell), (market_year))
    HAVING count(*) >= 10
),

compared AS (
    SELECT
        undecided.deal,
        undecided.rate,
        coalesce(in_area.rates, in_market.rates) AS usual
    FROM undecided
    LEFT JOIN usual_rates AS in_area ON undecided.cell = in_area.peers
    LEFT JOIN usual_rates AS in_market ON undecided.market_year = in_market.peers
    WHERE undecided.has_size OR undecided.dwellings = 0
),

levels AS (
    SELECT
        deal,
        bool_and(rate / usual[1] BETWEEN 0.7 AND 1.15)
        AND max(rate) < 1.15 * min(rate) AS is_ordinary,
        bool_or(rate > greatest(1.6 * usual[1], usual[2])) AS is_dear
    FROM compared
    GROUP BY deal
),

judged AS (
    SELECT
        listed.file,
        listed.line,
        CASE
            WHEN listed.kind = 'several parcels' AND levels.is_ordinary THEN NULL
            WHEN listed.kind = 'no parcel' AND listed.sizes > 1 AND levels.is_ordinary THEN NULL
            WHEN listed.kind = 'several parcels' OR listed.sizes > 1 OR levels.is_dear
                THEN 'multi_parcel'
            -- A pair may well be two like flats, each at its own price.
            WHEN
                $drop_duplicates
                AND listed.kind = 'no parcel'
                AND (listed.listings > 2 OR listed.dwellings = 1)
                AND row_number() OVER (
                    PARTITION BY listed.deal ORDER BY listed.has_size DESC, listed.line ASC
                ) > 1
                THEN 'duplicate'
        END AS reason
    FROM listed
    LEFT JOIN levels ON listed.deal = levels.deal
)

SELECT *
FROM judged
WHERE reason IS NOT NULL

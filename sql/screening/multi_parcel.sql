-- One row per sale whose price seems to be that of a deal for several parcels.
-- Rows that are already excluded count as evidence: a house may be sold with a shop.
WITH known AS NOT MATERIALIZED (
    SELECT
        file,
        market,
        area,
        date,
        price,
        parcel_key(parcel_id) AS parcel
    FROM raw_sales
    WHERE
        date <= $last_day
        AND coalesce(recorded <= $release_date, TRUE)
        AND parcel_key(parcel_id) IS NOT NULL
),

repeated AS (
    SELECT hash(market, date, price) AS deal
    FROM known
    GROUP BY ALL
    HAVING count(*) >= $parcels
),

candidates AS (
    SELECT known.*
    FROM known
    SEMI JOIN repeated ON hash(known.market, known.date, known.price) = repeated.deal
),

-- Where a file gives only months, equal dates are no coincidence.
calendars AS (
    SELECT
        file,
        year(date) AS year,
        count(DISTINCT date) > count(DISTINCT month(date)) AS has_days
    FROM known
    GROUP BY ALL
),

deals AS (
    SELECT
        market,
        date,
        price,
        count(DISTINCT parcel) AS parcels,
        count(*) AS listings
    FROM candidates
    GROUP BY ALL
),

prices AS (
    SELECT
        known.market,
        known.price,
        count(*) AS listings
    FROM known
    SEMI JOIN deals ON known.market = deals.market AND known.price = deals.price
    GROUP BY ALL
),

in_area AS (
    SELECT
        candidates.market,
        candidates.area,
        candidates.date,
        candidates.price,
        count(DISTINCT candidates.parcel) AS parcels,
        bool_and(calendars.has_days) AS has_days
    FROM candidates
    INNER JOIN
        calendars
        ON candidates.file = calendars.file AND year(candidates.date) = calendars.year
    GROUP BY ALL
),

-- Round prices coincide by chance. A price that is seldom seen on any other date does not.
suspect AS (
    SELECT
        in_area.market,
        in_area.area,
        in_area.date,
        in_area.price,
        2 * deals.listings > prices.listings AS is_rare
    FROM in_area
    INNER JOIN
        deals
        ON
            in_area.market = deals.market
            AND in_area.date = deals.date
            AND in_area.price = deals.price
    INNER JOIN prices ON in_area.market = prices.market AND in_area.price = prices.price
    WHERE
        (in_area.parcels >= $parcels AND (in_area.has_days OR is_rare))
        OR (deals.parcels > $parcels AND is_rare)
)

SELECT
    remaining.file,
    remaining.line,
    'multi_parcel' AS reason
FROM remaining
SEMI JOIN suspect
    ON
        remaining.market = suspect.market
        AND remaining.area = suspect.area
        AND remaining.date = suspect.date
        AND remaining.price = suspect.price

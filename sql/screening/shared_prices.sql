-- One row per input row that shares its date and price with others, by more than chance allows.
-- Rows that are already excluded count as evidence: a house may be sold with a shop.
WITH known AS NOT MATERIALIZED (
    SELECT
        file,
        line,
        -- Prices drift, so each year is judged by itself.
        hash(market, year(date)) AS market_year,
        date,
        price,
        if(coalesce(vacant, FALSE), NULL, nullif(floor_area, 0)) AS floor_area,
        parcel_key(parcel_id) AS parcel,
        -- With no parcel to go by, a like row in another file is the same sale again.
        hash(market, date, price, if(parcel IS NULL, file, NULL)) AS deal,
        -- The places within which a match is judged: market, area, 200 metres and block.
        [
            market_year,
            hash(market_year, area),
            CASE
                WHEN longitude + latitude IS NOT NULL
                    THEN hash(market_year, area, floor(longitude * 500), floor(latitude * 500))
            END,
            CASE WHEN parcel IS NOT NULL THEN hash(market_year, area, parcel_block(parcel)) END
        ] AS places
    FROM with_floor_area('raw_sales')
    WHERE
        latest_date(date, date_precision) <= $last_day
        AND coalesce(recorded <= $release_date, TRUE)
        AND price > 0
),

repeated AS (
    SELECT deal
    FROM known
    GROUP BY deal
    HAVING count(*) > 1
),

candidates AS NOT MATERIALIZED (
    SELECT
        known.* EXCLUDE (places),  -- noqa: RF02
        unnest(known.places) AS place,
        generate_subscripts(known.places, 1) AS nearness
    FROM known
    SEMI JOIN repeated ON known.deal = repeated.deal
),

matches AS (
    SELECT
        deal,
        place,
        nearness,
        market_year,
        date,
        price,
        count(*) AS listings,
        count(DISTINCT parcel) + count(*) FILTER (WHERE parcel IS NULL) AS units
    FROM candidates
    WHERE place IS NOT NULL
    GROUP BY ALL
    -- A deal seldom spans areas, so that takes more units, and more again without parcels.
    HAVING units >= $parcels + if(nearness > 1, 0, if(count(parcel) > 0, 1, 3))
),

placed AS NOT MATERIALIZED (
    SELECT
        date,
        price,
        unnest(places) AS place
    FROM known
),

place_days AS (
    SELECT
        placed.place,
        placed.date,
        count(*) AS listings
    FROM placed
    SEMI JOIN matches ON placed.place = matches.place
    GROUP BY ALL
),

place_prices AS (
    SELECT
        placed.place,
        placed.price,
        count(*) AS listings
    FROM placed
    SEMI JOIN matches ON placed.place = matches.place AND placed.price = matches.price
    GROUP BY ALL
),

places AS (
    SELECT
        place,
        sum(listings) AS listings
    FROM place_days
    GROUP BY place
),

days AS (
    SELECT
        market_year,
        date,
        count(*) AS listings,
        sum(count(*)) OVER (PARTITION BY market_year) AS market_listings
    FROM known
    GROUP BY market_year, date
),

prices AS (
    SELECT
        market_year,
        price,
        count(*) AS listings,
        roundness(price) AS step,
        floor(5 * ln(price)) AS band
    FROM known
    GROUP BY market_year, price
),

-- A price is expected to be as common as others that are as round and about as high.
like_prices AS (
    SELECT
        *,
        sum(listings) OVER (PARTITION BY market_year, step, band) AS like_listings,
        greatest(0.13 * price / step, 1) AS like_prices
    FROM prices
),

expected AS (
    SELECT
        matches.deal,
        matches.place,
        matches.units,
        -- The other sales to be expected in the place on the day, or found there if they are more.
        greatest(
            (days.listings - 1) * places.listings / days.market_listings,
            place_days.listings - matches.listings
        ) AS others,
        (like_prices.like_listings - matches.listings + 0.5) / like_prices.like_prices AS like_mean,
        (like_prices.listings - matches.listings + 1) / (1 + 1 / like_mean) AS at_price,
        -- The nearer homes are, the more alike are their prices.
        others * greatest(
            list_extract([1, 2, 4, 4], matches.nearness) * at_price / days.market_listings,
            (place_prices.listings - matches.listings) / places.listings
        ) AS by_chance
    FROM matches
    INNER JOIN days ON matches.market_year = days.market_year AND matches.date = days.date
    INNER JOIN places ON matches.place = places.place
    INNER JOIN place_days ON matches.place = place_days.place AND matches.date = place_days.date
    INNER JOIN
        place_prices
        ON matches.place = place_prices.place AND matches.price = place_prices.price
    INNER JOIN
        like_prices
        ON matches.market_year = like_prices.market_year AND matches.price = like_prices.price
),

-- The number of matches is taken as geometric: Poisson, with a mean that is itself uncertain.
unlikely AS (
    SELECT
        deal,
        place
    FROM expected
    WHERE pow(by_chance / (1 + by_chance), units - 1) < 0.003
),

-- Each row joins the widest of its groups.
grouped AS (
    SELECT
        candidates.file,
        candidates.line,
        any_value(candidates.floor_area) AS floor_area,
        any_value(candidates.parcel) IS NOT NULL AS has_parcel,
        min_by(hash(candidates.deal, candidates.place), candidates.nearness) AS deal
    FROM candidates
    SEMI JOIN unlikely ON candidates.deal = unlikely.deal AND candidates.place = unlikely.place
    GROUP BY ALL
),

-- One parcel on several rows of a file is no coincidence.
relisted AS (
    SELECT
        known.file,
        known.line,
        known.floor_area,
        hash(known.deal, known.parcel, known.file) AS deal
    FROM known
    SEMI JOIN repeated ON known.deal = repeated.deal
    ANTI JOIN grouped ON known.file = grouped.file AND known.line = grouped.line
    WHERE known.parcel IS NOT NULL
    QUALIFY count(*) OVER (PARTITION BY known.deal, known.parcel, known.file) >= $parcels
)

SELECT
    file,
    line,
    deal,
    floor_area,
    if(has_parcel, 'several parcels', 'no parcel') AS kind
FROM grouped
UNION ALL
SELECT
    file,
    line,
    deal,
    floor_area,
    'one parcel' AS kind
FROM relisted

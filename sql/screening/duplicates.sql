-- One row per further listing of a sale. The one that was recorded first is kept, and of those
-- the dwelling and not its garage.
WITH listings AS NOT MATERIALIZED (
    SELECT
        file,
        line,
        recorded,
        floor_area > 0 AS has_size,
        TRUE AS has_parcel,
        hash(market, parcel_key(parcel_id), date, price) AS sale
    FROM with_floor_area('remaining')
    WHERE parcel_key(parcel_id) IS NOT NULL
    UNION ALL
    SELECT
        file,
        line,
        recorded,
        floor_area > 0 AS has_size,
        FALSE AS has_parcel,
        hash(*COLUMNS(* EXCLUDE (file, line, recorded))) AS sale
    FROM with_floor_area('remaining')
    WHERE parcel_key(parcel_id) IS NULL
),

repeated AS (
    SELECT sale
    FROM listings
    GROUP BY sale
    HAVING count(*) > 1
),

-- With no parcel to go by, like rows in one file may be like flats: only another file repeats them.
numbered AS (
    SELECT
        listings.*,
        CASE
            WHEN listings.has_parcel THEN 1
            ELSE
                row_number() OVER (PARTITION BY listings.sale, listings.file ORDER BY listings.line)
        END AS occurrence
    FROM listings
    SEMI JOIN repeated ON listings.sale = repeated.sale
)

SELECT
    file,
    line,
    'duplicate' AS reason
FROM numbered
QUALIFY row_number() OVER (
    PARTITION BY sale, occurrence ORDER BY recorded ASC, has_size DESC, file ASC, line ASC
) > 1

-- One row per sale that follows closely on one of the same parcel at the same price, as when a
-- deed is corrected or a relocation firm passes a house on. The first of them is kept.
WITH parcels AS NOT MATERIALIZED (
    SELECT
        file,
        line,
        date,
        hash(market, parcel_key(parcel_id), price) AS parcel_at_price
    FROM remaining
    WHERE parcel_key(parcel_id) IS NOT NULL
),

repeated AS (
    SELECT parcel_at_price
    FROM parcels
    GROUP BY parcel_at_price
    HAVING count(*) > 1
)

SELECT
    parcels.file,
    parcels.line,
    'quick_resale' AS reason
FROM parcels
SEMI JOIN repeated ON parcels.parcel_at_price = repeated.parcel_at_price
QUALIFY parcels.date - lag(parcels.date) OVER (
    PARTITION BY parcels.parcel_at_price ORDER BY parcels.date, parcels.file, parcels.line
) <= $days

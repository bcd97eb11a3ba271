-- One row per input row that is excluded for what it holds itself, with the first rule it breaks.
WITH priced AS (
    SELECT
        sized.*,
        -- Named so that it is not one of the user's columns.
        nominal_prices.nominal AS "nominal price"  -- noqa: RF05
    FROM with_floor_area('raw_sales') AS sized
    LEFT JOIN nominal_prices ON sized.market = nominal_prices.market
),

judged AS (
    SELECT
        file,
        line,
        CASE
            -- These come first, so that the other counts are those of files cut off at the date.
            WHEN latest_date(date, date_precision) > $last_day THEN 'after_quarter'
            WHEN recorded > $release_date THEN 'recorded_later'
            WHEN filtered_by IS NOT NULL THEN filtered_by
            WHEN unreadable IS NOT NULL THEN 'unreadable'
            WHEN date IS NULL OR price IS NULL OR market IS NULL THEN 'missing_value'
            WHEN
                least(price, lot_area, floor_area) < 0 OR abs(longitude) > 180 OR abs(latitude) > 90
                THEN 'impossible_value'
            WHEN price <= coalesce("nominal price", 0) THEN 'nominal_price'
            WHEN date < $first_date THEN 'date_out_of_range'
            WHEN area IS NULL THEN 'no_area'
        END AS reason
    FROM priced
)

SELECT
    file,
    line,
    reason
FROM judged
WHERE reason IS NOT NULL

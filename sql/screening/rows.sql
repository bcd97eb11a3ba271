-- One row per input row that is excluded for what it holds itself, with the first rule it breaks.
WITH sized AS (
    SELECT * FROM raw_sales
    UNION ALL BY NAME
    SELECT cast(NULL AS DOUBLE) AS floor_area
    WHERE FALSE  -- which a project may lack
),

judged AS (
    SELECT
        file,
        line,
        CASE
            -- These come first, so that the other counts are those of files cut off at the date.
            WHEN date > $last_day THEN 'after_quarter'
            WHEN recorded > $release_date THEN 'recorded_later'
            WHEN filtered_by IS NOT NULL THEN filtered_by
            WHEN unreadable IS NOT NULL THEN 'unreadable'
            WHEN date IS NULL OR price IS NULL OR market IS NULL THEN 'missing_value'
            WHEN
                least(price, lot_area, floor_area) < 0 OR abs(longitude) > 180 OR abs(latitude) > 90
                THEN 'impossible_value'
            WHEN price <= $nominal THEN 'nominal_price'
            WHEN date < $first_date THEN 'date_out_of_range'
            WHEN area IS NULL THEN 'no_area'
        END AS reason
    FROM sized
)

SELECT
    file,
    line,
    reason
FROM judged
WHERE reason IS NOT NULL

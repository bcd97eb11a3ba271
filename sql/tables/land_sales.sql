-- One row per sale of a market that has a lot area: none at all if no such sale is vacant.
WITH measured AS (
    SELECT *
    FROM sales
    WHERE market = $market AND lot_area > 0 AND isfinite(lot_area)
)

SELECT measured.*
FROM measured
WHERE (SELECT bool_or(lots.vacant) FROM measured AS lots)
ORDER BY
    measured.date, measured.area, measured.price, measured.parcel_id, measured.file, measured.line

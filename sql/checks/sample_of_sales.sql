-- Some of a market's sales of built properties, whatever files and order they came in.
SELECT *
FROM sales
WHERE market = $market AND NOT vacant
ORDER BY hash(date, area, price, parcel_id), file, line
LIMIT $limit

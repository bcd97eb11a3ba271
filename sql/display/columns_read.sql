-- One row per column and way in which it was read, over all sales files and look-up tables.
SELECT
    name AS "column",
    min(source) AS "from",
    read_as,
    count(*) AS files,
    cast(sum(missing) AS BIGINT) AS missing,
    cast(sum(unreadable) AS BIGINT) AS unreadable
FROM sales_columns
GROUP BY name, lower(source), read_as
ORDER BY
    list_position(
        ['date', 'price', 'area', 'market', 'parcel_id', 'recorded', 'vacant', 'lot_area'], name
    ) NULLS LAST,
    lower(name),
    read_as,
    lower(source)

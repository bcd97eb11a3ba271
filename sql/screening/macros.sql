-- A parcel's identifier, without the case and leading zeros on which files disagree.
-- One that is all zeros is a placeholder.
CREATE MACRO parcel_key(parcel_id) AS nullif(lower(ltrim(parcel_id, '0')), '');

-- What a parcel's identifier shares with its neighbours': all but its last part.
CREATE MACRO parcel_block(parcel) AS
if(contains(parcel, '-'), regexp_replace(parcel, '-[^-]*$', ''), left(parcel, -4));

CREATE MACRO trailing_zeros(price) AS
length(regexp_extract(cast(cast(price AS bigint) AS varchar), '0*$'));

-- The largest of 1, 5, 10, 50 and so on that divides a price.
CREATE MACRO roundness(price) AS
CASE
    WHEN price != round(price) OR price >= 1e15 THEN 0.01
    ELSE
        gcd(cast(price AS bigint), cast(5 * pow(10, trailing_zeros(price)) AS bigint))
END;

-- A table's rows with the column floor_area, which a project may lack.
CREATE MACRO with_floor_area(source) AS TABLE
    SELECT * FROM query_table(source)
    UNION ALL BY NAME
    SELECT cast(NULL AS double) AS floor_area
    WHERE FALSE

-- Where a whole's value of sales, less its parts' that are shown, would be the sum of too few
-- prices, withhold the smallest of those parts too. Likewise where the parts would add up to a
-- whole that is withheld.
WITH exposing AS (
    SELECT
        part.market,
        part.geography,
        part.quarter,
        arg_min(part.place, (part.sales, part.place)) AS place,
        whole.sales - sum(part.sales) AS unseen
    FROM parts
    INNER JOIN levels AS part
        ON
            parts.market = part.market
            AND parts.geography = part.geography
            AND parts.place = part.place
    INNER JOIN levels AS whole
        ON
            parts.market = whole.market
            AND parts.whole_geography = whole.geography
            AND parts.whole = whole.place
            AND part.quarter = whole.quarter
    WHERE part.sales_value > 0
    GROUP BY
        part.market, part.geography, part.quarter,
        whole.geography, whole.place, whole.sales, whole.sales_value
    HAVING unseen < $limit AND (unseen > 0 OR whole.sales_value IS NULL)
)

UPDATE levels
SET sales_value = NULL
FROM exposing
WHERE
    levels.market = exposing.market
    AND levels.geography = exposing.geography
    AND levels.place = exposing.place
    AND levels.quarter = exposing.quarter

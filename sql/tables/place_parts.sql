-- One row per place of one geography, as a part of its market; and per area wholly in a zone.
SELECT DISTINCT
    market,
    'market' AS whole_geography,
    market AS whole,
    $geography AS geography,  -- noqa: AL09
    place
FROM placed_sales
UNION ALL
SELECT
    market,
    $geography AS whole_geography,
    min(place) AS whole,
    'area' AS geography,
    area AS part
FROM placed_sales
WHERE $geography != 'area'
GROUP BY market, area
HAVING min(place) = max(place)

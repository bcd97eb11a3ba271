-- One row for markets and one for areas, if some have names alike but for case or leading zeros.
WITH named AS (
    SELECT
        'area' AS kind,
        market,
        area AS spelling
    FROM areas
    UNION
    SELECT
        'market' AS kind,
        '' AS market,
        market AS spelling
    FROM areas
),

alike AS (
    SELECT
        kind,
        string_agg(spelling, ' and ' ORDER BY spelling) AS spellings
    FROM named
    GROUP BY kind, market, lower(ltrim(spelling, '0'))
    HAVING count(*) > 1
)

SELECT
    kind,
    array_to_string(min(spellings, 5), '; ') AS spellings
FROM alike
GROUP BY kind
ORDER BY kind

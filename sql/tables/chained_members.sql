-- One row per chained aggregate, form of a series, member and quarter: the member's figure.
SELECT
    members.series,
    links.nominal_series,
    weights.aggregate,
    members.region,
    members.quarter,
    members.value,
    links.is_index,
    bases.base_year
FROM published_series AS members
INNER JOIN series_links AS links ON members.series = links.series AND members.region = links.region
INNER JOIN series_bases AS bases ON members.series = bases.series AND members.region = bases.region
INNER JOIN aggregate_weights AS weights
    ON links.nominal_series = weights.series AND members.region = weights.region
WHERE weights.chained
ORDER BY ALL

-- One row per chained aggregate and quarter: the sum of its members, each times its factor.
-- As for fixed weights, the members are taken to err together, and sums are ordered.
SELECT
    members.series,
    factors.aggregate AS region,
    members.quarter,
    sum(factors.factor * members.value ORDER BY members.region) AS value,
    sum(factors.factor * members.lower ORDER BY members.region) AS lower,
    sum(factors.factor * members.upper ORDER BY members.region) AS upper,
    sum(factors.factor * members.unsmoothed ORDER BY members.region) AS unsmoothed,
    max(cast(members.status AS series_status)) AS status,
    max(cast(members.frequency AS series_frequency)) AS frequency,
    sum(if(members.status = 'nowcast', factors.share, 0) ORDER BY members.region)
    / sum(factors.share ORDER BY members.region) AS nowcast_share
FROM chain_factors AS factors
INNER JOIN published_series AS members
    ON
        factors.series = members.series
        AND factors.region = members.region
        AND factors.quarter = members.quarter
GROUP BY members.series, factors.aggregate, members.quarter
ORDER BY members.series, factors.aggregate, members.quarter

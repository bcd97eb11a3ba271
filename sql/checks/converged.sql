-- One row per area and month whose draws missed the limits on R-hat or effective sample size.
SELECT
    market,
    area,
    month,
    round(rhat, 3) AS rhat,
    round(ess) AS ess
FROM tract_index
WHERE NOT converged

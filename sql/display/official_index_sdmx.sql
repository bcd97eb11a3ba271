-- One row per figure of the official index, flagged e if it is imputed and p if it is provisional.
WITH figures AS (
    SELECT
        market,
        stratum,
        unnest(['I' || base_year, 'RCH_Q', 'RCH_A']) AS unit,
        quarter,
        precision,
        unnest([value, quarterly, yearly]) AS figure,
        nullif(if(imputed, 'e', '') || if(status = 'provisional', 'p', ''), '') AS flag
    FROM official_index
)

SELECT *
FROM figures
WHERE figure IS NOT NULL

-- One row per release and published figure, from views of the tables across releases.
SELECT  -- noqa: AM07
    release,
    release_quarter,
    'market_index' AS figure,
    cast(NULL AS VARCHAR) AS series,
    market AS region,
    cast(NULL AS VARCHAR) AS area,
    cast(NULL AS VARCHAR) AS model,
    month AS period,
    value,
    lower,
    upper,
    cast(NULL AS VARCHAR) AS status
FROM all_market_index
UNION ALL BY NAME
SELECT
    release,
    release_quarter,
    'tract_index' AS figure,
    market AS region,
    area,
    month AS period,
    value,
    lower,
    upper
FROM all_tract_index
UNION ALL BY NAME
SELECT
    release,
    release_quarter,
    'published_series' AS figure,
    series,
    region,
    quarter AS period,
    value,
    lower,
    upper,
    status
FROM all_published_series
UNION ALL BY NAME
SELECT
    release,
    release_quarter,
    'forecasts' AS figure,
    series,
    region,
    model,
    quarter AS period,
    value,
    lower,
    upper
FROM all_forecasts
UNION ALL BY NAME
-- Land is valued as of the release's own quarter.
SELECT
    release,
    release_quarter,
    'land_values' AS figure,
    market AS region,
    area,
    release_quarter AS period,
    value,
    lower,
    upper
FROM all_land_values

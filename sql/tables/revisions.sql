-- One row per pair of releases in `comparisons` and figure that both gave, with why it moved.
WITH market_sales AS (
    SELECT
        release,
        market,
        sum(sales) AS sales
    FROM all_market_index
    GROUP BY ALL
    UNION ALL
    -- The official index's sum of all markets.
    SELECT
        release,
        'total' AS market,
        sum(sales) AS sales
    FROM all_market_index
    GROUP BY ALL
    HAVING NOT bool_or(all_market_index.market = 'total')
),

paired AS (
    SELECT
        later.*,
        earlier.release AS previous_release,
        earlier.value AS previous_value,
        earlier.status AS previous_status,
        later.release_quarter != earlier.release_quarter AS other_quarter,
        comparisons.new_version,
        list_contains(comparisons.with_changed_settings, later.figure) AS changed_settings,
        if(earlier.status = 'final', comparisons.correction, NULL) AS correction,
        -- A market's own index is also a series, and is forecast.
        coalesce(later.series, 'market_index') LIKE '%market_index%' AS from_sales
    FROM comparisons
    INNER JOIN figures AS later ON comparisons.release = later.release
    INNER JOIN figures AS earlier
        ON
            comparisons.previous_release = earlier.release
            AND later.figure = earlier.figure
            AND later.series IS NOT DISTINCT FROM earlier.series
            AND later.region = earlier.region
            AND later.area IS NOT DISTINCT FROM earlier.area
            AND later.stratum IS NOT DISTINCT FROM earlier.stratum
            AND later.model IS NOT DISTINCT FROM earlier.model
            AND later.period = earlier.period
    WHERE later.value IS NOT NULL AND earlier.value IS NOT NULL
),

with_causes AS (
    SELECT
        paired.*,
        concat_ws(
            ', ',
            CASE
                WHEN paired.from_sales AND sales_now.sales > sales_then.sales THEN 'new sales'
                WHEN paired.other_quarter THEN 'new data'
            END,
            CASE WHEN paired.changed_settings THEN 'changed settings' END,
            CASE WHEN paired.new_version THEN 'new version' END
        ) AS causes
    FROM paired
    LEFT JOIN market_sales AS sales_now
        ON paired.release = sales_now.release AND paired.region = sales_now.market
    LEFT JOIN market_sales AS sales_then
        ON paired.previous_release = sales_then.release AND paired.region = sales_then.market
)

SELECT
    release,
    release_quarter,
    figure,
    series,
    region,
    area,
    model,
    period,
    previous_release,
    previous_value,
    value,
    value - previous_value AS change,
    100 * (value - previous_value) / nullif(abs(previous_value), 0) AS change_percent,
    previous_status,
    status,
    CASE
        WHEN previous_status = 'nowcast' AND status != 'nowcast' THEN 'nowcast replaced'
        -- Sums taken in another order differ in their last digits.
        WHEN abs(value - previous_value) <= 1e-12 * abs(value) THEN 'unchanged'
        WHEN correction IS NOT NULL THEN 'correction: ' || correction
        WHEN causes = '' THEN 'changed inputs'
        ELSE causes
    END AS reason,
    stratum
FROM with_causes

-- One row per place of one geography and period of its market: its sales and its prices.
-- A market's periods are quarters, or as long as the dates of its sales require.
WITH modelled AS (
    SELECT
        market,
        any_value(precision) AS precision
    FROM market_index
    GROUP BY market
),

markets AS (
    SELECT
        sales.market,
        greatest(max(period_months(coalesce(modelled.precision, sales.date_precision))), 3)
            AS months,
        min(sales.date) AS first_day,
        max(sales.date) AS last_day
    FROM sales
    LEFT JOIN modelled ON sales.market = modelled.market
    WHERE NOT sales.vacant
    GROUP BY sales.market
),

-- Each quarter, and the last quarter of its period.
calendar AS (
    SELECT
        markets.market,
        markets.months,
        cast(quarters.first_day AS DATE) AS within,
        cast(
            within + to_months(markets.months - 3 - (month(within) - 1) % markets.months) AS DATE
        ) AS quarter
    FROM markets
    CROSS JOIN
        generate_series(
            date_trunc('quarter', markets.first_day), markets.last_day, INTERVAL 3 MONTH
        ) AS quarters (first_day)
),

sold AS (
    SELECT
        placed_sales.market,
        placed_sales.place,
        calendar.quarter,
        count(*) AS sales,
        -- As decimals, so that the sum doesn't depend on the order of its terms.
        cast(sum(cast(placed_sales.price AS DECIMAL(38, 6))) AS DOUBLE) AS sales_value,
        quantile_cont(placed_sales.price, [0.25, 0.5, 0.75]) AS quartiles
    FROM placed_sales
    INNER JOIN calendar
        ON
            placed_sales.market = calendar.market
            AND date_trunc('quarter', placed_sales.date) = calendar.within
    WHERE period_months(placed_sales.date_precision) <= calendar.months
    GROUP BY ALL
),

deflated AS (
    SELECT
        placed_sales.market,
        placed_sales.place,
        ln(placed_sales.price / place_index.value) AS home,
        home - ln(if(placed_sales.floor_area > 0, placed_sales.floor_area, NULL)) AS unit
    FROM placed_sales
    INNER JOIN place_index
        ON
            placed_sales.market = place_index.market
            AND placed_sales.place = place_index.place
            AND date_trunc('month', placed_sales.date) = place_index.month
),

-- Log prices per point of the index. The standard error of a normal sample's median is 0.929 times
-- the distance between its quartiles, over the root of its size.
typical AS (
    SELECT
        market,
        place,
        if(count(home) >= $limit, quantile_cont(home, [0.25, 0.5, 0.75]), NULL) AS homes,
        if(count(unit) >= $limit, quantile_cont(unit, [0.25, 0.5, 0.75]), NULL) AS units,
        $deviations * 0.929 * (homes[3] - homes[1]) / sqrt(count(home)) AS home_margin,
        $deviations * 0.929 * (units[3] - units[1]) / sqrt(count(unit)) AS unit_margin
    FROM deflated
    GROUP BY market, place
),

periods AS (
    SELECT DISTINCT
        sold.market,
        sold.place,
        calendar.quarter,
        calendar.months
    FROM (SELECT DISTINCT market, place FROM sold) AS sold  -- noqa: LT09, ST05, RF02
    INNER JOIN calendar ON sold.market = calendar.market
),

joined AS (
    SELECT
        periods.*,
        coalesce(sold.sales, 0) AS sales,
        coalesce(sold.sales < $limit, FALSE) AS suppressed,
        coalesce(sold.sales_value, 0) AS total,
        if(suppressed, NULL, sold.quartiles) AS shown,
        exp(typical.homes[2]) * place_growth.value AS typical_price,
        exp(typical.units[2]) * place_growth.value AS typical_unit_price,
        ln(place_growth.upper / place_growth.lower) / 2 AS index_margin,
        exp(sqrt(index_margin ** 2 + typical.home_margin ** 2)) AS home_factor,
        exp(sqrt(index_margin ** 2 + typical.unit_margin ** 2)) AS unit_factor
    FROM periods
    LEFT JOIN sold
        ON
            periods.market = sold.market
            AND periods.place = sold.place
            AND periods.quarter = sold.quarter
    LEFT JOIN typical ON periods.market = typical.market AND periods.place = typical.place
    LEFT JOIN place_growth
        ON
            periods.market = place_growth.market
            AND periods.place = place_growth.place
            AND periods.quarter = place_growth.quarter
)

SELECT
    market,
    cast($geography AS VARCHAR) AS geography,
    place,
    quarter,
    sales,
    if(suppressed, NULL, total) AS sales_value,
    shown[1] AS first_quartile,
    shown[2] AS median,
    shown[3] AS third_quartile,
    suppressed,
    typical_price,
    typical_price / home_factor AS typical_price_lower,
    typical_price * home_factor AS typical_price_upper,
    typical_unit_price,
    typical_unit_price / unit_factor AS typical_unit_price_lower,
    typical_unit_price * unit_factor AS typical_unit_price_upper,
    CASE months WHEN 3 THEN 'quarter' WHEN 6 THEN 'half-year' ELSE 'year' END AS precision
FROM joined

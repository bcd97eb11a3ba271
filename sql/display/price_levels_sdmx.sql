-- One row per figure of the price levels. One that is withheld has no value, and the flag c.
WITH figures AS (
    SELECT
        market,
        geography,
        place,
        quarter,
        precision,
        sales,
        unnest([
            'sales', 'sales_value', 'first_quartile', 'median', 'third_quartile',
            'typical_price', 'typical_unit_price'
        ]) AS measure,
        unnest([
            sales, sales_value, first_quartile, median, third_quartile,
            typical_price, typical_unit_price
        ]) AS figure
    FROM price_levels
)

SELECT
    market,
    geography,
    place,
    measure,
    quarter,
    precision,
    figure,
    CASE WHEN figure IS NULL THEN 'c' WHEN measure LIKE 'typical%' THEN 'e' END AS flag
FROM figures
WHERE figure IS NOT NULL OR (sales > 0 AND measure NOT LIKE 'typical%')

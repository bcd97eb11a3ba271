-- One row for each of the three largest revisions of a kind of figure and a reason.
SELECT
    figure,
    concat_ws(', ', series, region, area, stratum, model) AS of_what,
    period,
    previous_value AS was,
    value,
    change_percent,
    reason
FROM revisions
WHERE reason != 'unchanged'
QUALIFY
    row_number() OVER (
        PARTITION BY figure, reason
        ORDER BY
            abs(change_percent) DESC, series ASC, region ASC, area ASC, stratum ASC, period ASC
    ) <= 3
ORDER BY figure ASC, abs(change_percent) DESC

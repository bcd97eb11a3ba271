-- One row per sale whose value lies outside a range. A column's name replaces `chosen_column`.
SELECT
    file,
    line,
    'out_of_range' AS reason
FROM remaining
WHERE chosen_column NOT BETWEEN $least AND $most

-- One row per kind of figure: how many were added, dropped and revised between two releases.
WITH published AS (
    SELECT
        figure,
        count(value) FILTER (WHERE release = $old) AS in_old,
        count(value) FILTER (WHERE release = $new) AS in_new
    FROM figures
    GROUP BY ALL
),

compared AS (
    SELECT
        figure,
        count(*) AS in_both,
        count(*) FILTER (WHERE reason != 'unchanged') AS revised,
        avg(abs(change_percent)) FILTER (WHERE reason != 'unchanged') AS mean_change,
        string_agg(DISTINCT reason, '; ' ORDER BY reason) FILTER (WHERE reason != 'unchanged')
            AS why
    FROM revisions
    GROUP BY ALL
)

SELECT
    published.figure,
    published.in_new - coalesce(compared.in_both, 0) AS added,
    published.in_old - coalesce(compared.in_both, 0) AS dropped,
    coalesce(compared.revised, 0) AS revised,
    compared.mean_change AS mean_change_percent,
    compared.why
FROM published
LEFT JOIN compared ON published.figure = compared.figure
ORDER BY published.figure

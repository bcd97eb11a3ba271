-- One row per data row of the sales files, with the precision that its file's dates imply.
SELECT
    * REPLACE (
        coalesce(
            cast(date_precision AS VARCHAR),
            list_extract(cast($precisions AS VARCHAR[]), list_position($files, file))
        ) AS date_precision
    )
FROM file_rows

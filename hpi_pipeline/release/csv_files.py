"""Write CSV files in which a spreadsheet finds no formula."""

from pathlib import Path

from hpi_pipeline.database import Connection, literal, quoted

# A spreadsheet evaluates a cell that opens with one of these, in full width too.
_FORMULA = r"^(?:[\t\r\n]|[\s\pZ]*[=+\-@＝＋－＠])"
_NEGATIVE_NUMBER = r"-\d+(?:\.\d+)?"


def write_csv(db: Connection, query: str, path: Path) -> None:
    """Write a query's rows. An apostrophe goes before text that would be read as a formula."""
    rows = db.sql(query)
    headers = db.execute(
        f"SELECT list_transform($names, lambda header: {_as_text('header')})",
        {"names": rows.columns},
    ).fetchall()[0][0]
    columns = [
        f"{_as_text(quoted(name)) if kind.id in ('varchar', 'enum') else quoted(name)} "
        f"AS {quoted(header)}"
        for name, kind, header in zip(rows.columns, rows.types, headers, strict=True)
    ]
    source = query.strip().rstrip(";")
    db.execute(
        f"COPY (SELECT {', '.join(columns)} FROM ({source}\n)) TO {literal(path)} (FORMAT csv)"
    )


def _as_text(column: str) -> str:
    text = f"CAST({column} AS VARCHAR)"
    return (
        f"CASE WHEN regexp_matches({text}, '{_FORMULA}') "
        f"AND NOT regexp_full_match({text}, '{_NEGATIVE_NUMBER}') "
        f"THEN '''' || {text} ELSE {text} END"
    )

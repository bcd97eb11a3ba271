"""What a run ends with: headline figures, exclusions, warnings, and where the files are."""

import pandas as pd

from hpi_pipeline.commands.display import print_table, say
from hpi_pipeline.database import Connection, query_text
from hpi_pipeline.release.archive import Release
from hpi_pipeline.release.labels import stage_label
from hpi_pipeline.release.notes import (
    MergedNote,
    incomplete_markets,
    incomplete_warning,
    merged,
    notes_for_readers,
)
from hpi_pipeline.release.wording import check_warnings, leads_with_official

_ROWS_SHOWN = 12


def print_summary(release: Release) -> None:
    """Print the short form of a release."""
    settings = release.manifest["settings"]
    intervals = f"with {settings['release']['level'] * 100:g}% intervals"
    say(f"\n{settings['release']['title']}, {release.name}\n", "bold")
    with release.connect() as db:
        notes = notes_for_readers(db)
        if incomplete := incomplete_markets(notes):
            say(f"{incomplete_warning(incomplete)}\n", "yellow")
        if leads := leads_with_official(release.manifest):
            official = db.execute(query_text("display/official_headlines")).df()
            official["status"] += official["imputed"].map({True: ", imputed", False: ""})
            of_first = official["market"].isin(official["market"].head(1))
            shown = official[of_first | (official["stratum"] == "total")]
            shown = shown.replace({"market": {"total": "All markets"}})
            _print_figures(shown, ["market", "stratum", "status"], f"Official index, {intervals}")
        markets = db.execute(query_text("display/headlines")).df()
        title = f"{'Tract model' if leads else 'Markets'}, {intervals}"
        _print_figures(markets.dropna(subset="value"), ["market"], title)
        names = [block["name"] for block in settings["series"]]
        series = db.execute(query_text("display/latest_series"), {"names": names}).df()
        outside = series[series["market"].isna()]
        _print_figures(outside, ["series", "region", "status"], f"Series, {intervals}")
        _print_sales(db)
        _print_notes(merged(notes, list(markets["market"])), check_warnings(db, release.manifest))
    say(f"The release is in {release.folder}")
    say(f"Read it in a browser: {release.folder / 'report.html'}", "bold")


def _print_figures(rows: pd.DataFrame, names: list[str], title: str) -> None:
    if rows.empty:
        return
    shown = rows.head(_ROWS_SHOWN)
    table = shown[names].assign(
        quarter=shown["quarter"].dt.to_period("Q").astype(str),
        level=_estimates(shown, "value", "lower", "upper"),
        **{
            heading: _estimates(shown, name, f"{name}_lower", f"{name}_upper", change=True)
            for heading, name in (("on the quarter", "quarterly"), ("on the year", "yearly"))
        },
    )
    rest = f" (the first {_ROWS_SHOWN} of {len(rows):,})" if len(rows) > _ROWS_SHOWN else ""
    print_table(table, title + rest)


def _estimates(rows: pd.DataFrame, *columns: str, change: bool = False) -> list[str]:
    texts: list[str] = []
    for is_index, (value, lower, upper) in zip(
        rows.get("is_index", [True] * len(rows)), rows[list(columns)].to_numpy(float), strict=True
    ):
        figure = f"{value:+z,.1f}{'%' if is_index else ''}" if change else f"{value:,.1f}"
        interval = f" ({lower:z,.1f} to {upper:z,.1f})" if lower < upper else ""
        texts.append("" if pd.isna(value) else figure + interval)
    return texts


def _print_sales(db: Connection) -> None:
    [(used,)] = db.execute("SELECT coalesce(sum(sales), 0) FROM areas").fetchall()
    excluded = db.execute(
        "SELECT reason, CAST(sum(rows) AS BIGINT) AS rows FROM exclusions "
        "GROUP BY reason ORDER BY rows DESC, reason"
    ).df()
    if not excluded.empty:
        print_table(excluded, f"{used:,} sales used, {excluded['rows'].sum():,} rows excluded")
    elif used:
        say(f"{used:,} sales used, no row excluded\n", "bold")


def _print_notes(of_stages: list[MergedNote], of_checks: list[tuple[str, str]]) -> None:
    notes = [("warning", meaning) for _, meaning in of_checks]
    notes += sorted(
        (note.kind, _stages(note) + (", " if note.subjects else ": ") + note.line)
        for note in of_stages
    )
    for kind, heading, style in (("warning", "Warnings", "yellow"), ("skipped", "Not run", "dim")):
        if lines := [line for found, line in notes if found == kind]:
            say(heading, "bold")
            for line in lines[:_ROWS_SHOWN]:
                say(f"- {line}", style)
            if len(lines) > _ROWS_SHOWN:
                say(f"- and {len(lines) - _ROWS_SHOWN:,} more, in the report and notes.csv", style)
            say()
    if any(note.kind == "lines" for note in of_stages):
        say("A few lines of the input files have faults. The report lists them under Quality.\n")


def _stages(note: MergedNote) -> str:
    return ", ".join(sorted(map(stage_label, note.stages)))

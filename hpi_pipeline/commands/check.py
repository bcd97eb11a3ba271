"""`hpi check`: read all inputs and report on them, fitting nothing."""

from collections.abc import Iterator

import pandas as pd

from hpi_pipeline.commands.display import print_table, say, showing_progress
from hpi_pipeline.database import Connection, query_text, with_periods
from hpi_pipeline.errors import InputError, suggestion
from hpi_pipeline.forecast.outlook import LEAST_QUARTERS
from hpi_pipeline.formulas import learn_design
from hpi_pipeline.intake.sales.block import formulas_in, zone_columns
from hpi_pipeline.settings.project import Settings
from hpi_pipeline.stages import raw_sales, raw_series, sales
from hpi_pipeline.staging.mix import mix_by_market
from hpi_pipeline.work.workspace import Workspace

_TRIAL_ROWS = 5_000


def check_project(settings: Settings, quarter: pd.Period | None) -> None:
    """Print what was read, what would be excluded, and which stages can run."""
    workspace = Workspace(settings, quarter)
    readers = [raw_sales.STAGE, raw_series.STAGE]
    with showing_progress():
        for stage in readers:
            workspace.build(stage)
    # What was read comes first, as it is what explains any error in screening.
    with workspace.connect(readers) as db:
        _show(db, "display/files_read", "Sales files")
        _show(db, "display/columns_read", "Columns")
        _show(db, "display/series_read", "Series")
        _show_notes(db)
    with showing_progress():
        workspace.build(sales.STAGE)
    with workspace.connect([sales.STAGE]) as db:
        _show(db, "display/exclusions_by_reason", f"Excluded from {workspace.quarter}")
        markets = _show(db, "checks/market_extents", f"Sales in {workspace.quarter}")
        _show_notes(db, kinds=("warning",))
        faults = dict(_faults(db, settings)) if len(markets) else {}
        if len(markets) and not any(name.startswith("tract_index") for name in faults):
            _show_mix(db, settings)
    print_table(
        pd.DataFrame(_outlook(settings, markets, faults), columns=["stage", "runs"]), "Stages"
    )
    if faults:
        raise InputError("\n".join(f"{setting}: {fault}" for setting, fault in faults.items()))
    say(f"The inputs can be read. `hpi run {workspace.quarter}` publishes the release.")


def _show(db: Connection, query: str, title: str) -> pd.DataFrame:
    rows = with_periods(db.execute(query_text(query)).df())
    if len(rows):
        print_table(rows.rename(columns=lambda name: name.replace("_", " ")), title)
    return rows


def _show_notes(db: Connection, kinds: tuple[str, ...] = ("info", "warning")) -> None:
    query = "SELECT kind, subject, message FROM notes WHERE list_contains($1, kind)"
    notes = db.execute(query, [list(kinds)]).fetchall()
    for kind, subject, message in sorted(notes, key=lambda note: note[0]):
        text = f"{subject}: {message}" if subject else message
        say(*((f"Warning: {text}", "yellow") if kind == "warning" else (text, "dim")))
    if notes:
        say()


def _show_mix(db: Connection, settings: Settings) -> None:
    with showing_progress():
        found = list(mix_by_market(db, settings.tract_index))
    for market, message in found:
        say(f"Warning: {market}: {message}", "yellow")
    if found:
        say()


def _faults(db: Connection, settings: Settings) -> Iterator[tuple[str, str]]:
    """Yield each setting that names a column or a formula which the sales can't supply."""
    rows = db.execute("FROM sales ORDER BY hash(file, line) LIMIT $1", [_TRIAL_ROWS]).df()
    for name in zone_columns(settings):
        if name not in rows:
            setting = "land.groups" if name == settings.land.groups else "tract_index.geographies"
            yield setting, f"The sales have no column {name!r}. {suggestion(name, rows.columns)}"
    if settings.land.centres:
        rows["distance_to_centre"] = rows.index + 1.0
    for setting, formula in formulas_in(settings).items():
        if getattr(getattr(settings, setting.partition(".")[0]), "enabled", True):
            try:
                learn_design(formula, rows)
            except InputError as error:
                yield setting, str(error)


def _outlook(
    settings: Settings, markets: pd.DataFrame, faults: dict[str, str]
) -> Iterator[tuple[str, str]]:
    """Yield each stage with whether it has its input. A fit may still find that too thin."""

    def verdict(section: str, able: pd.Series, lacking: str) -> str:
        if not getattr(getattr(settings, section), "enabled", True):
            return f"no: turned off in [{section}]"
        if markets.empty:
            return "no: there are no sales"
        if faulty := [
            name for name in faults if name.startswith((section, "tract_index.hedonics"))
        ]:
            return f"no: {faulty[0]} can't be used"
        if not able.any():
            return f"no: {lacking}"
        return (
            "yes"
            if able.all()
            else f"for {able.sum():,} of {len(able):,} markets; elsewhere {lacking}"
        )

    located = (2 * markets["located"] >= markets["sales"]) | bool(settings.submarkets.gate)
    long_enough = markets["months"] >= 3 * LEAST_QUARTERS
    yield "tract_index", verdict("tract_index", markets["sales"] > 0, "")
    yield (
        "land_values",
        verdict("land", markets["vacant_lots"] > 0, "no vacant sale has a lot_area"),
    )
    yield "submarkets", verdict("submarkets", located, "most sales have no coordinates")
    yield (
        "published_series",
        "yes" if settings.series else verdict("tract_index", markets["sales"] > 0, ""),
    )
    if settings.forecast.enabled and settings.forecast.series and settings.series:
        yield "forecasts", "yes"
    else:
        yield (
            "forecasts",
            verdict("forecast", long_enough, f"there are under {LEAST_QUARTERS} quarters"),
        )

"""`hpi evaluate`: score the models against their baselines, on the project's own data."""

from pathlib import Path

import pandas as pd

from hpi_pipeline.commands.display import print_table, say, showing_progress
from hpi_pipeline.database import connect, with_dates
from hpi_pipeline.errors import InputError, TooLittleDataError, suggestion
from hpi_pipeline.evaluation.comparison import NOT_SCORED
from hpi_pipeline.evaluation.forecasts import FILE_NAMES, NOTES, STABILITY, forecast_scores
from hpi_pipeline.evaluation.land import land_scores
from hpi_pipeline.evaluation.prices import price_scores
from hpi_pipeline.release.csv_files import write_csv
from hpi_pipeline.release.labels import Labels
from hpi_pipeline.release.notes import Note, merged
from hpi_pipeline.settings.project import Settings
from hpi_pipeline.tables.sales import AREAS, SALES
from hpi_pipeline.work.executors import working
from hpi_pipeline.work.workspace import tables_for

_PARTS = ("sales", "land", "forecasts")
_AREAS = "SELECT market, area, longitude, latitude FROM areas ORDER BY ALL"
# Each score's heading on the screen, and its decimal places.
_SHOWN = {
    "mean_ape": ("mean", 1),
    "median_ape": ("median", 2),
    "p90_ape": ("90th", 1),
    "within_10": ("P10", 1),
    "coverage": ("cover", 1),
    "cod": ("COD", 1),
    "prd": ("PRD", 3),
    "prb": ("PRB", 3),
}
_OF_LAND = {
    "log_rmse": ("RMSE", 3),
    "log_bias": ("bias", 3),
    "median_ape": ("median", 1),
    "coverage": ("cover", 1),
}
_BANDS = {
    "all": "all areas",
    "most deviant 5%": "the most deviant 5% of areas",
    "last quarters": "the last quarters, from the sales before them",
}
_OF_THE_INDEX = {
    "local_skill": (
        "Local skill, on half of the parcels",
        "skill: above 0 if the areas' indices beat their market's. slope: best at 1.",
    ),
    "revisions": (
        "Revisions of first estimates, by the last quarters' sales",
        "Revisions are in points. inside: % of the later figures inside the first interval.",
    ),
}


def evaluate_project(
    settings: Settings,
    quarter: pd.Period | None,
    *,
    holdout: float,
    holdout_column: str | None,
    only: str | None,
    output: Path | None,
) -> None:
    """Print the scores of prices, land and forecasts, and write them to the folder `output`."""
    _check_options(settings, holdout, only, output)
    with working(settings.compute):
        if only in (None, "sales"):
            try:
                with showing_progress(), tables_for(settings, quarter, SALES, AREAS) as db:
                    tables = price_scores(
                        db, settings, holdout, holdout_column, db.sql(_AREAS).df()
                    )
            except TooLittleDataError as error:
                if only:
                    raise
                say(f"Prices are not scored. {error}\n")
            else:
                _write(tables, output)
                _print_prices(tables, settings.release.level)
                _print_index(tables)
                _print_notes(tables["notes"])
        if only != "forecasts":
            try:
                with showing_progress(), tables_for(settings, quarter, SALES, AREAS) as db:
                    tables = land_scores(db, settings, holdout, holdout_column, db.sql(_AREAS).df())
            except TooLittleDataError as error:
                if only == "land":
                    raise
                say(f"Land is not scored. {error}\n")
            else:
                _write(tables, output)
                _print_land(tables["land_scores"], settings.release.level)
                _print_notes(tables["land_notes"])
        if only in (None, "forecasts"):
            with showing_progress():
                tables = forecast_scores(settings, quarter)
            _write({FILE_NAMES[title]: table for title, table in tables.items()}, output)
            _print_forecasts(tables, Labels({"settings": settings.as_json()}))
    if output:
        say(f"The tables are in {output}")


def _check_options(
    settings: Settings, holdout: float, only: str | None, output: Path | None
) -> None:
    if only is not None and only not in _PARTS:
        raise InputError(f"--only can't be {only!r}. {suggestion(only, _PARTS)}")
    if not 0 < holdout < 1:
        raise InputError(f"--holdout must lie between 0 and 1, as 0.25 does. It is {holdout}.")
    if output is None:
        return
    if output.resolve().is_relative_to(settings.releases_folder.resolve()):
        raise InputError(
            f"{output} is among the releases, which never change. Name another folder."
        )
    try:
        output.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"--output must name a folder that can be written to. {error}") from None


def _print_prices(tables: dict[str, pd.DataFrame], level: float) -> None:
    scores = tables["scores"]
    if "last_quarters" in tables:
        overall = tables["last_quarters"].query("areas == 'all'")
        scores = pd.concat([scores, overall.assign(areas="last quarters")], ignore_index=True)
    for (market, areas), rows in scores.groupby(["market", "areas"], sort=False):
        shown = {title: _fixed(rows[name], places) for name, (title, places) in _SHOWN.items()}
        where = _BANDS.get(str(areas), f"areas where sales are {areas}")
        title = f"{market}, {where}: {rows['sales'].iloc[0]:,} held-out sales"
        print_table(rows[["model"]].assign(RMSE=rows["rmse"], **shown), title)
    say(
        "mean, median, 90th: absolute error, % of price. P10: % of sales priced within 10%.\n"
        f"cover: % inside their {level * 100:g}% interval. COD, PRD, PRB: the assessors' ratio "
        "measures.\n",
        "dim",
    )


def _print_land(scores: pd.DataFrame, level: float) -> None:
    for market, rows in scores.groupby("market", sort=False):
        shown = {title: _fixed(rows[name], places) for name, (title, places) in _OF_LAND.items()}
        title = f"{market}, land: {rows['sales'].iloc[0]:,} held-out vacant lots"
        print_table(rows[["model"]].assign(**shown), title)
    say(
        "RMSE, bias: of log price. median: absolute error, % of price. "
        f"cover: % inside their {level * 100:g}% interval.\n",
        "dim",
    )


def _print_index(tables: dict[str, pd.DataFrame]) -> None:
    for name, (title, legend) in _OF_THE_INDEX.items():
        if name in tables:
            print_table(tables[name], title)
            say(f"{legend}\n", "dim")


def _print_forecasts(tables: dict[str, pd.DataFrame], labels: Labels) -> None:
    if not tables:
        say("There are no forecasts to score.")
    for title, table in tables.items():
        if title == NOTES:
            for note in merged(Note("forecasts", "info", *row) for row in table.to_numpy()):
                say(note.line)
            say()
        elif title == STABILITY:
            print_table(table.assign(predictor=table["predictor"].map(labels.predictor)), title)
            say("Growth that is merely persistent can also give a small p-value.\n", "dim")
        else:
            print_table(table, title)


def _print_notes(notes: pd.DataFrame) -> None:
    for (market, kind, message), rows in notes.groupby(["market", "kind", "message"], sort=False):
        failed = kind == NOT_SCORED
        models = ", ".join(rows["model"]) + (f" ({NOT_SCORED})" if failed else "")
        say(f"{market}, {models}: {message}", "yellow" if failed else None)
    say()


def _fixed(scores: pd.Series, places: int) -> pd.Series:
    texts = scores.map(lambda score: "" if pd.isna(score) else f"{score:.{places}f}")
    return texts.str.rjust(int(texts.str.len().max()))


def _write(tables: dict[str, pd.DataFrame], folder: Path | None) -> None:
    if folder is None:
        return
    with connect() as db:
        for name, table in tables.items():
            db.register("evaluated", with_dates(table))
            write_csv(db, "FROM evaluated", folder / f"{name}.csv")

"""Score the models of price on a split of a project's own sales."""

from functools import partial

import pandas as pd

from hpi_pipeline.database import Connection
from hpi_pipeline.errors import InputError, TooLittleDataError, listing, suggestion
from hpi_pipeline.estimates import Booleans
from hpi_pipeline.evaluation.comparison import Comparison, compare
from hpi_pipeline.evaluation.models import Training, models_for
from hpi_pipeline.evaluation.scores import random_holdout, score
from hpi_pipeline.settings.project import Settings
from hpi_pipeline.staging.markets import run_quietly
from hpi_pipeline.tasks import task_rng

_MARKETS = "SELECT DISTINCT market FROM sales WHERE NOT vacant ORDER BY market"
_BUILT = (
    "FROM sales WHERE market = $market AND NOT vacant "
    "ORDER BY date, area, price, parcel_id, file, line"
)


def price_scores(
    db: Connection, settings: Settings, share: float, column: str | None
) -> dict[str, pd.DataFrame]:
    """Return the tables `scores`, `predictions` and `notes` for the built `sales` in `db`.

    The held-out sales are those that `column` marks, or else `share` of each area's at random.
    """
    markets = [market for (market,) in db.execute(_MARKETS).fetchall()]
    if not markets:
        raise TooLittleDataError("There are no sales of built properties to score the models on.")

    def split(market: str) -> tuple[pd.DataFrame, pd.DataFrame]:
        sales = db.execute(_BUILT, {"market": market}).df()
        if column is None:
            rng = task_rng(settings.release.seed, "holdout", market)
            held = random_holdout(sales["area"], share, rng)
        else:
            held = _marked(sales, column)
        return sales[~held], sales[held]

    results = run_quietly(partial(_compare, settings), map(split, markets), len(markets), "Scoring")
    found = dict(zip(markets, results, strict=True))
    notes = pd.DataFrame(
        [(market, *note) for market in markets for note in found[market].notes],
        columns=["market", "model", "kind", "message"],
    )
    parts = [part.assign(market=market) for market in markets for part in found[market].predictions]
    if not parts:
        raise TooLittleDataError(f"No model could be scored. {notes['message'].iloc[0]}")
    rows = pd.concat(parts, ignore_index=True)
    predictions = rows[["market", "model", *rows.columns.drop(["market", "model"])]].astype(
        {"model": pd.CategoricalDtype(list(models_for(settings))), "date": "date32[pyarrow]"}
    )
    return {"scores": score(predictions), "predictions": predictions, "notes": notes}


def _compare(settings: Settings, split: tuple[pd.DataFrame, pd.DataFrame]) -> Comparison:
    training, held_out = split
    return compare(models_for(settings), Training(training, settings), held_out)


def _marked(sales: pd.DataFrame, column: str) -> Booleans:
    if column not in sales:
        raise InputError(
            f"The sales have no column {column!r} to hold out by. "
            + suggestion(column, map(str, sales.columns))
        )
    marks = pd.to_numeric(sales[column], errors="coerce").astype(float)
    if not (known := marks.isin([0, 1])).all():
        raise InputError(
            f"{column} must be 1 (or yes) for a held-out sale and 0 (or no) for any other. "
            f"It also holds {listing(sales.loc[~known, column].unique())}."
        )
    return (marks == 1).to_numpy()

"""Fit a model to each market by itself, as independent tasks."""

import warnings
from collections.abc import Callable, Iterable, Iterator
from functools import partial
from typing import TypeVar

import pandas as pd

from hpi_pipeline.errors import InputError, InputWarning, TooLittleDataError
from hpi_pipeline.progress import concerning
from hpi_pipeline.staging.stage import StageRun
from hpi_pipeline.tasks import run_tasks

Input = TypeVar("Input")
Result = TypeVar("Result")


def market_sales(run: StageRun, market: str) -> pd.DataFrame:
    """Return a market's sales, in an order that doesn't depend on how its files were arranged."""
    return run.frame(
        "FROM sales WHERE market = $market ORDER BY date, area, price, parcel_id, file, line",
        market=market,
    )


def fit_markets(
    run: StageRun,
    load: Callable[[str], Input],
    fit: Callable[[Input], Result],
    label: str,
    leads: bool = False,
) -> Iterator[tuple[str, Result]]:
    """Yield each market with `fit(load(market))`, noting those that have too little data.

    A fit's warnings are not printed: its result carries them, for the stage to note. If the fit
    `leads` tasks of its own, the largest markets go first, since they set the least time.
    """
    order = "count(*) DESC, market" if leads else "market"
    markets = run.frame(f"SELECT market FROM sales GROUP BY market ORDER BY {order}")[
        "market"
    ].tolist()
    if not markets:
        run.skip("The project has no sales.")
    loaded = ((market, load(market)) for market in markets)
    results = run_quietly(partial(_fit, fit), loaded, len(markets), label, leads)
    for result, market in zip(results, markets, strict=True):
        if isinstance(result, TooLittleDataError):
            run.skip(str(result), market)
        else:
            yield market, result


def run_quietly(
    function: Callable[[Input], Result],
    markets: Iterable[Input],
    total: int,
    label: str,
    leads: bool = False,
) -> Iterator[Result]:
    """Run a task for each market, with its `InputWarning`s hidden wherever it runs."""
    # Threads may restore one another's filters out of turn, which this outer block puts right.
    with warnings.catch_warnings(action="ignore", category=InputWarning):
        task = partial(_quietly, function)
        yield from run_tasks(task, markets, total=total, label=label, nests=True, leads=leads)


def _quietly(function: Callable[[Input], Result], market: Input) -> Result:
    with warnings.catch_warnings(action="ignore", category=InputWarning):
        return function(market)


def _fit(fit: Callable[[Input], Result], task: tuple[str, Input]) -> Result | TooLittleDataError:
    market, given = task
    try:
        with concerning(market):
            return fit(given)
    except TooLittleDataError as error:
        return error
    except InputError as error:
        raise InputError(f"Market {market}: {error}") from None

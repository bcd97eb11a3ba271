"""Compile the strata into the table of the official index."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.special import ndtri

from hpi_pipeline.errors import listing
from hpi_pipeline.estimates import ESTIMATE, Floats, Integers, tails
from hpi_pipeline.official.chaining import chained, value_weights, yearly_shares
from hpi_pipeline.official.finals import SERIES, Finals
from hpi_pipeline.official.panel import Panel
from hpi_pipeline.official.strata import Stratum
from hpi_pipeline.official.supplied_weights import supplied_weights
from hpi_pipeline.tasks import task_rng

KEY = [*SERIES, "quarter"]
PRECISION_NAMES = {1: "quarter", 2: "half-year", 4: "year"}

_DRAWS = 1_000
_NUMBERS_AT_ONCE = 2_000_000
_LAGS = {"quarterly": 1, "yearly": 4}

Shares = list[sparse.csr_array]


@dataclass(frozen=True)
class OfficialIndex:
    """`afresh` has the `value` that each figure would have, on the same base, were none final."""

    figures: pd.DataFrame
    afresh: pd.DataFrame
    warnings: list[str]


def compile_index(
    strata: Sequence[Stratum],
    last_final: pd.Period,
    *,
    finals: pd.DataFrame | None = None,
    weights: pd.DataFrame | None = None,
    base_year: int | None = None,
    level: float = 0.9,
    seed: int = 0,
) -> OfficialIndex:
    """Return the strata and their totals. The rows of `finals` stay as they are."""
    panel = Panel(strata)
    finals = pd.DataFrame() if finals is None else finals
    final, levels = Finals(finals, panel), panel.levels()
    fresh_weights, warnings = _weights(panel, levels, weights)
    fresh_shares = yearly_shares(panel.members, fresh_weights, panel.value)
    base_years, in_force = _base_years(panel, final.base_years, base_year)
    if base_year is not None and (other := in_force != base_year).any():
        warnings.append(
            f"The base year {base_year} is not wholly within the index of "
            f"{listing(panel.series['market'][other].unique())}, which has another."
        )

    def rebased(of_series: Floats) -> Floats:
        base = panel.shown & (panel.years == base_years[:, None])
        means = np.einsum("sq,sqd->sd", base / base.sum(axis=1)[:, None], np.exp(of_series))
        return np.asarray(of_series - np.log(means)[:, None])

    def compiled(of_strata: Floats, shares: Shares) -> Floats:
        both = np.vstack([of_strata, chained(of_strata, shares)])
        return rebased(np.log(panel.period_means(np.exp(both))))

    fresh = compiled(levels, fresh_shares)
    cells = final.linked(fresh[: len(strata), :, 0])
    kept_weights = final.weights(_weights(panel, cells[..., None], weights)[0])
    shares = yearly_shares(panel.members, kept_weights, panel.value)
    totals = final.linked(compiled(cells[..., None], shares)[len(strata) :, :, 0], len(strata))
    linked = np.vstack([cells, totals])[..., None]
    on_base = rebased(linked)
    # A series keeps the scale of its final figures, unless the settings move its base year.
    published = np.where((final.base_years == in_force)[:, None, None], linked, on_base)

    # Where final figures hold the index away from today's estimate, that gap is an error too.
    squares = _changes(on_base - fresh)[..., 0] ** 2
    rngs = [task_rng(seed, "official_index", s.market, s.name) for s in strata]
    batch = max(_NUMBERS_AT_ONCE // fresh.size, 1)
    for done in range(0, _DRAWS, batch):
        drawn = compiled(panel.levels(rngs, min(batch, _DRAWS - done)), fresh_shares)
        squares += np.sum(_changes(drawn - fresh) ** 2, axis=-1) / _DRAWS
    margins = ndtri(tails(level)[1]) * np.sqrt(squares)

    imputed = np.hstack(
        [share @ ~panel.known[:, 4 * y : 4 * y + 4] for y, share in enumerate(shares)]
    )
    imputed = panel.period_means(np.vstack([~panel.known, imputed])).clip(0, 1)
    shares_of_total = panel.summed(kept_weights / _sums(kept_weights)).repeat(4, axis=1)
    figures = _rows(
        panel,
        **_estimates(panel, _changes(published)[..., 0], margins),
        status=np.where(panel.quarters <= last_final, "final", "provisional"),
        imputed=imputed > 0.5,
        imputed_share=imputed,
        sales=np.rint(panel.period_means(panel.summed(panel.sales)) * panel.length[:, None]),
        weight=shares_of_total,
        base_year=in_force[:, None],
        precision=np.array([PRECISION_NAMES[length] for length in panel.length])[:, None],
    )
    afresh = _rows(panel, value=100 * np.exp(published + fresh - on_base)[..., 0])
    return OfficialIndex(_with_finals(figures, finals), afresh, warnings)


def _weights(panel: Panel, levels: Floats, given: pd.DataFrame | None) -> tuple[Floats, list[str]]:
    by_value = value_weights(levels, panel.value, panel.observed)
    if given is None:
        return by_value, []
    return supplied_weights(given, panel.cells, panel.years[::4], by_value)


def _sums(weights: Floats) -> Floats:
    return np.where(weights.any(axis=0), weights.sum(axis=0), 1)


def _base_years(panel: Panel, of_finals: Integers, asked: int | None) -> tuple[Integers, Integers]:
    """Return each series' base year on the grid, and its published one, which may be earlier."""
    years = panel.years[::4]
    periods = panel.shown.reshape(len(panel.series), -1, 4).sum(axis=2)
    whole = periods * panel.length[:, None] == 4
    # As for the tract index, a year is full only if the sales start by its January.
    full = whole & (12 * (years - 1970) >= panel.first_month[:, None])
    default = years[np.argmax(2 * full + (periods > 0), axis=1)]
    in_force = np.where(of_finals > 0, of_finals, default)
    in_force = np.where((whole & (years == asked)).any(axis=1), asked or 0, in_force)
    on_grid = ((periods > 0) & (years == in_force[:, None])).any(axis=1)
    return np.where(on_grid, in_force, default), in_force


def _changes(levels: Floats) -> Floats:
    """Return log levels, then their changes over each lag, which are missing at the start."""
    changes = np.full((1 + len(_LAGS), *levels.shape), np.nan)
    changes[0] = levels
    for change, lag in zip(changes[1:], _LAGS.values(), strict=True):
        change[:, lag:] = levels[:, lag:] - levels[:, :-lag]
    return changes


def _estimates(panel: Panel, changes: Floats, margins: Floats) -> dict[str, Floats]:
    ends = 100 * np.exp([changes, changes - margins, changes + margins])
    columns = dict(zip(ESTIMATE, ends[:, 0], strict=True))
    for at, (name, lag) in enumerate(_LAGS.items(), start=1):
        growth = np.where(np.roll(panel.shown, lag, axis=1), ends[:, at] - 100, np.nan)
        columns |= dict(zip((name, f"{name}_lower", f"{name}_upper"), growth, strict=True))
    return columns


def _rows(panel: Panel, **columns: np.ndarray) -> pd.DataFrame:
    row, column = np.nonzero(panel.shown)
    shown = {
        name: np.broadcast_to(a, panel.shown.shape)[row, column] for name, a in columns.items()
    }
    keys = panel.series.iloc[row].reset_index(drop=True)
    return keys.assign(quarter=panel.quarters[column], **shown)


def _with_finals(figures: pd.DataFrame, finals: pd.DataFrame) -> pd.DataFrame:
    """Put the final rows in, to the last digit; or, on a new base year, with their growth alone."""
    if not finals.empty:
        old = finals.set_index(KEY)[figures.columns.drop(KEY)]
        new = figures.set_index(KEY).reindex(old.index)
        moved = new["base_year"].notna() & (new["base_year"] != old["base_year"])
        # Rows from before today's sales are scaled with the rest of their series.
        factor = (new["value"] / old["value"]).where(moved).groupby(SERIES).transform("first")
        rebased = factor.notna()
        for name in ESTIMATE:
            old[name] = old[name].mask(rebased, new[name].fillna(old[name] * factor))
        base_year = new["base_year"].groupby(SERIES).transform("first")
        old["base_year"] = old["base_year"].mask(rebased, base_year)
        figures = pd.concat([old.reset_index(), figures]).drop_duplicates(KEY)
    return figures.sort_values(KEY, ignore_index=True)

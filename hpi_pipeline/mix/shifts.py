"""Warn where a change in the mix of homes sold would pass for a change in their prices."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from hpi_pipeline.estimates import Floats
from hpi_pipeline.formulas import formula_columns
from hpi_pipeline.mix.regression import Regressions, without_outliers
from hpi_pipeline.mix.suspects import is_numeric
from hpi_pipeline.mix.terms import (
    MOST_LEVELS,
    columns_of,
    sort_features,
    terms_of,
    with_codes_as_text,
)

_FEWEST_SALES = 50
_MOST_NAMED = 3
_PRIOR_SALES = 3  # by which a level's mean is shrunk


def mix_warnings(sales: pd.DataFrame, formulas: list[str]) -> Iterator[str]:
    """Yield what there is to say of an index of these built properties with these formulas."""
    held = {name for formula in formulas for name in formula_columns(formula)}
    if not held:
        yield (
            "The index holds no feature constant, so any change in the kinds of home sold counts "
            "as a change in price. Give `hedonics` in [tract_index], if the sales have features."
        )
    if len(sales) < _FEWEST_SALES:
        return
    sales = without_outliers(sales)
    base = dict(columns_of(formulas, sales))
    sales = with_codes_as_text(sales)
    usable, refused = sort_features(sales)
    for name in sorted(held & set(refused)):
        yield (
            f"{name} is held constant, but {refused[name]}, so it may take real changes in price "
            "out of the index. Check it, or remove it from the formulas of [tract_index]."
        )
    unused = [name for name in usable if name not in held]
    source = {term: name for name in unused for term in terms_of(name, sales[name])[-1:]}
    columns = base | dict(columns_of([term for term in source if term not in base], sales))
    residuals = Regressions(sales, base).residuals(list(base))
    for name in unused:
        if not is_numeric(sales[name]) and sales[name].nunique() > MOST_LEVELS:
            source[name], columns[name] = name, _level_means(sales[name], residuals)
    regressions, used = Regressions(sales, columns), list(base)
    for _ in range(_MOST_NAMED):
        trials = regressions.trials(used)
        shifts = {
            t: trial.shift for t, trial in trials.items() if trial.moves_index and trial.shift
        }
        if not shifts:
            return
        term = max(shifts, key=lambda term: abs(shifts[term].points))
        points, start, end = shifts[term]
        too_many = not is_numeric(sales[source[term]]) and term == source[term]
        yield (
            f"The mix of {source[term]} changes over time, and the tract index doesn't allow for "
            f"it. Holding it constant{' too' if len(used) > len(base) else ''} would "
            f"{'lower' if points < 0 else 'raise'} the index for {end} by about {abs(points):.1f} "
            f"points, if {start} is taken as 100. "
            + (
                "It has too many values for a formula. If it names places, make it the `area`; or "
                "else `derive` its main groups, and add those to `controls`."
                if too_many
                else f"Add {term} to `controls` in [tract_index]."
            )
        )
        used.append(term)


def _level_means(column: pd.Series, residuals: Floats) -> Floats:
    """Stand in for a column of many levels: each level's mean residual in the other folds."""
    level = pd.factorize(column, use_na_sentinel=False)[0]
    cell = 5 * level + np.random.default_rng(0).integers(0, 5, len(level))
    total = np.bincount(level, residuals)[level] - np.bincount(cell, residuals)[cell]
    means = total / (np.bincount(level)[level] - np.bincount(cell)[cell] + _PRIOR_SALES)
    return np.asarray(means / max(means.std(), 1e-12))[:, None]

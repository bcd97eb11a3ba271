"""Weights that the user supplies, in place of the value of sales."""

import numpy as np
import pandas as pd

from hpi_pipeline.errors import InputError, listing
from hpi_pipeline.estimates import Floats, Integers


def supplied_weights(
    given: pd.DataFrame, strata: pd.DataFrame, years: Integers, by_value: Floats
) -> tuple[Floats, list[str]]:
    """Return strata × years, and warnings.

    `given` has `weight`, `market` or `stratum` or both, and perhaps `year`. Where a row covers
    several strata, they share its weight by their value of sales.
    """
    keys = [name for name in ("market", "stratum") if name in given]
    group, listed = (rows[keys].agg(", ".join, axis=1).to_numpy() for rows in (strata, given))
    table = given.assign(group=listed, year=given.get("year", 0)).pivot(
        index="group", columns="year", values="weight"
    )
    if lacking := sorted(set(group) - set(listed)):
        raise InputError(
            f"official_index.weights_file has no weight for {listing(lacking, most=10)}. It names "
            f"{listing(table.index, most=10)}. To leave one out of the totals, give it 0."
        )
    warnings = []
    if unused := sorted(set(listed) - set(group)):
        warnings.append(f"These have weights but no sales, and are left out: {listing(unused)}.")
    chosen = table.columns[(np.searchsorted(table.columns, years, side="right") - 1).clip(0)]
    if "year" in given and (absent := years[chosen != years]).size:
        warnings.append(
            f"The weights file lacks {listing(absent)}. Such a year has the weights of the last "
            "year before it, or else of the first."
        )
    # One that is listed for some years only is not in the totals of the others.
    weights = table.loc[group, chosen].fillna(0).to_numpy(float)
    if (empty := years[weights.sum(axis=0) == 0]).size:
        raise InputError(f"official_index.weights_file gives no stratum a weight in {empty[0]}.")
    values = pd.DataFrame(by_value)
    values = values.where(values.groupby(group).transform("sum") > 0, 1)
    return weights * (values / values.groupby(group).transform("sum")).to_numpy(), warnings

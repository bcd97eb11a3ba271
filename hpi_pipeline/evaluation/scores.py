"""Hold sales out, and score the prices that models give them."""

import numpy as np
import pandas as pd

from hpi_pipeline.database import connect, query_text
from hpi_pipeline.estimates import Booleans


def random_holdout(areas: pd.Series, share: float, rng: np.random.Generator) -> Booleans:
    """Mark `share` of each area's sales at random. Every area keeps at least one for training."""
    codes, _ = pd.factorize(areas, sort=True)
    counts = np.bincount(codes)
    # Rounding up or down at random gives thin areas the same share as the rest.
    held = np.minimum(np.floor(share * counts + rng.random(len(counts))), counts - 1)
    ranks = pd.Series(rng.random(len(codes))).groupby(codes).rank(method="first")
    return np.asarray(ranks.to_numpy() <= held[codes])


def score(predictions: pd.DataFrame) -> pd.DataFrame:
    """Return the scores of rows with market, model, sales_a_month, price, value, lower, upper.

    Those that are marked `deviant` are also scored by themselves.
    """
    with connect() as db:
        db.execute("SET threads = 1")  # the sums then come out the same on any machine
        db.register("predictions", predictions.assign(deviant=predictions.get("deviant", False)))
        return db.execute(query_text("display/scores")).df()

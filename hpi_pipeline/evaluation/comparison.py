"""Fit every model to a market's training sales, and let each price the held-out ones."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
import pandas as pd

from hpi_pipeline.errors import InputError
from hpi_pipeline.evaluation.models import Model, Training
from hpi_pipeline.progress import report_progress
from hpi_pipeline.sales_frame import month_numbers

NOT_SCORED = "not scored"
_CARRIED = ["file", "line", "area", "date", "price"]


class Comparison(NamedTuple):
    """What the models made of one market."""

    predictions: list[pd.DataFrame]  # for each model that was fitted, a row per held-out sale
    notes: list[tuple[str, str, str]]  # the model, "note" or "not scored", and the message


def compare(models: Mapping[str, Model], training: Training, held_out: pd.DataFrame) -> Comparison:
    """Return each model's prices for `held_out`, or the reason that it has none."""
    if training.sales.empty or held_out.empty:
        reason = f"{'All' if len(held_out) else 'None'} of the market's sales are held out."
        return Comparison([], [(name, NOT_SCORED, reason) for name in models])
    months = month_numbers(training.sales)
    counts = held_out["area"].map(training.sales["area"].value_counts()).fillna(0)
    facts = held_out.filter(_CARRIED).assign(sales_a_month=counts / (np.ptp(months) + 1))

    comparison = Comparison([], [])
    dated = month_numbers(held_out)
    for count, fault in (
        ((counts == 0).sum(), "are in areas that have no training sale"),
        (((dated < months.min()) | (dated > months.max())).sum(), "are outside the fitted months"),
    ):
        if count:
            message = f"{count:,} of {len(held_out):,} held-out sales {fault}."
            comparison.notes.append(("every model", "note", message))
    for name, model in models.items():
        report_progress(f"Scoring the model: {name}")
        try:
            fitted = model(training)
            prices = fitted.predict(held_out.drop(columns="price"))
            if unpriced := (~np.isfinite(prices.to_numpy())).any(axis=1).sum():
                raise InputError(f"It gives no finite price for {unpriced:,} held-out sales.")
        except (InputError, np.linalg.LinAlgError) as error:
            comparison.notes.append((name, NOT_SCORED, str(error)))
        else:
            comparison.predictions.append(pd.concat([facts, prices], axis=1).assign(model=name))
            comparison.notes.extend((name, "note", note) for note in fitted.notes)
    return comparison

"""Choose the features that an index should hold constant, by what they explain of the prices."""

from typing import NamedTuple

import pandas as pd

from hpi_pipeline.mix.regression import Regressions, Trial, without_outliers
from hpi_pipeline.mix.terms import columns_of, sort_features, terms_of, with_codes_as_text

_WORTHWHILE = 0.01  # of the variance that is left
_MOST_COLUMNS = 50  # each slows the sampler, so past these a term must move the index
_MOST_TERMS = 20


class Selection(NamedTuple):
    terms: dict[str, str]  # by column, in the order chosen
    refused: dict[str, str]  # why a column can't be held constant
    narrow: tuple[str, ...] = ()  # the chosen columns whose terms have few coefficients


def select_features(sales: pd.DataFrame) -> Selection:
    """Add terms one at a time to a regression of log price with area and quarter effects."""
    sales = with_codes_as_text(without_outliers(sales))
    usable, refused = sort_features(sales)
    source = {term: name for name in usable for term in terms_of(name, sales[name])}
    columns = dict(columns_of(list(source), sales))
    regressions = Regressions(sales, columns)
    chosen = {source[term]: term for term in columns if source[term] == "floor_area"}
    while len(chosen) < _MOST_TERMS:
        room = _MOST_COLUMNS - sum(columns[term].shape[1] for term in chosen.values())
        trials = {
            term: trial
            for term, trial in regressions.trials(list(chosen.values())).items()
            if source[term] not in chosen and _is_worth_adding(trial, room)
        }
        if not trials:
            break
        # A form with more columns must earn them.
        best = max(trials, key=lambda term: trials[term].evidence / trials[term].size ** 0.1)
        chosen[source[best]] = best
    narrow = tuple(name for name, term in chosen.items() if columns[term].shape[1] <= 4)
    return Selection(chosen, refused, narrow)


def _is_worth_adding(trial: Trial, room: int) -> bool:
    # Half the shift that a release warns of, which sees other rows than a draft's sample.
    shifts = trial.shift is not None and abs(trial.shift.points) >= 0.5
    return trial.evidence > 0 and (shifts or (trial.share >= _WORTHWHILE and trial.size <= room))

"""How many predictors can be averaged over. The settings check it too, without loading numba."""

from hpi_pipeline.errors import InputError

MOST_PREDICTORS = 20


def check_predictor_count(predictors: int) -> None:
    """Refuse more predictors than can be fitted in minutes."""
    if predictors > MOST_PREDICTORS:
        models = f"2^{predictors}" + (f" = {2**predictors:,}" if predictors <= 100 else "")
        raise InputError(
            f"{predictors} predictors would make {models} models. The limit is "
            f"{MOST_PREDICTORS} predictors ({2**MOST_PREDICTORS:,} models). Leave some out."
        )

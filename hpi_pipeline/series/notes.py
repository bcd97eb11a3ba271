"""What a release says of a series' model and links, with the setting that answers each warning."""

import numpy as np
import pandas as pd

from hpi_pipeline.errors import listing
from hpi_pipeline.series.diagnostics import SIGNIFICANT
from hpi_pipeline.series.fit import StructuralFit, describe_breaks
from hpi_pipeline.series.recipe import Recipe
from hpi_pipeline.series.spacing import name_of

_ODD_LINK = 0.1  # how far the ratio at a link may be from those after it, or a rate's from 1
_WIDEST_NOWCAST = 3  # the upper end of its interval, over the lower


def fit_notes(
    fit: StructuralFit, recipe: Recipe, has_seasons: bool, nowcasts: int
) -> tuple[list[str], list[str]]:
    """Return the warnings, and the notes that need no action."""
    name, named = name_of(fit.observed), fit.breaks["named"]
    warnings = [*fit._unused]
    if len(gaps := fit.observed.index[fit.observed.isna()]):
        warnings.append(f"{name} has no value for {listing(gaps)}: the model fills in.")
    is_outlier = fit.breaks["kind"] == "outlier"
    if len(outliers := fit.observed[fit.breaks.index[is_outlier & ~named]]):
        listed = listing(f"{period} ({value:g})" for period, value in outliers.items())
        fate = (
            "replaced by the model's estimate"
            if recipe.replace_outliers or recipe.smooth
            else "still published; set replace_outliers to publish the model's estimate"
        )
        warnings.append(f"{name} has outliers in {listed}: left out of the fit, and {fate}.")
    if len(found := fit.breaks[~is_outlier & ~named]):
        warnings.append(_break_warning(fit, found, recipe))
    if has_seasons and not fit.models["seasonal"].any():
        warnings.append(f"{name} is not adjusted: one season has fewer than two values.")
    if (p := fit.diagnostics.seasonality_p) < SIGNIFICANT:
        remedy = (
            "" if has_seasons or recipe.may_be_short else " Set adjusted = false to remove them."
        )
        warnings.append(f"Seasons remain in {name} (p = {p:.2g}).{remedy}")
    if nowcasts and fit.spec.log:
        last = fit.nowcast(nowcasts, adjusted=True).iloc[-1]
        if last["upper"] > _WIDEST_NOWCAST * last["lower"]:
            warnings.append(
                f"{name} has moved too erratically to be nowcast well: in {last.name} it could be "
                f"from {last['lower']:.4g} to {last['upper']:.4g} in its own units."
            )
    listed = describe_breaks(fit.breaks[named], fit.observed)
    return warnings, [f"As the settings say, {name} has {listed}."] * bool(named.any())


def _break_warning(fit: StructuralFit, found: pd.DataFrame, recipe: Recipe) -> str:
    text = (
        f"{name_of(fit.observed)} has {describe_breaks(found, fit.observed)}. A break stays in the "
        "published figures, but does not bend the seasons or the trend's slope."
    )
    shifts = found["size"][found["kind"] == "level shift"].abs()
    if len(shifts) and shifts.index[-1] == fit.observed.index[-1]:
        text += " It is too early to tell whether the latest will last."
    if recipe.may_be_short:  # a market's own index, which has no such settings
        return text
    if len(shifts) and fit.observed.min() > 0:
        period = (shifts / fit.observed[shifts.index]).idxmax()
        setting = f'breaks = [{{ period = "{period}", kind = "rebasing" }}]'
        text += f" If the publisher changed its base, link that out with {setting}."
    return f"{text} Naming a break in `breaks` ends this warning."


def link_warnings(current: pd.Series, older: pd.Series, name: str, recipe: Recipe) -> list[str]:
    """Return warnings about the link to an older series, which is on the same kind of periods."""
    shared = pd.DataFrame({"new": current, "old": older}).dropna()[:5]
    ratios, warnings = shared["new"] / shared["old"], []
    period, (new, old) = shared.index[0], shared.iloc[0]
    if recipe.may_be_rate and not np.isclose(new, old, rtol=_ODD_LINK, atol=0):
        done, other = (
            (f"moved by {new - old:+.4g}, as it looks like a rate", "ratio")
            if recipe.by == "difference"
            else (f"multiplied by {new / old:.4g}, as it does not look like a rate", "difference")
        )
        warnings.append(
            f"To meet the later series in {period}, {name} is {done}. Set "
            f'splice_by = "{recipe.by}" to confirm that, or else "{other}".'
        )
    is_odd = len(ratios) > 2 and abs(ratios.iloc[0] / ratios.median() - 1) > _ODD_LINK
    if recipe.by == "ratio" and is_odd:
        warnings.append(
            f"{name} is linked in {period}, where its ratio to the later series is unlike that of "
            "the next periods. Check both values: all earlier levels rest on them."
        )
    return warnings

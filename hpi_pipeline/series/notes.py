"""What a release says of a series' model and links, with the setting that answers each warning."""

import json
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from hpi_pipeline.errors import listing
from hpi_pipeline.series.diagnostics import SIGNIFICANT
from hpi_pipeline.series.fit import StructuralFit, describe_breaks
from hpi_pipeline.series.recipe import Recipe, Source
from hpi_pipeline.series.spacing import name_of

_ODD_LINK = 0.1  # how far the ratio at a link may be from those after it, or a rate's from 1
_WIDEST_NOWCAST = 3  # the upper end of its interval, over the lower


class Notes(NamedTuple):
    warnings: list[str]
    notes: list[str]  # which need no action

    def add(self, other: "Notes") -> None:
        self.warnings.extend(other.warnings)
        self.notes.extend(other.notes)


def fit_notes(
    fit: StructuralFit, recipe: Recipe, sources: Sequence[Source], nowcasts: int
) -> Notes:
    """Return what there is to say of the model of `sources`, which may have been spliced."""
    name, named = name_of(fit.observed), fit.breaks["named"]
    warnings, has_seasons = [*fit._unused], any(source.has_seasons for source in sources)
    if len(gaps := fit.observed.index[fit.observed.isna()]):
        warnings.append(f"{name} has no value for {listing(gaps)}: the model fills in.")
    is_outlier = fit.breaks["kind"] == "outlier"
    if len(outliers := fit.observed[fit.breaks.index[is_outlier & ~named]]):
        warnings.append(_outlier_warning(fit, outliers, recipe, sources))
    if len(found := fit.breaks[~is_outlier & ~named]):
        warnings.append(_break_warning(fit, found, recipe, sources))
    if has_seasons and not fit.models["seasonal"].any():
        warnings.append(f"{name} is not adjusted: one season has fewer than two values.")
    if (p := fit.diagnostics.seasonality_p) < SIGNIFICANT:
        remedy = "" if has_seasons or recipe.is_market else " Set adjusted = false to remove them."
        warnings.append(f"Seasons remain in {name} (p = {p:.2g}).{remedy}")
    if nowcasts and fit.spec.log:
        last = fit.nowcast(nowcasts, adjusted=True).iloc[-1]
        if last["upper"] > _WIDEST_NOWCAST * last["lower"]:
            warnings.append(
                f"{name} has moved too erratically to be nowcast well: in {last.name} it could be "
                f"from {last['lower']:.4g} to {last['upper']:.4g} in its own units."
            )
    listed = describe_breaks(fit.breaks[named], fit.observed)
    return Notes(warnings, [f"As the settings say, {name} has {listed}."] * bool(named.any()))


def link_notes(current: pd.Series, older: pd.Series, name: str, recipe: Recipe) -> Notes:
    """Return what there is to say of the link to an older series on the same kind of periods."""
    shared = pd.DataFrame({"new": current, "old": older}).dropna()[:5]
    ratios, found = shared["new"] / shared["old"], Notes([], [])
    period, (new, old) = shared.index[0], shared.iloc[0]
    if recipe.may_be_rate and not np.isclose(new, old, rtol=1e-9, atol=0):
        done, other = (
            (f"moved by {new - old:+.4g}, as it looks like a rate", "ratio")
            if recipe.by == "difference"
            else (f"multiplied by {new / old:.4g}, as it does not look like a rate", "difference")
        )
        is_slight = np.isclose(new, old, rtol=_ODD_LINK, atol=0)
        (found.notes if is_slight else found.warnings).append(
            f"To meet the later series in {period}, {name} is {done}. Set "
            f'splice_by = "{recipe.by}" to confirm that, or else "{other}".'
        )
    earlier = older[older.index < current.index[0]]
    is_signed = min(current.min(), older.min()) < 0
    if recipe.by == "difference" and not is_signed and len(low := earlier[earlier < old - new]):
        found.warnings.append(f"The splice takes {name} below zero in {listing(low.index)}.")
    is_odd = len(ratios) > 2 and abs(ratios.iloc[0] / ratios.median() - 1) > _ODD_LINK
    if recipe.by == "ratio" and is_odd:
        found.warnings.append(
            f"{name} is linked in {period}, where its ratio to the later series is unlike that of "
            "the next periods. Check both values: all earlier levels rest on them."
        )
    return found


def _outlier_warning(
    fit: StructuralFit, outliers: pd.Series, recipe: Recipe, sources: Sequence[Source]
) -> str:
    listed = listing(f"{period} ({value:g})" for period, value in outliers.items())
    fate = (
        "replaced by the model's estimate"
        if recipe.replace_outliers or recipe.smooth
        else "still published; set replace_outliers to publish the model's estimate"
    )
    text = f"{name_of(fit.observed)} has outliers in {listed}: left out of the fit, and {fate}."
    # At either end, a value on another base looks the same.
    first, second, *_, last = fit.observed.dropna().index
    starts = [start for end, start in ((last, last), (first, second)) if end in outliers.index]
    if starts and fit.observed.min() > 0 and not recipe.is_market:
        text += _rebasing_hint(starts[0], sources)
    return text


def _break_warning(
    fit: StructuralFit, found: pd.DataFrame, recipe: Recipe, sources: Sequence[Source]
) -> str:
    text = (
        f"{name_of(fit.observed)} has {describe_breaks(found, fit.observed)}. A break stays in the "
        "published figures, but does not bend the seasons or the trend's slope."
    )
    shifts = found["size"][found["kind"] == "level shift"]
    if len(shifts) and shifts.index[-1] == fit.observed.index[-1]:
        text += " It is too early to tell whether the latest will last."
    if recipe.is_market:
        return text
    if len(shifts) and fit.observed.min() > 0:
        period = shifts.index[int((shifts / fit.observed[shifts.index]).abs().argmax())]
        # A change of base in the course of a period shows in the next as well.
        if shifts.get(period - 1, 0) * shifts[period] > 0:
            period -= 1
        text += _rebasing_hint(period, sources)
    return f"{text} Naming a break in `breaks` ends this warning."


def _rebasing_hint(period: pd.Period, sources: Sequence[Source]) -> str:
    """Return the setting that links out a rebasing, for the source whose growth it would be."""
    before = (each for each in sources if each.values.index[0].start_time < period.start_time)
    source = next(before, sources[-1])
    entry, others = f'period = "{period}", kind = "rebasing"', ""
    if source.region is not None:
        entry += f", regions = [{json.dumps(source.region, ensure_ascii=False)}]"
        others = ", or without regions for all"
    return (
        f" If the publisher changed its base, link that out in the settings of {source.name} with "
        f"breaks = [{{ {entry} }}]{others}."
    )

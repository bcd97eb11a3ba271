"""Make one region's sources into a finished quarterly series.

Seasons are removed and the ends extended at the current source's own frequency, either before
the splice or after it. Interpolation to quarters comes last, so that it sees the nowcast year.
"""

from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from hpi_pipeline.errors import listing
from hpi_pipeline.series.diagnostics import SIGNIFICANT
from hpi_pipeline.series.figures import (
    BACKCAST,
    INTERPOLATED,
    MARGINS,
    NOWCAST,
    converted,
    disaggregated,
    from_estimates,
    spliced,
)
from hpi_pipeline.series.fit import StructuralFit, fit_quietly
from hpi_pipeline.series.frequency import QUARTERS
from hpi_pipeline.series.recipe import Recipe
from hpi_pipeline.series.spacing import (
    LONGEST_EXTENSION,
    first_months,
    is_long_enough,
    length_in_months,
)

_ODD_LINK = 0.1  # how far the ratio at a link may be from that of the periods after it


@dataclass(frozen=True, eq=False)
class Completed:
    """Quarterly figures, the models behind them by source, and what the reader should know."""

    figures: pd.DataFrame
    fits: dict[str, StructuralFit]
    warnings: list[str]


def complete(
    recipe: Recipe, last: pd.Period, level: float, indicator: pd.DataFrame | None = None
) -> Completed:
    """Return adjusted quarters up to `last`. An `indicator` is another series' finished figures."""
    recipe.check()
    work = _Work(recipe, last, level, extends=indicator is None)
    sources = recipe.sources
    parts = [from_estimates(source.estimates) for source in sources]
    if recipe.adjusts_before_splice:
        oldest = int(np.argmin([first_months(part.index)[0] for part in parts]))
        parts = [
            work.adjusted(part, source.name, source.has_seasons, ahead=i == 0, behind=i == oldest)
            for i, (part, source) in enumerate(zip(parts, sources, strict=True))
        ]
        figures = work.joined(parts)
    else:
        has_seasons = any(source.has_seasons for source in sources)
        figures = work.adjusted(work.joined(parts), sources[0].name, has_seasons, True, True)
    if indicator is None:
        figures = converted(figures, QUARTERS, recipe, level)
    else:
        figures = disaggregated(figures, indicator, recipe, level)
    figures = figures.loc[recipe.start : last].dropna()
    work.note_short_ends(figures)
    return Completed(figures, work.fits, work.warnings)


@dataclass
class _Work:
    recipe: Recipe
    last: pd.Period
    level: float
    extends: bool  # False where an indicator extends the series instead
    fits: dict[str, StructuralFit] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)

    def joined(self, parts: list[pd.DataFrame]) -> pd.DataFrame:
        figures, *older = parts
        for part, source in zip(older, self.recipe.sources[1:], strict=True):
            part = converted(part, figures.index, self.recipe, self.level)
            ratios = (figures["value"] / part["value"]).dropna()[:5]
            if len(ratios) > 2 and abs(ratios.iloc[0] / ratios.median() - 1) > _ODD_LINK:
                self.warnings.append(
                    f"{source.name} is linked in {ratios.index[0]}, where its ratio to the later "
                    "series is unlike that of the next periods. Check both values: all earlier "
                    "levels rest on them."
                )
            figures = spliced(figures, part)
        return figures

    def adjusted(
        self, given: pd.DataFrame, name: str, has_seasons: bool, ahead: bool, behind: bool
    ) -> pd.DataFrame:
        """Return figures less their seasons, with gaps filled and the ends extended."""
        values = given["value"].rename(name)
        if not is_long_enough(values):
            if has_seasons:
                self.warnings.append(
                    f"With {values.count()} values, {name} is too short for the structural model. "
                    "It is published without seasonal adjustment or nowcasts."
                )
            return given
        fit = fit_quietly(values, seasonal=None if has_seasons else False, level=self.level)
        self.fits[name] = fit
        self._note_warnings(fit, name, has_seasons)
        figures = self._modelled(fit, *self._periods_to_add(given.index, ahead, behind))

        replaced = values.isna()
        if self.recipe.replace_outliers:
            replaced |= values.index.isin(fit.outliers.index)
        kept = values.index[~replaced]
        figures.loc[kept, "unsmoothed"] = fit.adjusted[kept]
        if not self.recipe.smooth:
            figures.loc[kept, "value"] = fit.adjusted[kept]
            figures.loc[kept, MARGINS] *= fit.spec.seasonal
        figures.loc[given.index, "status"] = np.maximum(given["status"], INTERPOLATED * replaced)
        # The source's own error adds to the model's, and is carried on to the ends.
        carried = given[MARGINS].reindex(figures.index).ffill().bfill()
        if values.min() > 0:
            change = figures["value"] / values.reindex(figures.index).ffill().bfill()
            carried = carried.mul(change, axis=0)
        figures[MARGINS] = np.hypot(figures[MARGINS], carried)
        return figures

    def note_short_ends(self, figures: pd.DataFrame) -> None:
        start, end = figures.index[[0, -1]]
        known = figures.index[figures["status"] != NOWCAST]
        if end < self.last:
            stale = (self.last - known[-1]).n > LONGEST_EXTENSION // 3 if len(known) else True
            self.warnings.append(
                f"The series is stale: nowcasts reach two years at most, so it ends in {end}."
                if stale
                else f"The series could not be nowcast to {self.last}, and ends in {end}."
            )
        if self.recipe.start and start > self.recipe.start:
            self.warnings.append(
                f"The series starts in {start}, not {self.recipe.start}: backcasts reach two years "
                "at most. Splice an older series to it."
            )

    def _periods_to_add(self, index: pd.Index, ahead: bool, behind: bool) -> tuple[int, int]:
        months, (first, latest) = length_in_months(index), first_months(index)[[0, -1]]
        start, last = first_months(pd.PeriodIndex([self.recipe.start or self.last, self.last]))
        wanted = -((start - first) // months) * behind, (last - latest) // months * ahead
        back, forth = np.clip(wanted, 0, LONGEST_EXTENSION // months * self.extends)
        return int(back), int(forth)

    def _modelled(self, fit: StructuralFit, back: int, forth: int) -> pd.DataFrame:
        def figures(smoothed: bool) -> pd.DataFrame:
            parts = [from_estimates(fit.estimate(adjusted=True, smoothed=smoothed))]
            for extend, n, status in (
                (fit.backcast, back, BACKCAST),
                (fit.nowcast, forth, NOWCAST),
            ):
                if n:
                    parts.append(
                        from_estimates(extend(n, adjusted=True, smoothed=smoothed), status)
                    )
            return pd.concat(parts).sort_index()

        noisy = figures(smoothed=False)
        return figures(True).assign(unsmoothed=noisy["value"]) if self.recipe.smooth else noisy

    def _note_warnings(self, fit: StructuralFit, name: str, has_seasons: bool) -> None:
        if len(gaps := fit.observed.index[fit.observed.isna()]):
            self.warnings.append(f"{name} has no value for {listing(gaps)}: the model fills in.")
        if len(fit.outliers):
            listed = listing(f"{period} ({value:g})" for period, value in fit.outliers.items())
            is_shown = not (self.recipe.replace_outliers or self.recipe.smooth)
            fate = (
                "still published; set replace_outliers to publish the model's estimate"
                if is_shown
                else "replaced by the model's estimate"
            )
            self.warnings.append(
                f"{name} has outliers in {listed}: left out of the fit, and {fate}."
            )
        if has_seasons and not fit.models["seasonal"].any():
            self.warnings.append(f"{name} is not adjusted: one season has fewer than two values.")
        if (p := fit.diagnostics.seasonality_p) < SIGNIFICANT:
            remedy = "" if has_seasons else " Set adjusted = false to remove them."
            self.warnings.append(f"Seasons remain in {name} (p = {p:.2g}).{remedy}")

"""Make one region's sources into a finished quarterly series.

Seasons are removed and the ends extended at the current source's own frequency, either before
the splice or after it. Interpolation to quarters comes last, so that it sees the nowcast year.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from hpi_pipeline.series.figures import (
    BACKCAST,
    INTERPOLATED,
    MARGINS,
    NOWCAST,
    VALUES,
    at_least_zero,
    by_quarter,
    converted,
    from_estimates,
    spliced,
)
from hpi_pipeline.series.fit import StructuralFit, fit_quietly
from hpi_pipeline.series.months import with_known_months
from hpi_pipeline.series.notes import Notes, fit_notes, link_notes
from hpi_pipeline.series.rebasing import linked
from hpi_pipeline.series.recipe import Recipe, Source
from hpi_pipeline.series.spacing import (
    LONGEST_EXTENSION,
    first_months,
    is_long_enough,
    length_in_months,
)
from hpi_pipeline.series.totals import mean_factor, with_yearly_totals


@dataclass(frozen=True, eq=False)
class Completed:
    """Quarterly figures, the models and breaks by source, and what the reader should know."""

    figures: pd.DataFrame
    fits: dict[str, StructuralFit]
    breaks: list[pd.DataFrame]  # as `StructuralFit.breaks`, with `source`
    warnings: list[str]
    notes: list[str]


def complete(
    recipe: Recipe, last: pd.Period, level: float, indicator: pd.DataFrame | None = None
) -> Completed:
    """Return adjusted quarters up to `last`. An `indicator` is another series' finished figures."""
    recipe.check()
    work = _Work(recipe, last, level)
    sources = [work.linked(source) for source in recipe.sources]
    if indicator is not None and not recipe.guidance(indicator["value"])[0]:
        indicator = None
    # Where an indicator goes on beyond the series, it extends the series.
    span = recipe.spliced.index
    ahead = indicator is None or indicator.index[-1].end_time <= span[-1].end_time
    behind = indicator is None or indicator.index[0].start_time >= span[0].start_time
    parts = [work.current(sources[0]), *(from_estimates(each.estimates) for each in sources[1:])]
    if recipe.adjusts_before_splice:
        oldest = int(np.argmin([first_months(part.index)[0] for part in parts]))
        parts = [
            work.adjusted(part, [source], ahead and i == 0, behind and i == oldest)
            for i, (part, source) in enumerate(zip(parts, sources, strict=True))
        ]
        figures = work.joined(parts)
    else:
        figures = work.adjusted(work.joined(parts), sources, ahead, behind)
    figures = by_quarter(figures, indicator, recipe, level).loc[recipe.start : last].dropna()
    if recipe.spliced.min() >= 0:
        figures = at_least_zero(figures)
    work.note_short_ends(figures)
    return Completed(figures, work.fits, work.breaks, *work.said)


@dataclass
class _Work:
    recipe: Recipe
    last: pd.Period
    level: float
    fits: dict[str, StructuralFit] = field(default_factory=dict)
    breaks: list[pd.DataFrame] = field(default_factory=list)
    said: Notes = field(default_factory=lambda: Notes([], []))

    def linked(self, source: Source) -> Source:
        """Return a source with its named rebasings linked out."""
        source, links = linked(source, self.recipe.how)
        for named, made in links.items():
            if not made:
                self.said.warnings.append(
                    f"The rebasing named in {named} has no effect on {source.name}. It needs "
                    "values before it and from it on."
                )
            for period, factor, size in made:
                row = {"kind": "rebasing", "named": True, "size": size, "source": source.name}
                self.breaks.append(pd.DataFrame(row, pd.PeriodIndex([period])))
                self.said.notes.append(
                    f"{source.name} is rebased in {period}: earlier values are multiplied by "
                    f"{factor:.4g}, so the growth into {period} is the model's estimate."
                )
        return source

    def current(self, source: Source) -> pd.DataFrame:
        figures, said = with_known_months(source, self.recipe.how, self.level)
        self.said.add(said)
        return figures

    def joined(self, parts: list[pd.DataFrame]) -> pd.DataFrame:
        figures, *older = parts
        for part, source in zip(older, self.recipe.sources[1:], strict=True):
            part = converted(part, figures.index, self.recipe, self.level)
            self.said.add(link_notes(figures["value"], part["value"], source.name, self.recipe))
            figures = spliced(figures, part, self.recipe.by)
        return figures

    def adjusted(
        self, given: pd.DataFrame, sources: Sequence[Source], ahead: bool, behind: bool
    ) -> pd.DataFrame:
        """Return figures less their seasons, with gaps filled and the ends extended."""
        name, has_seasons = sources[0].name, any(source.has_seasons for source in sources)
        values = given["value"].rename(name)
        if not is_long_enough(values):
            if has_seasons:
                self.said.warnings.append(
                    f"With {values.count()} values, {name} is too short for the structural model. "
                    "It is published without seasonal adjustment or nowcasts."
                )
            return given
        fit = fit_quietly(
            values,
            seasonal=None if has_seasons else False,
            level=self.level,
            breaks=dict.fromkeys(each for source in sources for each in source.model_breaks),
            find_breaks=sources[0].find_breaks,
        )
        self.fits[name] = fit
        self.breaks.append(fit.breaks.assign(source=name))
        back, forth = self._periods_to_add(given.index, ahead, behind)
        self.said.add(fit_notes(fit, self.recipe, sources, forth))
        figures = self._modelled(fit, back, forth)

        replaced = values.isna()
        if self.recipe.replace_outliers:
            replaced |= values.index.isin(fit.outliers.index)
        kept = values.index[~replaced]
        figures.loc[kept, "unsmoothed"] = fit.adjusted[kept]
        if not self.recipe.smooth:
            figures.loc[kept, "value"] = fit.adjusted[kept]
            figures.loc[kept, MARGINS] *= fit.spec.seasonal
        figures.loc[given.index, "status"] = np.maximum(given["status"], INTERPOLATED * replaced)
        if self.recipe.how == "sum" and fit.spec.seasonal:
            figures = _benchmarked(figures, fit, replaced)
        elif fit.spec.seasonal and fit.spec.log and not self.recipe.is_index:
            figures[VALUES + MARGINS] *= mean_factor(fit.components["seasonal"])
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
            self.said.warnings.append(
                f"The series is stale: nowcasts reach two years at most, so it ends in {end}."
                if stale
                else f"The series could not be nowcast to {self.last}, and ends in {end}."
            )
        if self.recipe.start and start > self.recipe.start:
            self.said.warnings.append(
                f"The series starts in {start}, not {self.recipe.start}: backcasts reach two years "
                "at most. Splice an older series to it."
            )

    def _periods_to_add(self, index: pd.Index, ahead: bool, behind: bool) -> tuple[int, int]:
        months, (first, latest) = length_in_months(index), first_months(index)[[0, -1]]
        start, last = first_months(pd.PeriodIndex([self.recipe.start or self.last, self.last]))
        wanted = -((start - first) // months) * behind, (last - latest) // months * ahead
        back, forth = np.clip(wanted, 0, LONGEST_EXTENSION // months)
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


def _benchmarked(figures: pd.DataFrame, fit: StructuralFit, replaced: pd.Series) -> pd.DataFrame:
    """Return the figures of a flow, corrected so that its years keep their totals."""
    modelled = fit.estimate()["value"]
    raw = fit.observed.mask(replaced, modelled)
    spikes = figures.index.isin(fit.outliers.index[fit.outliers > modelled[fit.outliers.index]])
    spikes &= ~figures.index.isin(raw.index[replaced])
    before = figures["unsmoothed"]
    after = with_yearly_totals(before, raw, spikes)
    if before.min() > 0:
        # A smoothed value has no spike in it, and so takes none of a spike's correction.
        factors = after / before
        own = factors.mask(spikes & (figures["value"] != before)).ffill().bfill()
        return figures.assign(value=figures["value"] * own, unsmoothed=after)
    return figures.assign(value=figures["value"] + after - before, unsmoothed=after)

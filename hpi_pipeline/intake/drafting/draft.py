"""Write the text of a first `hpi.toml`, with every guess marked."""

import os
from collections.abc import Iterator, Sequence
from contextlib import suppress
from pathlib import Path

import pandas as pd

from hpi_pipeline.errors import InputError, listing
from hpi_pipeline.intake.columns.naming import Spellings
from hpi_pipeline.intake.drafting.areas import AreaChoice
from hpi_pipeline.intake.drafting.block_text import OPEN_SETTINGS, block_lines, files_lines
from hpi_pipeline.intake.drafting.joins import Map, read_map
from hpi_pipeline.intake.drafting.plan import Plan
from hpi_pipeline.intake.drafting.sample import (
    SAMPLE_ROWS,
    Sample,
    pool_values,
    samples_of,
    tables_in,
)
from hpi_pipeline.intake.drafting.series import SeriesDraft, draft_series, series_settings
from hpi_pipeline.intake.drafting.toml_text import printable, toml
from hpi_pipeline.intake.drafting.trial import Trial, first_ample_year, try_block, usable_sales
from hpi_pipeline.intake.files.text_table import TextTable
from hpi_pipeline.mix.selection import Selection, select_features
from hpi_pipeline.mix.suspects import SIZES
from hpi_pipeline.progress import report_progress

_OPENING = """\
# Drafted by `hpi init`. Read each line marked GUESS, and fill in any marked NEEDED.
# Then `hpi check` shows how the files are understood, and `hpi run` publishes a release."""
_THIN_START = """\
[screening]
first_date = {year}-01-01  # GUESS: the years before have too few sales for an index"""
_LOOKUP_ROWS = 5_000_000


class Draft:
    """Settings for some files, to be saved as `target`. `unused` says why any file is left out."""

    def __init__(self, paths: Sequence[Path], target: Path) -> None:
        self._target = target
        self._series: list[SeriesDraft] = []
        self._has_series: dict[Path, bool] = {}
        self._maps: list[Map] = []
        self.unused: list[str] = []
        plans = [Plan(sample) for sample in samples_of(self._tables(paths))]
        plans = [kept for plan in plans if (kept := self._without_series(plan))]
        self._plans = _sales_among(plans, has_series=bool(self._series))
        self._maps = [
            m for m in self._maps if all(m.path not in p.sample.paths for p in self._plans)
        ]
        in_use = {path for plan in self._plans for path in plan.sample.paths}
        in_use |= {outlines.path for outlines in self._maps}
        others = [
            Sample([(path, table)], _LOOKUP_ROWS)
            for plan in plans
            for path, table in plan.sample.tables
            if path not in in_use
        ]
        pool_values([plan.sample for plan in self._plans])
        for plan in self._plans:
            plan.describe(others)
        for plan, choice in zip(self._plans, _common_areas(self._plans), strict=True):
            plan.settle_area(choice, self._outlines)
        joined = [join.table for plan in self._plans for join in plan.joins]
        self.unused += [
            f"{table.table.name} is not recognised as sales, series or a look-up table with one "
            "row for each key."
            for table in others
            if table not in joined
        ]
        located = any(plan.boundaries for plan in self._plans)
        self.unused += [
            f"{outlines.path} has outlines, which are not used: a project has one such file, and "
            "the sales must name its areas or have coordinates."
            for outlines in self._maps[located:]
        ]
        if not (self._plans or self._series):
            raise InputError(f"No table of sales or of series was found. {' '.join(self.unused)}")

    @property
    def _outlines(self) -> Map | None:
        return next(iter(self._maps), None)

    def _tables(self, paths: Sequence[Path]) -> list[tuple[Path, TextTable]]:
        """Return the tables of the files that can be read, and note those that are outlines."""
        tables, failures = [], []
        for done, path in enumerate(paths):
            report_progress("Reading files", done, len(paths))
            try:
                self._maps += filter(None, [read_map(path)])
                tables += [(path, table) for table in tables_in(path)]
            except InputError as error:
                if not path.exists():
                    raise
                failures.append(error)
        if not tables:
            raise failures[0]
        self.unused += map(str, failures)
        return tables

    def _without_series(self, plan: Plan) -> Plan | None:
        """Draft those of a layout's files that hold series, and return the plan for the rest."""
        if plan.is_plainly_sales:
            self._has_series |= dict.fromkeys(plan.sample.paths, False)
        for path in plan.sample.paths:
            if path not in self._has_series:
                drafts = []
                with suppress(InputError):
                    drafts = draft_series(path, self._shown(path))
                self._series += drafts
                self._has_series[path] = bool(drafts)
        rest = [(path, table) for path, table in plan.sample.tables if not self._has_series[path]]
        return None if not rest else plan if rest == plan.sample.tables else Plan(Sample(rest))

    def text(self) -> str:
        spellings = Spellings(name for plan in self._plans for name in (*plan.roles, *plan.derive))
        trials = [self._try(plan, spellings) for plan in self._plans]
        sales = _weighed_sample(self._plans, trials)
        start = first_ample_year(sales) if len(sales) else None
        selection = _selection(
            self._plans, sales[sales["date"].dt.year >= start] if start else sales
        )
        # Layouts that need the same settings share a block.
        blocks: dict[tuple[str, ...], tuple[list[str], list[Path]]] = {}
        for plan, trial in zip(self._plans, trials, strict=True):
            lines = [OPEN_SETTINGS[name] for name in trial.open_settings]
            lines += [f"# NEEDED: {printable(trial.fault)}"] if trial.fault else []
            lines += block_lines(plan, self._shown, self._outlines, selection.terms)
            said = tuple(line.partition("  # ")[0] for line in lines)
            blocks.setdefault(said, (lines, []))[1].extend(plan.sample.paths)
        parts = [self._block(sorted(set(paths)), lines) for lines, paths in blocks.values()]
        parts += [_THIN_START.format(year=start)] if start else []
        parts += ["\n".join(_model(selection))] if self._plans else []
        parts += [series_settings(self._series)] if self._series else []
        unused = [f"# Left out: {printable(reason)}" for reason in self.unused]
        return "\n\n".join([_OPENING, *parts, *unused]) + "\n"

    def _try(self, plan: Plan, spellings: Spellings) -> Trial:
        if not plan.is_sales:
            return Trial(None, [])
        # The target's folder may not be there yet, for paths to lead through.
        lines = block_lines(plan, lambda path: str(path.resolve()), self._outlines, None)
        text = self._block(plan.sample.paths, list(lines))
        return try_block(text, plan.sample, self._target, spellings)

    def _block(self, paths: Sequence[Path], lines: Sequence[str]) -> str:
        return "\n".join(["[[sales]]", *files_lines([self._shown(path) for path in paths]), *lines])

    def _shown(self, path: Path) -> str:
        try:
            return Path(os.path.relpath(path.resolve(), self._target.parent.resolve())).as_posix()
        except ValueError:  # on another drive
            return path.resolve().as_posix()


def _sales_among(plans: Sequence[Plan], has_series: bool) -> list[Plan]:
    """Return the plans for sales. One block reads a file, so its largest layout takes it."""
    # A table of parcels may have a year and a sum of money, but does not call them so.
    named = [p for p in plans if p.is_sales and p.roles["price"][0].is_named("price")]
    found = named or [plan for plan in plans if plan.is_sales]
    if not found and not has_series:
        found = sorted(plans, key=lambda plan: -len(plan.roles))[:1]
    chosen: list[Plan] = []
    for plan in found:
        if not set(plan.sample.paths) & {path for each in chosen for path in each.sample.paths}:
            chosen.append(plan)
    return chosen


def _common_areas(plans: Sequence[Plan]) -> list[AreaChoice | None]:
    """Give all layouts the same areas if they can have them, and otherwise each its own best."""

    def likeness(first: AreaChoice, other: AreaChoice) -> float:
        shared = other.values.isin(first.values.dropna()).mean()
        same = first.column and other.column and first.column.header == other.column.header
        return float(shared + bool(same and first.expression == other.expression))

    for first in plans[0].areas if plans else ():
        alike = [max(p.areas, key=lambda c: likeness(first, c), default=None) for p in plans[1:]]
        if all(choice and likeness(first, choice) > 0.7 for choice in alike):
            return [first, *alike]
    return [next(iter(plan.areas), None) for plan in plans]


def _weighed_sample(plans: Sequence[Plan], trials: Sequence[Trial]) -> pd.DataFrame:
    """Return one sample of sales, in which each layout has its share of the rows."""
    total = max(sum(plan.sample.count for plan in plans), SAMPLE_ROWS)
    frames: list[pd.DataFrame] = [
        rows.sample(min(len(rows), SAMPLE_ROWS * plan.sample.count // total), random_state=0)
        for plan, (rows, *_) in zip(plans, trials, strict=True)
        if rows is not None
    ]
    return usable_sales(frames) if frames else pd.DataFrame()


def _selection(plans: Sequence[Plan], sales: pd.DataFrame) -> Selection:
    if len(sales) >= 10:
        found = select_features(sales)
        unsaid = {name for plan in plans for name in plan.on_trial}
        unsaid |= {part.header for plan in plans for part in plan.roles.get("date", [])}
        return found._replace(refused={n: r for n, r in found.refused.items() if n not in unsaid})
    sized = all("floor_area" in plan.roles for plan in plans)
    return Selection({"floor_area": "log(floor_area)"} if sized else {}, {})


def _model(selection: Selection) -> Iterator[str]:
    terms = dict(selection.terms)
    # Each area learns its own effects of these, so they are kept to the few that matter most.
    local = [name for name in terms if name in SIZES] or [
        n for n in selection.narrow if n in terms
    ][:1]
    hedonics = " + ".join(terms.pop(name) for name in local)
    yield "[tract_index]"
    if hedonics:
        yield f"hedonics = {toml(hedonics)}  # GUESS: features whose effects vary by area"
    elif not terms:
        yield "# No column was found to explain prices, so the index holds nothing constant."
        yield '# hedonics = "log(floor_area) + baths"  # features whose effects vary by area'
    if terms:
        controls = toml(" + ".join(terms.values()))
        yield f"controls = {controls}  # GUESS: features with one effect everywhere"
    for reason in dict.fromkeys(selection.refused.values()):
        names = [name for name, found in selection.refused.items() if found == reason]
        yield f"# Left out, as it {reason}: {printable(listing(names, 8))}."

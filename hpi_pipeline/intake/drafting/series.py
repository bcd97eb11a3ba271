"""Draft the `[[series]]` blocks for a file, with every guess marked."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from itertools import compress
from pathlib import Path, PurePosixPath
from typing import Any

import pandas as pd

from hpi_pipeline.errors import InputError, listing
from hpi_pipeline.intake.drafting.series_choices import Choice, choose_series
from hpi_pipeline.intake.drafting.series_shape import MISSING_CODE, Shape, even_orders, shape_of
from hpi_pipeline.intake.drafting.series_words import Measure, measure_of, says_adjusted, slug
from hpi_pipeline.intake.drafting.toml_text import printable, toml
from hpi_pipeline.intake.files.text_table import TextTable, read_tables
from hpi_pipeline.intake.series.cells import BLANK_REGION, read_cells
from hpi_pipeline.intake.series.figures import DASHES, has_inner_dashes
from hpi_pipeline.intake.series.frequencies import dated_values
from hpi_pipeline.intake.series.periods import USUAL_FISCAL_START, fiscal_years, names_time
from hpi_pipeline.intake.series.table import SeriesTable
from hpi_pipeline.series.spacing import FREQUENCIES
from hpi_pipeline.settings.layout import Layout
from hpi_pipeline.settings.series import MARKET_SERIES
from hpi_pipeline.settings.series_files import NO_REGION, SeriesFiles

_OPEN_SETTINGS = {
    "date_order": '# date_order = "DMY"  # NEEDED, as the dates are ambiguous: "DMY", or "MDY"',
    "decimal": '# decimal = ","  # NEEDED, as the numbers are ambiguous: ",", or "."',
}
_LAG = "# lag_days = 90  # NEEDED only for `hpi backfill`: days from a period's end to its release"


@dataclass
class SeriesDraft:
    """One `[[series]]` block."""

    name: str
    measure: Measure
    keys: dict[str, Any] = field(default_factory=dict)
    comments: dict[str, str] = field(default_factory=dict)  # beside each key
    notes: list[str] = field(default_factory=list)  # whole lines, above the keys

    def guess(self, key: str, value: object, reason: str) -> None:
        self.keys[key], self.comments[key] = value, f"GUESS: {reason}"


def draft_series(path: Path, shown_path: str) -> list[SeriesDraft]:
    """Return blocks for the series in a file, which the settings will know as `shown_path`.

    There are none if the file holds no table of series.
    """
    texts = read_tables(path, name=shown_path)
    shapes = list(filter(None, map(_shape_of_series, texts)))
    titles = [set(shape.table.headings.titles) for shape in shapes]
    drafts = []
    for shape in shapes:
        place = _place(shape.table.name, shown_path) if len(texts) > 1 else {}
        own = [text for text in shape.table.headings.titles if not all(text in t for t in titles)]
        for draft in _drafts(shape, shown_path, place):
            draft.notes += [f"# Headed {listing(map(toml, own))}."] * bool(own)
            drafts.append(draft)
    levels = [draft for draft in drafts if draft.measure > Measure.CHANGE]
    changes = [draft.keys.get("sheet", draft.name) for draft in drafts if draft not in levels]
    if levels and changes:
        levels[0].notes.append(f"# Left out, as changes or errors: {listing(changes)}.")
    return levels or drafts


def series_settings(drafts: Sequence[SeriesDraft]) -> str:
    """Return the text of some blocks, each under a name of its own, and then of `[forecast]`."""
    names, blocks = [MARKET_SERIES], []
    for draft in drafts:
        numbered = (f"{draft.name}_{copy}" for copy in range(2, len(names) + 3))
        names.append(next(name for name in (draft.name, *numbered) if name not in names))
        blocks.append("\n".join(_lines(draft, names[-1])))
    is_index = [draft.keys.get("rebase", True) for draft in drafts]
    if indices := list(compress(names[1:], is_index)):
        blocks.append(f"[forecast]\nseries = {toml(indices)}  # GUESS: all that are indices")
    return "\n\n".join(blocks)


def _lines(draft: SeriesDraft, name: str) -> Iterator[str]:
    def comment(key: str) -> str:
        return f"  # {printable(draft.comments[key])}" if key in draft.comments else ""

    yield "[[series]]"
    yield from map(printable, draft.notes)
    yield f"name = {toml(name)}  # GUESS: what the release calls it"
    tables = {key: value for key, value in draft.keys.items() if isinstance(value, dict)}
    for key, value in draft.keys.items():
        if key not in tables:
            yield f"{key} = {toml(value)}{comment(key)}"
    yield _LAG
    for key, entries in tables.items():
        yield from ("", f"[series.{key}]{comment(key)}")
        for entry, value in entries.items():
            bare = entry if re.fullmatch(r"[A-Za-z0-9_-]+", entry) else toml(entry)
            yield f"{bare} = {toml(value)}{comment(f'{key}.{entry}')}"


def _shape_of_series(text: TextTable) -> Shape | None:
    # The first block of rows is enough to turn away sales, however many there are.
    shape = shape_of(SeriesTable(text, blocks=1))
    return shape if shape is None or shape.table.is_whole else shape_of(SeriesTable(text))


def _place(table_name: str, shown_path: str) -> dict[str, str]:
    """Return the member and the sheet that a table's name shows."""
    rest = table_name.removeprefix(shown_path)
    found = re.fullmatch(r"(?:/(?P<member>.+?))?(?:\[(?P<sheet>[^\[]+)\])?", rest)
    return {key: name for key, name in (found.groupdict() if found else {}).items() if name}


def _drafts(shape: Shape, shown_path: str, place: dict[str, str]) -> Iterator[SeriesDraft]:
    stem = PurePosixPath(place.get("member", shown_path)).name.partition(".")[0]
    context = " | ".join([*shape.table.headings.titles, place.get("sheet", ""), stem])
    for choice in choose_series(shape):
        draft = SeriesDraft(
            _name(stem, place.get("sheet", ""), choice), measure_of(choice.description)
        )
        draft.keys |= {"files": shown_path, **place}
        _add_columns(draft, shape, choice)
        if choice.adjusted or says_adjusted(f"{context} | {choice.description}", False):
            draft.guess("adjusted", True, "the file says that the seasons are removed")
        labels = shape.periods.unique() if shape.period_columns else shape.figures.columns
        if fiscal := fiscal_years(labels):
            reason = f"the month in which {next(iter(fiscal))} starts: 4, 7 or 10"
            draft.guess("fiscal_year_start", USUAL_FISCAL_START, reason)
        fault = _fault_in_reading(draft, shape.table, context)
        if "`date_order`" in fault and len(orders := even_orders(shape)) == 1:
            draft.guess("date_order", orders[0], "read so, the dates are evenly spaced")
            shape.table.text.layout = Layout(date_order=orders[0])
            fault = _fault_in_reading(draft, shape.table, context)
        if fault:
            lines = [line for key, line in _OPEN_SETTINGS.items() if f"`{key}`" in fault]
            draft.notes += lines or [f"# NEEDED: {fault}"]
        yield draft


def _fault_in_reading(draft: SeriesDraft, table: SeriesTable, context: str) -> str:
    try:
        _add_what_the_figures_show(draft, table, context)
    except InputError as error:
        return str(error)
    return ""


def _name(stem: str, sheet: str, choice: Choice) -> str:
    if _is_series_code(choice.value):
        return str(choice.value).lower()
    is_telling = sheet and not re.fullmatch(r"(?i)(sheet|data|table|tabelle|feuil) ?\d*", sheet)
    return (
        slug(choice.name) or slug(f"{slug(stem)[:24]} {sheet}" if is_telling else stem) or "series"
    )


def _is_series_code(heading: str | None) -> bool:
    """Whether a heading is a publisher's code for one series, as FRED's are."""
    return heading != "VALUE" and bool(re.fullmatch(r"[A-Z][A-Z\d]{3,}", heading or ""))


def _add_columns(draft: SeriesDraft, shape: Shape, choice: Choice) -> None:
    def explained(text: str) -> str:
        return toml(text) + (f" ({choice.meanings[text]})" if text in choice.meanings else "")

    def others(key: str) -> str:
        found = choice.others.get(key)
        return f"; there is also {listing(map(explained, found), most=8)}" if found else ""

    table = shape.table
    # The first column needs no name, and its heading may be a title that changes.
    columns = shape.period_columns
    if columns and (columns != table.header[:1] or names_time(columns[0])):
        named = [table.unique_heading(column) for column in columns]
        draft.guess(
            "period", named if columns[1:] else named[0], f"such as {shape.periods.iloc[0]}"
        )
    if choice.value:
        draft.guess("value", choice.value, f"the column of figures{others('value')}")
    if columns := choice.region_columns:
        across = "" if shape.period_columns else "; the periods are the headings"
        draft.guess("region_column", columns if columns[1:] else columns[0], f"the regions{across}")
    if choice.select:
        draft.guess("select", choice.select, "the rows to read")
        for key, text in choice.select.items():
            comment = choice.meanings.get(text, "") + others(key)
            draft.comments[f"select.{key}"] = comment.removeprefix("; ")
    # An empty column needs no `regions` to leave it out, and so each check reports it.
    filled = table.rows.dropna(axis=1, how="all").columns.intersection(table.header, sort=False)
    rest = [name for name in filled if name not in (*shape.period_columns, *choice.select)]
    is_all = list(choice.regions) == list(choice.regions.values()) == rest
    if choice.regions and not is_all:
        draft.guess("regions", choice.regions, f"each region's column{others('regions')}")


def _add_what_the_figures_show(draft: SeriesDraft, table: SeriesTable, context: str) -> None:
    """Read the block as a run would, and add the keys that its figures call for."""
    source = SeriesFiles(**{k: v for k, v in draft.keys.items() if k in SeriesFiles.model_fields})
    cells = read_cells(table, source).assign(file=table.name)
    seen = cells.dropna(subset="value")
    draft.notes.insert(0, _summary(seen))
    if seen["months"].nunique() > 1:
        try:
            dated_values(cells, source, table.notes)
        except InputError:
            if frequency := FREQUENCIES.get(seen["months"].mode()[0]):
                draft.guess("frequency", frequency, "the commonest of the file's periods")
    # A title may speak of rates of change that only other columns have.
    if draft.measure == Measure.UNKNOWN and seen["value"].abs().median() < 25:
        is_code = _is_series_code(source.value)  # and so small a figure is no index
        draft.measure = min(measure_of(context), Measure.RATE if is_code else Measure.UNKNOWN)
    lowest = seen[seen["value"] <= 0]
    are_missing_codes = lowest["text"].str.fullmatch(MISSING_CODE)
    is_level = draft.measure >= Measure.UNKNOWN and seen["value"][seen["value"] > 0].min() >= 10
    if len(lowest) and is_level and are_missing_codes.all():
        draft.guess("missing", list(lowest["text"].unique()), "these seem to stand for no figure")
    elif len(lowest) or draft.measure <= Measure.RATE:
        reason = "some figures are zero or negative" if len(lowest) else "it seems to be a rate"
        draft.guess("rebase", False, f"{reason}, so it keeps its units and is not forecast")
    elif _are_shares(seen):
        reason = "they seem to be shares of a whole, so they keep their units and are not forecast"
        draft.guess("rebase", False, reason)
    passes_zero = (seen["value"] < 0).any() or seen["text"].str.startswith("+").any()
    if has_inner_dashes(cells) and not is_level and (passes_zero or draft.measure == Measure.COUNT):
        dashes = list(cells["text"][cells["text"].isin(DASHES)].unique())
        draft.guess("zero", dashes, "a dash seems to mean zero; if not, call this key `missing`")
        draft.guess("rebase", False, "some figures are zero, so it keeps its units")


def _are_shares(seen: pd.DataFrame) -> bool:
    """Whether the regions, or the largest of them, come to the same round whole in every period."""
    by_period = seen.groupby("date")["value"]
    largest, sums = by_period.max(), by_period.sum()
    return seen["region"].nunique() > 1 and any(
        (largest == whole).all() or (sums / whole).between(0.995, 1.005).all()
        for whole in (1, 100, 1000)
    )


def _summary(seen: pd.DataFrame) -> str:
    regions = list(seen["region"].unique())
    span = f"# Figures from {seen['date'].min():%Y} to {seen['date'].max():%Y}"
    if regions == [NO_REGION]:
        return f"{span}."
    blank = f" Rows with no region are {toml(BLANK_REGION)}." if BLANK_REGION in regions else ""
    choose = " To keep only some, list them in `regions`." if len(regions) > 20 else ""
    return f"{span}, for {listing(map(toml, regions), 4)}.{blank}{choose}"

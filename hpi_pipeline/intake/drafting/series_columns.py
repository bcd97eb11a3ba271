"""Sort the columns of a wide table into series, and name the region of each column."""

import re
from collections import defaultdict
from itertools import takewhile
from typing import NamedTuple

import pandas as pd

from hpi_pipeline.intake.drafting.series_shape import are_signed
from hpi_pipeline.intake.drafting.series_words import (
    Measure,
    are_measures,
    measure_of,
    preference,
    says_adjusted,
    says_unadjusted,
)
from hpi_pipeline.intake.series.table import SeriesTable

_MOST_BLOCKS = 8  # for columns of one kind that each measure something else


class Group(NamedTuple):
    """Columns that measure one thing."""

    columns: dict[str, str]  # by region, or by "" for a lone column that names none
    name: str  # the words that tell it from the table's other groups, if there are any
    description: str
    adjusted: bool


class _Kind(NamedTuple):
    measure: Measure
    adjusted: bool
    is_signed: bool
    words: str


def group_columns(table: SeriesTable, figures: pd.DataFrame) -> list[Group]:
    """Return a group for each kind of column, but not for those that only restate another."""
    names = [name for name in figures.columns if figures[name].notna().any()]
    facets = _facets(table, names)
    region, measures = _crossed(facets)
    regions = dict(zip(names, names if region is None else facets[region], strict=True))
    texts, told = _joined(facets), _joined(facets.iloc[:, measures])
    by_initials = len(names) == 1 or any(map(says_unadjusted, texts.values()))
    signed = are_signed(figures).any()
    kinds: dict[_Kind, list[str]] = defaultdict(list)
    for name, text in texts.items():
        measure = measure_of(text)
        is_signed = bool(signed[name]) and measure > Measure.RATE
        kinds[_Kind(measure, says_adjusted(text, by_initials), is_signed, told[name])].append(name)
    levels = [kind for kind in kinds if kind.measure > Measure.CHANGE] or list(kinds)
    unadjusted = {kind.measure for kind in levels if not kind.adjusted}
    groups = []
    for kind in levels:
        if not (kind.adjusted and kind.measure in unadjusted):
            own = _without_measure([regions[name] for name in kinds[kind]])
            groups += _groups(kind, dict(zip(own, kinds[kind], strict=True)), texts)
    return sorted(groups, key=lambda group: preference(group.description, False), reverse=True)


def _groups(kind: _Kind, columns: dict[str, str], texts: dict[str, str]) -> list[Group]:
    """Return columns of one kind as regions, unless their headings are of no places."""
    are_apart = all(measure_of(heading) != Measure.UNKNOWN for heading in columns)
    first, *others = columns
    if (are_apart and len(columns) <= _MOST_BLOCKS) or not (others or _may_be_place(first)):
        return [
            Group({"": name}, heading, texts[name], kind.adjusted)
            for heading, name in columns.items()
        ]
    name = kind.words or ("" if kind.measure == Measure.UNKNOWN else kind.measure.name)
    return [Group(columns, name, texts[columns[first]], kind.adjusted)]


def _joined(facets: pd.DataFrame) -> dict[str, str]:
    rows = zip(facets.index, facets.to_numpy(), strict=True)
    return {name: " | ".join(filter(None, row)) for name, row in rows}


def _facets(table: SeriesTable, names: list[str]) -> pd.DataFrame:
    """Return the words above each column: a facet for each row of them, or each part of a row."""
    places = [table.header.index(name) for name in names]
    facets: list[tuple[str, ...]] = []
    for row in table.headings.rows:
        cells = [row[j] for j in places]
        if all(re.fullmatch(r"[\W\d]*", cell) for cell in cells) and row != table.headings.names:
            continue
        pieces = [re.split(r" ?; ?| \| ", cell.strip("; ")) for cell in cells]
        is_split = len({len(each) for each in pieces}) == 1
        facets += list(zip(*pieces, strict=True)) if is_split else [tuple(cells)]
    return pd.DataFrame(dict(enumerate(facets)), names, dtype="str")


def _crossed(facets: pd.DataFrame) -> tuple[int | None, list[int]]:
    """Return the facet that names the regions, and those that it is crossed with."""
    counts, size = facets.nunique(), len(facets)
    shared = [j for j in range(facets.shape[1]) if 1 < counts[j] < size]
    if len(shared) > 1 and not facets[shared].duplicated().any():
        region = max(shared, key=lambda j: (not are_measures(facets.iloc[:, j]), counts[j]))
        measures = [j for j in shared if facets.groupby(region)[j].nunique().max() > 1]
        if (facets[region] != "").all():
            return region, measures
    unique = [j for j in range(facets.shape[1]) if counts[j] == size and (facets[j] != "").all()]
    return (unique[0] if unique and size > 1 else None), []


def _without_measure(headings: list[str]) -> list[str]:
    """Return headings without the words at either end, such as "(NSA)", that name no region."""
    pieces = [re.findall(r"[^ _]+[ _]*", heading) for heading in headings]
    for direction in (1, -1) if len(headings) > 1 else ():
        ordered = [each[::direction] for each in pieces]
        alike = takewhile(lambda words: len(set(words)) == 1, zip(*ordered, strict=False))
        shared = [words[0] for words in alike][: min(map(len, ordered)) - 1]
        text = "".join(shared[::direction])
        if measure_of(text) != Measure.UNKNOWN or says_adjusted(text) or says_unadjusted(text):
            pieces = [each[len(shared) :][::direction] for each in ordered]
    shorter = ["".join(each).strip(" _-:,") for each in pieces]
    return shorter if len(set(shorter)) == len(headings) and all(shorter) else headings


def _may_be_place(heading: str) -> bool:
    is_code = heading.isupper() and len(heading) > 3
    return not (is_code or heading[0].islower() or len(heading.split()) > 3)

"""Choose, among all that a table holds, the series to draft and the names of their regions."""

import re
from dataclasses import dataclass, field, replace

import pandas as pd

from hpi_pipeline.intake.drafting.series_columns import group_columns
from hpi_pipeline.intake.drafting.series_shape import Shape, are_signed, runs_in_time
from hpi_pipeline.intake.drafting.series_words import (
    Measure,
    are_measures,
    base_year,
    heads_codes,
    heads_places,
    measure_of,
    preference,
    says_adjusted,
)
from hpi_pipeline.intake.files.headers import loose
from hpi_pipeline.intake.series.cells import heads_units
from hpi_pipeline.intake.series.table import SeriesTable

_VALUE_HEADING = re.compile(r"(obs(ervation)?)?valu?e?(observationvalue)?|valeur|valor|wert|v4\d")


@dataclass
class Choice:
    """One series of a table, in the terms of a `[[series]]` block."""

    value: str | None = None
    region_columns: list[str] = field(default_factory=list)
    regions: dict[str, str] = field(default_factory=dict)
    select: dict[str, str] = field(default_factory=dict)
    others: dict[str, list[str]] = field(default_factory=dict)  # what else each key could be
    meanings: dict[str, str] = field(default_factory=dict)  # of the codes to select among
    name: str = ""  # what tells it from the table's other series
    description: str = ""  # the table's words for what it measures
    adjusted: bool = False


def choose_series(shape: Shape) -> list[Choice]:
    """Return the series that a table seems to hold, the likeliest to be wanted first."""
    labels, figures = shape.labels, shape.figures
    values = [name for name in figures.columns if _VALUE_HEADING.fullmatch(loose(name))]
    is_wide = (
        bool(shape.period_columns)
        and not values
        and not any(map(heads_places, labels.columns))
        and (shape.periods.is_unique or _are_regions(figures))
    )
    choice = Choice()
    if shape.period_columns and not is_wide:
        choice.value = _best_column(figures[values or list(figures.columns)])
        choice.others["value"] = [name for name in figures.columns if name != choice.value]
        figures = figures[[choice.value]]
    if not is_wide:
        choice.region_columns = _region_columns(labels)
    kept = _select(shape, figures, choice)
    if not shape.period_columns and not choice.region_columns:  # one row is left, and needs a name
        choice.region_columns = [*choice.select, *labels.columns][:1]
    regions = _joined(labels.loc[kept, choice.region_columns])
    is_keyed = pd.concat([regions, shape.periods[kept]], axis=1).duplicated().mean() <= 0.05
    if not is_keyed or (shape.period_columns and not runs_in_time(shape, regions)):
        return []
    constant = {
        name: cells.iloc[0] for name, cells in labels.loc[kept].items() if cells.nunique() == 1
    }
    wording = [text for name, text in constant.items() if not heads_places(str(name))]
    choice.description = " | ".join([*wording, *filter(None, [choice.value])])
    choice.adjusted = says_adjusted(choice.description)
    return _wide_choices(shape.table, figures.loc[kept], choice) if is_wide else [choice]


def _joined(columns: pd.DataFrame) -> pd.Series:
    """Return a number for each distinct row."""
    return columns.groupby(list(columns)).ngroup() if columns.size else pd.Series(0, columns.index)


def _are_regions(figures: pd.DataFrame) -> bool:
    named = [name for name in figures.columns if not name.startswith("column_")]
    return len(named) > 1 and all(measure_of(name) == Measure.UNKNOWN for name in named)


def _best_column(figures: pd.DataFrame) -> str:
    signed, filled = are_signed(figures).any(), figures.notna().mean()

    def rank(name: str) -> tuple[bool, tuple[int, int], float]:
        return filled[name] > 0.5 * filled.max(), preference(name, signed[name]), -len(name)

    return str(max(figures.columns, key=rank))


def _are_names(cells: pd.Series) -> bool:
    sample = pd.Series(cells.unique()[:200], dtype="str")
    return not heads_codes(str(cells.name)) and sample.str.contains(r"[^\W\dA-Z_]").mean() > 0.5


def _region_columns(labels: pd.DataFrame) -> list[str]:
    """Return the column of the finest regions, by name if the names can be told apart."""
    counts = labels.nunique()
    places = [name for name in labels.columns if heads_places(name)]
    if not places:
        places = [
            name for name in labels.columns if counts[name] > 1 and not are_measures(labels[name])
        ]
        # A code for each series, such as Q:AT:N:628, is finer than its region.
        whole = _joined(labels).nunique() if places else 0
        is_crossed = any(counts[name] > 1 and name not in places for name in labels.columns)
        places = [name for name in places if not is_crossed or counts[name] < whole] or places
    if not places:
        return []
    is_named = {name: _are_names(labels[name]) for name in labels.columns}
    finest = max(places, key=lambda name: (counts[name], is_named[name], not heads_codes(name)))
    if is_named[finest] or loose(finest).endswith("name"):
        return [finest]
    # Names that follow from the codes, as "Reference area" does from REF_AREA.
    following = [
        name
        for name in labels.columns
        if labels.groupby(finest)[name].nunique().max() == 1 and name != finest
    ]
    following = [name for name in following if not heads_codes(name) and (labels[name] != "").any()]
    names = [name for name in following if is_named[name] and not are_measures(labels[name])]
    if counts[finest] == 1:  # every constant label follows from a lone region
        names = [name for name in names if name in places]
    name = max(names, key=lambda name: counts[name], default=None)
    if name is None or (labels[name] == "").any():
        return [finest]
    tried = [[name], *([name, other] for other in following if other in places and other != name)]
    return next(
        (each for each in tried if _joined(labels[each]).nunique() == counts[finest]), [finest]
    )


def _select(shape: Shape, figures: pd.DataFrame, choice: Choice) -> pd.Index:
    """Fill in `select` until no region has a period twice, and return the rows that are left."""
    labels = shape.labels
    sizes, signed = figures.notna().sum(axis=1), are_signed(figures).any(axis=1)
    years = _last_years(shape)
    while name := _next_to_select(shape, labels, choice.region_columns):
        implied = [
            other
            for other in labels.columns
            if labels.groupby(name)[other].nunique().max() == 1 < labels[other].nunique()
        ]
        groups = {str(text): rows for text, rows in labels.groupby(name, sort=False)}
        most = sizes[labels.index].groupby(labels[name]).sum().max()
        ranks = {}
        for text, rows in groups.items():
            size, is_signed = sizes[rows.index].sum(), signed[rows.index].mean() > 0.02
            wording = " | ".join(rows[implied].iloc[0])
            measure, fit = preference(wording, is_signed)
            reach = years[rows.index].max(), _joined(rows[choice.region_columns]).nunique()
            # However well it is named, a choice with few figures is a poor one.
            ranks[text] = measure, size > most / 10, fit, reach, base_year(wording), size
        best = max(ranks, key=ranks.__getitem__)
        choice.select[name] = best
        choice.others[name] = [text for text in ranks if text != best]
        if meaning := [other for other in implied if _are_names(labels[other]) and other != name]:
            choice.meanings |= {text: rows[meaning[0]].iloc[0] for text, rows in groups.items()}
        labels = labels[labels[name] == best]
    return labels.index


def _last_years(shape: Shape) -> pd.Series:
    """Return the year of each row's last figure, by which to tell a series that was given up."""

    def years(texts: pd.Series) -> pd.Series:
        return texts.str.extract(r"((?:19|20)\d\d)")[0].astype(float).fillna(0)

    if shape.period_columns:
        return years(shape.periods)
    headings = years(pd.Series(shape.figures.columns, dtype="str")).to_numpy()
    has_figure = shape.figures.apply(lambda cells: cells.str.contains(r"\d"))
    return pd.Series((has_figure.to_numpy(bool) * headings).max(axis=1), has_figure.index)


def _next_to_select(shape: Shape, labels: pd.DataFrame, region_columns: list[str]) -> str | None:
    regions = _joined(labels[region_columns])
    keys = _joined(pd.DataFrame({"region": regions, "period": shape.periods[labels.index]}))
    free = [
        name for name in labels.columns if name not in region_columns and labels[name].nunique() > 1
    ]
    count = keys.nunique()
    splits = {name: labels[name].groupby(keys).nunique().sum() / count for name in free}
    for name in free:
        # Quarters and months that are both numbered, or units that take turns, repeat no period.
        is_frequency = loose(name).startswith("freq") and len(shape.period_columns) == 2
        takes_turns = heads_units(name) and labels[name].groupby(regions).nunique().max() > 1
        if is_frequency or (takes_turns and splits[name] == 1):
            return str(name)
    splitting = [name for name in free if splits[name] > 1]
    return min(
        splitting,
        key=lambda name: (splits[name] < 1.1, labels[name].nunique(), heads_codes(name)),
        default=None,
    )


def _wide_choices(table: SeriesTable, figures: pd.DataFrame, shared: Choice) -> list[Choice]:
    groups = group_columns(table, figures)
    used = {column for group in groups for column in group.columns.values()}
    left_out = [table.unique_heading(name) for name in figures.columns if name not in used]
    choices: list[Choice] = []
    for group in groups:
        regions = {region: table.unique_heading(name) for region, name in group.columns.items()}
        value = regions.pop("", None)
        choices.append(
            replace(
                shared,
                value=value,
                regions=regions,
                others=shared.others | {"value" if value else "regions": left_out * (not choices)},
                name=group.name if len(groups) > 1 else "",
                description=f"{group.description} | {shared.description}",
                adjusted=group.adjusted or shared.adjusted,
            )
        )
    return choices

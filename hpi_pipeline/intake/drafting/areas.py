"""Choose the areas: places that are well filled, and as small as the number of sales allows."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from hpi_pipeline.database import quoted
from hpi_pipeline.intake.drafting.attributes import POSTCODE
from hpi_pipeline.intake.drafting.sample import Column
from hpi_pipeline.intake.drafting.vocabulary import BARE_LAND, DWELLING

_MOST_AREAS = 400  # more are allowed, but make a slow first run
_SALES_AN_AREA = 30
_FILLED = 0.85


class AreaChoice(NamedTuple):
    values: pd.Series
    column: Column | None = None
    expression: str | None = None  # unless the column gives the areas as it is
    rank: int = (
        1  # 0 for census tracts, 1 for other places that are named so, 2 if they only look it
    )

    @property
    def levels(self) -> int:
        return int(self.values.nunique())


def area_choices(
    columns: Sequence[Column], points: pd.DataFrame | None, count: int
) -> list[AreaChoice]:
    """Return the ways to give `count` sales areas, the best first. `points` are in degrees."""
    choices = []
    for column in columns:
        if column.filled >= _FILLED and (rank := _rank(column, points)) is not None:
            choices.append(AreaChoice(column.texts, column, rank=rank))
            choices += _prefixes(column, max(rank, 1))
    most = min(_MOST_AREAS, max(count // _SALES_AN_AREA, min(count // 2, 12), 1))

    def merit(choice: AreaChoice) -> tuple[int, ...]:
        # Tracts are what the index is for, and may be thinner.
        limit = most if choice.rank else max(most, min(count // 5, 5 * _MOST_AREAS))
        fits = choice.levels <= limit
        size = np.log(choice.levels) - (choice.expression is not None) * 0.5
        return not fits, choice.levels < 2, choice.rank, round(100 * (-size if fits else size))

    choices = sorted((c for c in choices if c.levels <= max(most, count / 5, 50)), key=merit)
    if points is not None and (not choices or any(merit(choices[0])[:2])):
        choices.insert(0, _grid(points, most))
    return [choice for choice in choices if choice.levels <= 5 * _MOST_AREAS]


def _rank(column: Column, points: pd.DataFrame | None) -> int | None:
    """Return how sure it is that a column names places, or None if it doesn't."""
    if column.kind == "yes/no" or column.is_named("not a place"):
        return None
    is_tract = column.rank("area") == 0
    if column.kind == "number" and not is_tract and (column.numbers % 1 > 0).any():
        return None
    if column.is_named("area"):
        return 0 if is_tract else 1
    if column.share(POSTCODE) > 0.8:
        return 1
    names = column.texts.dropna()
    if column.levels < 2 or names[:2000].map(_names_a_kind).mean() > 0.3:
        return None
    if points is not None and len(points) >= 10 * column.levels:
        return 2 if column.kind == "text" and is_compact(column, points) else None
    # Kinds of property have few values, and short ones or numbers.
    is_name = column.kind == "text" and column.share(r"\D*[^\W\d]{2}.*") > 0.8
    is_code = column.kind == "text" and column.share(r"[A-Z]*\d+") > 0.9
    if (is_name or is_code) and not column.is_dated:
        return 2 if column.levels >= 6 else 3 if is_name and column.levels >= 3 else None
    return None


def _names_a_kind(text: str) -> bool:
    return bool(DWELLING.search(text) or BARE_LAND.search(text)) and len(text.split()) < 4


def is_compact(column: Column, points: pd.DataFrame) -> bool:
    """Whether sales with the same value lie much nearer to one another than others do."""
    known = points.dropna()
    centres = known.groupby(column.texts).transform("median")
    within = (known - centres).abs().sum(axis=1).median()
    return bool(within < 0.6 * (known - known.median()).abs().sum(axis=1).median())


def _prefixes(column: Column, rank: int) -> Iterator[AreaChoice]:
    """Yield the coarser places that a postcode's first characters give."""
    name, texts = quoted(column.header), column.texts
    if column.share(r"[A-Z]{1,2}\d[A-Z\d]? ?\d[A-Z]{2}") > 0.8:  # British: sector and district
        for cut in (2, 3):
            values = texts.str[:-cut].str.strip()
            yield AreaChoice(values, column, f"trim(left({name}, -{cut}))", rank)
        yield AreaChoice(
            texts.str.extract("^([A-Z]+)")[0], column, f"regexp_extract({name}, '^[A-Z]+')", rank
        )
    elif column.is_named("postcode") or column.share(POSTCODE) > 0.8:
        width = int(texts.str.len().quantile(0.9))
        # A spreadsheet drops the zeros at the front.
        short = column.share(r"\d+") > 0.9 and texts.str.len().min() < width
        padded = f"lpad({name}, {width}, '0')" if short else name
        for length in range(width - 1, 0, -1):
            values = (texts.str.zfill(width) if short else texts).str[:length].str.strip()
            if values.nunique() < column.levels:
                yield AreaChoice(values, column, f"left({padded}, {length})", rank)


def _grid(points: pd.DataFrame, most: int) -> AreaChoice:
    """Return the finest squares of longitude and latitude that are few enough."""
    for side in (0.005, 0.01, 0.02, 0.05, 0.1, 0.2, 0.5, 1, 2, 5):
        corners = np.floor(points / side).astype("str")
        values = corners["latitude"] + corners["longitude"]
        if values.nunique() <= max(most // 3, 4):
            break
    corner = [f"floor({name} / {side}) * {side}" for name in ("latitude", "longitude")]
    return AreaChoice(values, None, f"printf('%.3f %.3f', {', '.join(corner)})")

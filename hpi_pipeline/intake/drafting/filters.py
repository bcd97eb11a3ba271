"""Find the rows that are not sales of homes on the open market."""

import re
from collections.abc import Iterator, Sequence

from hpi_pipeline.database import literal, quoted
from hpi_pipeline.intake.drafting.sample import Column
from hpi_pipeline.intake.drafting.vocabulary import (
    BARE_LAND,
    DWELLING,
    NEVER_A_DWELLING,
    NO_DWELLING,
    NOT_AT_MARKET,
)

_MOST_KINDS = 80


def kind_column(columns: Sequence[Column]) -> Column | None:
    """Return the column that best tells homes from land, shops and the like."""
    scores = {}
    for column in columns:
        if column.kind == "text" and column.levels <= _MOST_KINDS and not column.is_named("area"):
            others = _others(column) + _lots(column)
            homes = [text for text in _matching(column, DWELLING) if text not in others]
            shares = [column.texts.isin(texts).mean() for texts in (homes, others)]
            if shares[0] > 0.15 and sum(shares) > 0.5 * column.filled:
                scores[column] = (shares[1] > 0, round(sum(shares), 1), shares[1])
    return max(scores, key=scores.__getitem__, default=None)


def vacant_condition(kinds: Column) -> str | None:
    return is_in(kinds, lots) if (lots := _lots(kinds)) else None


def exclusions(
    columns: Sequence[Column], kinds: Column | None, floor_area: Column | None
) -> Iterator[tuple[str, str]]:
    """Yield each reason for exclusion with its condition in SQL."""
    conditions = [is_in(kinds, others)] if kinds and (others := _others(kinds)) else []
    if kinds and floor_area and (blank := kinds.texts.isna()).any():
        sized = floor_area.numbers > 0
        if sized[blank].mean() < 0.05 and sized[~blank].mean() > 0.3:  # rows for land or nothing
            conditions.append(f"{quoted(kinds.header)} IS NULL")
    if conditions:
        yield "not_a_home", " OR ".join(conditions)
    if conditions := [found for column in columns if (found := _off_the_market(column))]:
        yield "not_at_market", " OR ".join(conditions)


def _off_the_market(column: Column) -> str | None:
    name = quoted(column.header)
    if column.is_named("cancelled") and 0 < column.filled < 0.3 and column.kind != "yes/no":
        return f"{name} IS NOT NULL"
    if column.levels <= 2 and column.answers.count() == column.texts.count() > 0:
        flag = name if column.kind == "yes/no" else f"{name}::BOOLEAN"
        against = column.is_named("not at market") or column.is_named("cancelled")
        if against and column.answers.sum() < 0.5 * len(column.answers):
            return flag
        if column.is_named("at market") and column.answers.mean() > 0.2:
            return f"NOT {flag}"
    if column.kind == "text" and column.levels <= 20 and not column.is_named("area"):
        found = _matching(column, NOT_AT_MARKET)
        if found and column.texts.isin(found).mean() < 0.6:
            return is_in(column, found)
    return None


def _matching(column: Column, pattern: re.Pattern[str]) -> list[str]:
    return sorted(text for text in column.counts.index if pattern.search(text))


def _others(column: Column) -> list[str]:
    homes = _matching(column, DWELLING)
    others = [text for text in _matching(column, NO_DWELLING) if text not in homes]
    return sorted({*others, *_matching(column, NEVER_A_DWELLING)})


def _lots(column: Column) -> list[str]:
    others = _others(column)
    return [text for text in _matching(column, BARE_LAND) if text not in others]


def is_in(column: Column, texts: Sequence[str]) -> str:
    return f"{quoted(column.header)} IN ({', '.join(map(literal, texts))})"

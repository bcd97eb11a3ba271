"""Find the date and the price of the sales, from the columns' values and headers."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from hpi_pipeline.intake.columns.date_parts import Part, part_named
from hpi_pipeline.intake.drafting.sample import Column
from hpi_pipeline.mix.suspects import factors_of, is_size_like, is_year_like

_UNNAMED = 9  # the rank of a header that says nothing
_MOST_COMPARED = 10  # the work grows with the cube of this
# Numbers that are dates whatever their header: 20230103, 202301, 2023.25 and Taiwan's 1120103.
_DATE_NUMBER = r"(19|20)\d\d((0[1-9]|1[0-2])([0-3]\d(\d{4,6})?)?|\.\d+)|1[0-2]\d[01]\d[0-3]\d"


def rank_of(column: Column, role: str) -> int:
    return _UNNAMED if (rank := column.rank(role)) is None else rank


def date_choices(columns: Sequence[Column]) -> list[list[Column]]:
    """Return the columns, or groups of them, that may date the sales, the likeliest first."""
    usable = [c for c in columns if c.filled > 0.5 and not c.is_named("not the date")]
    whole = [c for c in usable if _may_be_date(c) and c.is_dated and _is_recent(c.dates)]
    years = [c for c in whole if c.dates.dropna().dt.strftime("%m%d").eq("0701").all()]
    years = [c for c in years if c.share(r".*\d[-/.]\d.*") < 0.5 or c.kind == "number"]
    finer = [c for c in whole if c not in years]
    finer.sort(key=lambda c: (rank_of(c, "date"), -round(c.filled, 1), -_days(c)))
    choices = [[column] for column in finer]
    day = _part(usable, "day", 1, 31)
    if finer and day and finer[0].share(r"\d{6}|\d{4}-\d\d") > 0.9:
        choices.insert(0, [finer[0], day])
    if parts := _parts(usable, years):
        # A date with no name to it may be that of anything.
        named = finer and finer[0].is_named("date")
        choices.insert(len(choices) if named or not parts[0].is_named("of the sale") else 0, parts)
    years.sort(key=lambda c: (not c.is_named("of the sale"), c.levels))
    return choices + [
        [c] for c in years if c.dates.dt.year.quantile(0.02) >= 1970 or c.is_named("date")
    ]


def _may_be_date(column: Column) -> bool:
    if column.share(r"\d+([.,]\d+)?") < 0.5 or column.is_named("date") or part_named(column.header):
        return True
    return column.share(_DATE_NUMBER) > 0.9 or is_year_like(column.numbers)


def _is_recent(dates: pd.Series) -> bool:
    known = dates.dropna()
    return len(known) > 0 and 1950 <= known.median().year <= 2050


def _days(column: Column) -> int:
    return int(column.dates.nunique())


def _parts(columns: Sequence[Column], years: Sequence[Column]) -> list[Column] | None:
    candidates = [c for c in columns if part_named(c.header) == "year"]
    candidates = [c for c in candidates if c in years or c.numbers.between(0, 140).mean() > 0.9]
    if not candidates:
        return None
    year = min(candidates, key=lambda c: (not c.is_named("of the sale"), c.levels))
    if month := _part(columns, "month", 1, 12):
        return [year, month, *filter(None, [_part(columns, "day", 1, 31)])]
    within = _part(columns, "quarter", 1, 4) or _part(columns, "half", 1, 2)
    return [year, within] if within else None


def _part(columns: Sequence[Column], part: Part, least: int, most: int) -> Column | None:
    def fits(column: Column) -> bool:
        if column.share(r"\d+") > 0.5:
            return bool(column.numbers.dropna().between(least, most).mean() > 0.98)
        return part != "day" and column.levels <= most

    named = [c for c in columns if part_named(c.header) == part and fits(c)]
    named = [c for c in named if "week" not in c.header.lower()]
    return min(named, key=lambda column: not column.is_named("of the sale"), default=None)


def price_choices(columns: Sequence[Column]) -> list[Column]:
    """Return the columns that may hold the price, the likeliest first."""
    amounts = [c for c in columns if _is_amount(c)]
    ranks = {c: rank_of(c, "price") for c in amounts if c.is_named("price") or _looks_like_money(c)}
    likeliest = sorted(ranks, key=ranks.__getitem__)[:_MOST_COMPARED]
    sizes = [column for column in amounts if is_size_like(column.numbers)][: 2 * _MOST_COMPARED]
    numbers = pd.DataFrame({column.header: column.numbers for column in likeliest + sizes})
    for column in likeliest:
        # Where one is another times a size, the other is a price per unit.
        for pair in factors_of(column.numbers, numbers.drop(columns=column.header)):
            for unit, size in (pair, pair[::-1]):
                other = next(c for c in amounts if c.header == unit)
                is_product = np.log(column.numbers / other.numbers).corr(numbers[size].rank()) > 0
                if is_product and is_size_like(numbers[size]) and other in ranks:
                    ranks[column] = min(ranks[column], ranks[other])
                    ranks[other] = _UNNAMED + 1
    chosen = sorted(ranks, key=lambda column: (ranks[column], -_roundness(column)))
    # One that is named so but can't be read is still the price: `hpi check` says how to mend it.
    worded = [c for c in columns if rank_of(c, "price") <= 1 and c.share(r".*\d.*") > 0.7]
    worded = [column for column in worded if column not in ranks]
    return [*chosen, *worded] if chosen and ranks[chosen[0]] <= 2 else [*worded, *chosen]


def _is_amount(column: Column) -> bool:
    known = column.numbers.dropna() if column.survey.numbers.numbers else ()
    return len(known) > 0.4 * len(column.cells) and (column.numbers > 0).mean() > 0.2


def _looks_like_money(column: Column) -> bool:
    """Prices are spread over a wide range, and unlike codes and sizes they are large or round."""
    known = column.numbers[column.numbers > 0]
    low, middle, high = known.quantile([0.1, 0.5, 0.9])
    if column.kind != "number" or known.nunique() < min(20, len(known) / 2) or high < 1.15 * low:
        return False
    is_serial = (
        known.nunique() > 0.95 * len(known) and abs(known.corr(known.index.to_series())) > 0.9
    )
    named = any(map(column.is_named, ("floor_area", "lot_area", "area", "parcel_id", "date")))
    is_large = bool(column.survey.numbers.units) or middle > 5000
    is_round = _roundness(column) > 0.5
    return not (named or (is_serial and not is_round)) and (is_large or (is_round and middle > 300))


def _roundness(column: Column) -> float:
    """Return the mean number of zeros at the end of the values."""
    known = column.numbers[column.numbers > 0]
    return float(sum((known % 10**digits == 0).mean() for digits in range(1, 6)))

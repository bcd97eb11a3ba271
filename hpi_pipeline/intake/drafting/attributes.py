"""Find the columns that have standard names: sizes, coordinates, the parcel and the like."""

from collections.abc import Callable, Iterator, Sequence

import numpy as np
import pandas as pd

from hpi_pipeline.intake.drafting.sample import Column
from hpi_pipeline.intake.drafting.vocabulary import PARCEL_PARTS, key
from hpi_pipeline.mix.suspects import derived_from_price, is_size_like, is_year_like

POSTCODE = r"[A-Z]{1,2}\d[A-Z\d]? ?\d[A-Z]{2}|\d{4} ?[A-Z]{2}|[A-Z]\d[A-Z] ?\d[A-Z]\d"


def _within(least: float, most: float) -> Callable[[Column], bool]:
    def suits(column: Column) -> bool:
        known = column.numbers[column.numbers != 0].dropna()
        is_number = 2 * column.numbers.count() > column.texts.count()
        return is_number and len(known) > 0 and least <= known.median() <= most

    return suits


def _is_degrees(most: float) -> Callable[[Column], bool]:
    return lambda column: _within(-most, most)(column) and bool((column.numbers % 1 > 0).any())


def _is_built(column: Column) -> bool:
    if column.kind == "number" and is_year_like(column.numbers[column.numbers > 1]):
        return True
    return column.share(r"\d{1,5}") < 0.5 and column.is_dated


_SUITS: dict[str, Callable[[Column], bool]] = {
    "market": lambda column: column.filled > 0.9,
    "recorded": lambda column: column.is_dated,
    "vacant": lambda column: column.answers.count() >= 0.95 * column.texts.count(),
    "longitude": _is_degrees(180),
    "latitude": _is_degrees(90),
    "lot_area": _within(0.001, 1e6),
    "floor_area": _within(5, 50_000),
    "baths": _within(0, 10),
    "full_baths": _within(0, 10),
    "half_baths": _within(0, 10),
    "beds": _within(0, 10),
    "rooms": _within(0, 20),
    "age": _within(0, 200),
    "year_built": _is_built,
}


def named_attributes(columns: Sequence[Column]) -> Iterator[tuple[str, Column]]:
    """Yield each standard name with the column whose header and values suit it best."""
    free = [column for column in columns if column.filled and key(column.header) != "area"]
    for name, suits in _SUITS.items():
        named = [column for column in free if column.is_named(name) and suits(column)]
        if named:
            # One that most sales lack gives way to any other.
            best = min(named, key=lambda c: (_known(c) < 0.3, c.rank(name), -_known(c)))
            free.remove(best)
            yield name, best


def _known(column: Column) -> float:
    return round(float((column.texts.notna() & (column.texts != "0")).mean()), 1)


def is_floor_area(column: Column, price: pd.Series, beside_places: bool) -> bool:
    """Whether a column that is called just "area" holds sizes, and not the codes of places."""
    if column.kind != "number" or not 15 <= column.numbers.median() <= 20_000:
        return False
    if beside_places or (column.numbers % 1 > 0).mean() > 0.05 or column.survey.numbers.units:
        return True
    many = column.levels > max(60, 0.02 * len(price)) or column.levels > 0.5 * len(price)
    return is_size_like(column.numbers) and (many or _likeness(column.numbers, price) > 0.5)


def unnamed_floor_area(columns: Sequence[Column], sales: pd.DataFrame) -> Column | None:
    """Return the column whose values behave most like floor areas. `sales` has the essentials."""
    sizes = [c for c in columns if c.kind == "number" and c.levels > 15 and c.filled > 0.7]
    sizes = [c for c in sizes if is_size_like(c.numbers) and not is_year_like(c.numbers)]
    names = {f" {column.header}": column for column in sizes}
    rows = sales.assign(**{name: column.numbers for name, column in names.items()})
    rows = rows[(rows["price"] > 0) & rows["date"].notna() & rows["area"].notna()]
    derived = derived_from_price(rows, list(names))
    excess = rows["price"] / rows.groupby("area")["price"].transform("median")
    likeness = {
        c: _likeness(rows[name], excess) for name, c in names.items() if name not in derived
    }
    best = max(likeness, key=likeness.__getitem__, default=None)
    return best if best and likeness[best] > 0.3 else None


def unnamed_year_built(columns: Sequence[Column], dates: pd.Series) -> Column | None:
    """Return the column of years that reaches furthest back before the sales."""
    years = [
        c for c in columns if c.kind == "number" and c.filled > 0.5 and is_year_like(c.numbers)
    ]
    ages = {c: dates.dt.year - c.numbers[c.numbers > 0] for c in years if not c.is_named("area")}
    ages = {c: age for c, age in ages.items() if age.count() > 0.5 * len(dates) and age.std() > 5}
    fitting = [column for column, age in ages.items() if age.quantile(0.02) >= -3]
    return max(fitting, key=lambda column: ages[column].median(), default=None)


def _likeness(a: pd.Series, b: pd.Series) -> float:
    with np.errstate(all="ignore"):
        return float(np.nan_to_num(a.rank().corr(b.rank()))) if len(a) > 10 else 0.0


def named_parcel(columns: Sequence[Column]) -> list[Column]:
    """Return the column or columns whose headers say that they identify the property."""
    named = [c for c in columns if c.is_named("parcel_id") and c.levels > 0.2 * c.texts.count()]
    if named and (best := min(named, key=lambda c: (c.rank("parcel_id"), -c.filled))).filled > 0.2:
        return [best]
    by_key = {key(column.header): column for column in columns}
    for parts in map(str.split, PARCEL_PARTS):
        if all(part in by_key for part in parts if part[0] != "("):
            return [by_key[name] for part in parts if (name := part.strip("()")) in by_key]
    return []


def unnamed_parcel(columns: Sequence[Column], sales: pd.DataFrame, share: float) -> Column | None:
    """Return a column that is nearly unique, and whose repeats are resales.

    The sample is this `share` of all the rows, and so shows about that share of each one's repeats.
    """
    resales = {}
    for column in columns:
        is_code = column.kind == "text" or column.share(r"\d{5,}") > 0.9
        is_place = column.is_named("area") or column.share(POSTCODE) > 0.5
        if column.filled < 0.8 or column.levels < 0.4 * len(sales) or is_place or not is_code:
            continue
        rows = sales.assign(code=column.texts).dropna(subset="code")
        earlier = rows.groupby("code").shift().dropna(subset="date")
        later = rows.loc[earlier.index]
        alike = [name for name in ("area", "floor_area") if name in sales]
        same = (later[alike] == earlier[alike]) | earlier[alike].isna() | later[alike].isna()
        is_resale = (
            same.all(axis=1).mean() > 0.7 and (later["date"] != earlier["date"]).mean() > 0.7
        )
        if 10 <= len(later) <= share * len(rows) and is_resale and not column.is_dated:
            resales[column] = len(later)
    return max(resales, key=resales.__getitem__, default=None)

"""What a `[[sales]]` block should say of one layout of file."""

import re
from collections.abc import Sequence
from typing import Any

import pandas as pd

from hpi_pipeline.database import quoted
from hpi_pipeline.intake.columns.date_parts import in_order
from hpi_pipeline.intake.columns.naming import RESERVED, STANDARD
from hpi_pipeline.intake.columns.typed_table import joined
from hpi_pipeline.intake.drafting import attributes, filters
from hpi_pipeline.intake.drafting.areas import AreaChoice, area_choices, is_compact
from hpi_pipeline.intake.drafting.essentials import date_choices, price_choices, rank_of
from hpi_pipeline.intake.drafting.joins import Join, Map, find_join
from hpi_pipeline.intake.drafting.recodings import recodings
from hpi_pipeline.intake.drafting.sample import Column, Sample
from hpi_pipeline.intake.drafting.vocabulary import key
from hpi_pipeline.intake.files.headers import loose

# In whole years, an age would jump every January, and the index with it.
_YEAR_OF_SALE = "year(date) + (dayofyear(date) - 0.5) / 365.25"


class Plan:
    """Made in three steps: the date and price, then `describe`, then `settle_area`."""

    def __init__(self, sample: Sample) -> None:
        self.sample, self.free = sample, list(sample.columns)
        self.roles: dict[str, list[Column]] = {}
        self.derive: dict[str, str] = {}
        self.exclude: dict[str, str] = {}
        self.types: dict[str, str] = {}
        self.joins: list[Join] = []
        self.boundaries: dict[str, Any] = {}
        self.on_trial: set[str] = set()  # derived features that stay only if they are chosen
        self.areas: list[AreaChoice] = []
        self.dates = date_choices(self.free)
        self._take("date", *self.dates[0] if self.dates else ())
        self.prices = price_choices(self.free)
        self._take("price", *self.prices[:1])

    @property
    def is_sales(self) -> bool:
        return "date" in self.roles and "price" in self.roles

    @property
    def is_plainly_sales(self) -> bool:
        """Whether the rows can't be the figures of series, which come once to a regular period."""
        if not self.is_sales:
            return False
        price, dates = self.roles["price"][0], self._dates()
        if not (price.numbers.median() > 1000 or rank_of(price, "price") <= 1):
            return False
        if dates.dt.day[dates.dt.day < 28].nunique() >= 8 and dates.dt.day_of_week.nunique() >= 4:
            return True
        labels = [c for c in self.free if c.kind != "number" or c.is_named("area")]
        keys = [column.texts for column in labels if column.levels < 0.5 * self.sample.rows]
        is_repeated = pd.concat([dates, *keys], axis=1, ignore_index=True).duplicated()
        return bool(is_repeated.mean() > 0.3 and price.is_named("price"))

    def name_of(self, column: Column) -> str:
        """Return the name by which the project will know a column."""
        for name, columns in self.roles.items():
            if columns == [column]:
                return name
        taken = {loose(name) for name in (*RESERVED, *self.roles, *self.derive)}
        standard = {loose(name): name for name in STANDARD}
        name = standard.get(loose(column.header), column.header)
        return f"{name}_in_file" if loose(name) in taken else name

    def describe(self, tables: Sequence[Sample]) -> None:
        """Join what tables fit, and find the standard columns and the possible areas."""
        self._take("parcel_id", *attributes.named_parcel(self.free))
        for table in tables:
            known = [*self.sample.columns, *(c for join in self.joins for c in join.columns)]
            if join := find_join(known, self.roles.get("parcel_id", []), table):
                self.joins.append(join)
                self.free += join.columns
        for name, column in attributes.named_attributes(self.free):
            self._take(name, column)
        points = self._points()
        for column in [column for column in self.free if key(column.header) == "area"]:
            is_place = points is not None and column.levels < 500 and is_compact(column, points)
            others = area_choices(
                [c for c in self.free if c is not column], None, self.sample.count
            )
            beside = any(choice.rank <= 1 and choice.levels > 1 for choice in others)
            if not is_place and attributes.is_floor_area(column, self._price(), beside):
                self.free.remove(column)
                self.roles.setdefault("floor_area", [column])
        parts = self.roles.get("parcel_id", [])
        places = self.free + (parts if len(parts) > 1 else [])
        self.areas = area_choices(places, points, self.sample.count)
        # A table of tracts would not have been given, if they were not wanted.
        self.areas.sort(key=lambda choice: choice.rank > 0 or choice.column in self.sample.columns)

    def settle_area(self, choice: AreaChoice | None, outlines: Map | None) -> None:
        """Take the areas from the outlines or else as chosen, and find all that depends on them."""
        match = outlines.match(self.free) if outlines else None
        if outlines and match:
            self.boundaries = {"key": match[1], "strip_prefix": match[2]}
            choice = AreaChoice(match[0].texts, match[0])
        elif outlines and self._points() is not None:
            self.boundaries = {"key": outlines.key(), "locate": True}
        if not self.boundaries.get("locate"):
            self._use(choice)
        if self.is_sales:
            self._find_by_values(choice.values if choice else "all")
        self._add_filters()
        self._add_features()

    def _use(self, choice: AreaChoice | None) -> None:
        if choice and choice.column and not choice.expression:
            self._take("area", choice.column)
            return
        self.derive["area"] = (choice and choice.expression) or "'all'"
        if choice and choice.column:
            self._rename_in("area", self.derive, choice.column)
            self.types[self.name_of(choice.column)] = "text"

    def _find_by_values(self, areas: pd.Series | str) -> None:
        sales = pd.DataFrame({"date": self._dates(), "price": self._price(), "area": areas})
        if "floor_area" not in self.roles:
            unnamed = [c for c in self.free if not c.is_named("area") and not c.is_named("price")]
            self._take("floor_area", attributes.unnamed_floor_area(unnamed, sales))
        if not {"year_built", "age"} & set(self.roles):
            self._take("year_built", attributes.unnamed_year_built(self.free, sales["date"]))
        if "floor_area" in self.roles:
            sales["floor_area"] = self.roles["floor_area"][0].numbers
        if "parcel_id" not in self.roles and sales["area"].nunique() > 1:
            share = self.sample.rows / max(self.sample.count, 1)
            self._take("parcel_id", attributes.unnamed_parcel(self.free, sales, share))

    def _add_filters(self) -> None:
        kinds, sizes = filters.kind_column(self.free), self.roles.get("floor_area", [None])
        if kinds and "vacant" not in self.roles and (lots := filters.vacant_condition(kinds)):
            self.derive["vacant"] = lots
            self._rename_in("vacant", self.derive, kinds)
        self.exclude = dict(filters.exclusions(self.free, kinds, sizes[0]))
        for reason in self.exclude:
            for column in self.free:
                self._rename_in(reason, self.exclude, column)

    def _add_features(self) -> None:
        if "full_baths" in self.roles and "baths" not in self.roles:
            half = " + 0.5 * coalesce(half_baths, 0)" if "half_baths" in self.roles else ""
            self.derive["baths"] = f"full_baths{half}"
        if "year_built" in self.roles and "age" not in self.roles and "date" in self.roles:
            if self.roles["year_built"][0].share(r"-?\d{1,4}") > 0.5:
                built = "if(year_built BETWEEN 1000 AND year(date) + 5, year_built, NULL)"
                self.derive["age"] = f"{_YEAR_OF_SALE} - {built}"
                self.types |= (
                    {"year_built": "number"} if self.roles["year_built"][0].kind != "number" else {}
                )
            else:
                self.derive["age"] = "(date - year_built) / 365.25"
                self.types["year_built"] = "date"
        for column in self.free:
            for suffix, expression in recodings(column, quoted(self.name_of(column))):
                name = re.sub(r"\W+", "_", column.header).strip("_").lower() + suffix
                self.derive[name] = expression
                self.on_trial.add(name)

    def _rename_in(self, name: str, expressions: dict[str, str], column: Column) -> None:
        spelt = quoted(column.header)
        expressions[name] = expressions[name].replace(spelt, quoted(self.name_of(column)))

    def _take(self, name: str, *columns: Column | None) -> None:
        if found := [column for column in columns if column]:
            self.roles[name] = found
            self.free = [column for column in self.free if column not in columns]

    def _dates(self) -> pd.Series:
        first, *others = parts = self.roles["date"]
        cells = joined(in_order([part.header for part in parts], [part.cells for part in parts]))
        return (Column(first.table, "", cells) if others else first).dates

    def _price(self) -> pd.Series:
        if "price" in self.roles:
            return self.roles["price"][0].numbers
        return pd.Series(float("nan"), range(self.sample.rows))

    def _points(self) -> pd.DataFrame | None:
        if not {"longitude", "latitude"} <= set(self.roles):
            return None
        points = pd.DataFrame({n: self.roles[n][0].numbers for n in ("longitude", "latitude")})
        return points.mask(points == 0) if points["latitude"].notna().mean() > 0.5 else None

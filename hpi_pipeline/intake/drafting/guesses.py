"""Guess what a file's columns are, from their headers and their first values."""

import re
from collections.abc import Callable
from pathlib import Path

import numpy as np
import pandas as pd

from hpi_pipeline.errors import InputError
from hpi_pipeline.intake.columns.dates import without_times
from hpi_pipeline.intake.columns.numbers import NumberFormat
from hpi_pipeline.intake.columns.survey import Survey, TextFormat, spelt_missing
from hpi_pipeline.intake.date_spellings import is_date, readings
from hpi_pipeline.intake.files.headers import loose
from hpi_pipeline.intake.files.text_table import TextTable, read_tables
from hpi_pipeline.settings.layout import Layout

# Patterns for a whole header as `loose` leaves it, the likeliest first.
_HEADERS = {
    "date": r"date (sale|sold|transfer|deed|clos(e|ing)|transaction|contract|document)s?_?(date|dt)"
    r" dateof(sale|transfer) datesold|sold(on)? .*(sale|sold|mutation|vente|kauf|venta).*"
    r" .*(date|datum|fecha).* month|period|data",
    "price": r"price (sale|sold|purchase|transaction|clos(e|ing))s?(price|amount|amt|value).{0,3}"
    r" pricepaid|consideration|amount|valeurfonciere"
    r" (?!.*(per|list|ask)).*(price|preis|prix|precio).*",
    "area": r"area (census)?tract.*|geoid.*|[lm]soa.* neighbou?rhood.*|nbhd|suburb|ward|barrio"
    r"|stadtteil zip(code)?|post(al)?code|plz district|zone|locality|town|city|.*commune",
    "market": r"market",
    "parcel_id": r"parcelid parcel(n.*|key)?|taxkey|pinx?|apn|bbl|uprn|folio propertyid",
    "recorded": r"recorded record(ed|ing)date|daterecorded|regist(ered|ration)date",
    "vacant": r"(is)?vacant(lot|land)?",
    "floor_area": r"floorarea (total)?(floor|living|finished|fin|gross|building|bldg|tot)"
    r"(area|size|space|sf|sqft|sqm|squarefe?e?t).{0,4}|sqft(living)?|gla|wohnfläche",
    "lot_area": r"lotarea (lot|land|plot|site)(area|size|sf|sqft|sqm|squarefe?e?t).{0,4}|sqftlot",
    "longitude": r"longitude lon|long|lng",
    "latitude": r"latitude lat",
    "baths": r"baths bath(room)?s?",
    "full_baths": r"f(ull)?bath(room)?s?|bathfull(count)?",
    "half_baths": r"h(alf)?bath(room)?s?|bathhalf(count)?",
    "age": r"age",
    "year_built": r"yearbuilt yrbuilt|builtyear|constructionyear|baujahr",
}
_TEXT = ("area", "market", "parcel_id", "vacant")
_USE = re.compile(r"type|class|category|use$|usecode")
_SAMPLE_ROWS = 20_000
_USUAL_HEADERS = ("date", "price", "area", "sale date", "sale price")


class GuessedTable:
    """A table, with the header that each of the project's columns seems to have."""

    def __init__(self, path: Path, table: TextTable) -> None:
        self.path, self.table = path, table
        block = next(table.blocks(), None)
        cells = [column[:_SAMPLE_ROWS] for column in block.columns] if block else []
        self._cells = dict(zip(table.header, cells, strict=False))
        self.columns: dict[str, str] = {}
        for name, patterns in _HEADERS.items():
            named = (h for p in patterns.split() for h in self._cells if re.fullmatch(p, loose(h)))
            self._take(name, [header for header in named if self._suits(name, header)])
        if table.layout.names or {"date", "price"} & set(self.columns):
            self._guess_by_values()

    @property
    def is_sales(self) -> bool:
        return "date" in self.columns and "price" in self.columns

    def texts(self, header: str) -> pd.Series:
        """Return a column's first values, where it has any."""
        return pd.Series(TextFormat().read(self._cells[header]).drop_null(), dtype="str")

    def uses(self) -> list[str]:
        """Return the headers of columns that seem to say what kind of property was sold."""
        named = [header for header in self._cells if _USE.search(loose(header))]
        return [header for header in named if 1 < self.texts(header).nunique() < 100]

    def doubts(self) -> list[str]:
        """Return the settings that the first values leave open."""
        surveys = {
            name: Survey(
                self.table, header, "date" if name == "date" else "number", name == "price"
            )
            for name, header in self.columns.items()
            if name not in (*_TEXT, "recorded")
        }
        for survey in surveys.values():
            survey.add(self._cells[survey.header])
        dates, others = surveys.pop("date"), list(surveys.values())
        trials: dict[str, Callable[[], object]] = {
            "date_order": lambda: dates.date_format([]),
            "decimal": lambda: [survey.number_format(others) for survey in others],
        }
        return [setting for setting, trial in trials.items() if _refuses(trial)]

    def _take(self, name: str, headers: list[str]) -> None:
        free = [header for header in headers if header not in self.columns.values()]
        if free and name not in self.columns:
            self.columns[name] = free[0]

    def _guess_by_values(self) -> None:
        dated = [header for header in self._cells if self._suits("date", header)]
        number = r"\d+([.,]\d+)?"
        self._take("date", [h for h in dated if not self.texts(h).str.fullmatch(number).all()])
        sizes = {h: np.median(self._numbers(h)) for h in self._cells if self._suits("price", h)}
        # Prices are large, and unlike identifiers they are mostly round.
        prices = [h for h in sizes if sizes[h] > 5000 and np.mean(self._numbers(h) % 10 == 0) > 0.5]
        self._take("price", sorted(prices, key=lambda header: -sizes[header]))

    def _numbers(self, header: str) -> np.ndarray:
        survey = Survey(self.table, header, "number", money=True)
        survey.add(self._cells[header])
        form: NumberFormat = survey.numbers.format(survey.numbers.shown or ".")
        return np.asarray(form.read(self._cells[header]).drop_null())

    def _suits(self, name: str, header: str) -> bool:
        cells = self._cells[header]
        cells = cells.filter(~np.asarray(spelt_missing(cells)))
        if name == "area":  # which may also mean a size
            return 0 < len(cells.unique()) <= max(50, len(cells) / 5)
        if name in ("date", "recorded"):
            texts = without_times(cells[:200]).to_pylist()
            return 2 * sum(any(readings(text)) for text in texts) > len(texts)
        return len(cells) > 0 and (name in _TEXT or 2 * len(self._numbers(header)) > len(cells))


def guess_tables(path: Path) -> list[GuessedTable]:
    """Return the tables in a file, with columns numbered where there is no header."""
    tables = read_tables(path, expected=_USUAL_HEADERS)
    if any(map(is_date, tables[0].header)):
        names = tuple(f"column_{place + 1}" for place in range(len(tables[0].header)))
        tables = read_tables(path, Layout(names=names))
    return [GuessedTable(path, table) for table in tables]


def _refuses(trial: Callable[[], object]) -> bool:
    try:
        trial()
    except InputError:
        return True
    return False

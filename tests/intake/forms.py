"""Write one table of sales in the many forms that publishers and spreadsheets use."""

import csv
import gzip
import io
import zipfile
from dataclasses import dataclass
from datetime import date

import numpy as np
import pandas as pd
import xlsxwriter

NUMBERS = {
    "plain": lambda x: f"{x:.2f}",
    "thousands": lambda x: f"{x:,.2f}",
    "dollars": lambda x: f"${x:,.2f} " if x >= 0 else f"({-x:,.2f})",
    "decimal comma": lambda x: f"{x:.2f}".replace(".", ","),
    "german": lambda x: f"{x:,.2f} €".translate(str.maketrans(",.", ".,")),
    "french": lambda x: f"{x:,.2f}".replace(",", "\xa0").replace(".", ","),
    "swiss": lambda x: f"CHF {x:,.2f}".replace(",", "'"),
    "exponent": lambda x: f"{x:.12E}",
}
DATES = {
    **{
        pattern: lambda day, pattern=pattern: day.strftime(pattern)
        for pattern in (
            *("%Y-%m-%d", "%Y/%m/%d", "%Y%m%d", "%d/%m/%Y", "%m/%d/%Y", "%d.%m.%Y", "%m-%d-%Y"),
            *("%d %b %Y", "%d-%b-%y", "%B %d, %Y", "%a, %d %B %Y", "%d%b%Y:00:00:00", "%m%d%Y"),
            *("%Y-%m-%dT23:59:59-08:00", "%m/%d/%Y 11:30:00 PM", "%Y-%m-%d 00:00:00.000"),
        )
    },
    "short": lambda day: f"{day.month}/{day.day}/{day:%y}",
    "serial": lambda day: str((day.date() - date(1899, 12, 30)).days),
}
ANSWERS = [("yes", "no"), ("Y", "N"), ("TRUE", "FALSE"), ("1", "0"), ("ja", "nein")]
HEADERS = {
    "as they are": str,
    "capitals": str.upper,
    "words": lambda name: f" {name.replace('_', ' ').title()} ",
    "broken": lambda name: name.replace("_", "\n") + "\n",
}


def simulated_sales(seed, rows=12):
    """Return sales as the reader should give them. One day is past the 12th, as in real files."""
    rng = np.random.default_rng(seed)
    days = pd.Timestamp("1995-01-01") + pd.to_timedelta(rng.integers(0, 10_000, rows), "D")
    sales = pd.DataFrame(
        {
            "area": rng.choice(["00101", "Saint-Étienne", 'The "Hill"; east, 2', "7.10"], rows),
            "date": days.astype("datetime64[us]"),
            "price": rng.integers(10_000_00, 3_000_000_00, rows) / 100,
            "parcel_id": [f"{number:010d}" for number in rng.integers(0, 10**9, rows)],
            "vacant": rng.random(rows) < 0.3,
            "floor_area": rng.integers(400, 5000, rows).astype(float),
            "age": rng.integers(-2, 90, rows) / 2,
        }
    )
    sales.loc[rng.integers(rows), "date"] = pd.Timestamp("2019-03-27")
    sales.loc[rng.integers(rows), "floor_area"] = np.nan
    return sales.astype({"area": "str", "parcel_id": "str"})


@dataclass(frozen=True)
class Form:
    container: str = "csv"
    encoding: str = "utf-8"
    separator: str = ","
    line_end: str = "\n"
    quote_all: bool = False
    numbers: str = "plain"
    dates: str = "%Y-%m-%d"
    answers: tuple[str, str] = ANSWERS[0]
    missing: str = ""
    header: str | None = "as they are"
    titles: bool = False
    footer: bool = False
    blank_rows: bool = False

    def write(self, sales, folder):
        path = folder / f"sales.{self.container}"
        if self.container == "parquet":
            sales.rename(columns=HEADERS[self.header or "as they are"]).to_parquet(path)
        elif self.container == "xlsx":
            write_workbook(path, {"Sales": self._rows(sales)})
        else:
            text = io.StringIO()
            quoting = csv.QUOTE_ALL if self.quote_all else csv.QUOTE_MINIMAL
            writer = csv.writer(text, delimiter=self.separator, quoting=quoting)
            writer.writerows(self._rows(sales))
            data = text.getvalue().replace("\r\n", self.line_end).encode(self.encoding)
            if self.container == "zip":
                with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
                    archive.writestr("export/sales.csv", data)
                    archive.writestr("licence.pdf", b"%PDF")
            else:
                path.write_bytes(gzip.compress(data) if self.container == "csv.gz" else data)
        return path

    def _rows(self, sales):
        rows = [[self._cell(value) for value in row] for row in sales.astype(object).to_numpy()]
        if self.blank_rows:
            rows[3:3] = [[], [""] * sales.shape[1]]
        titles = [["Sales of property, 1995 to 2022"], []] if self.titles else []
        header = [list(map(HEADERS[self.header], sales.columns))] if self.header else []
        footer = [["Total", "", "1234"], [], ["Source: simulated"]] if self.footer else []
        return titles + header + rows + footer

    def _cell(self, value):
        if isinstance(value, bool):
            return self.answers[not value]
        if isinstance(value, float):
            return self.missing if np.isnan(value) else NUMBERS[self.numbers](value)
        return value if isinstance(value, str) else DATES[self.dates](value)


def write_workbook(path, sheets):
    options = {"default_date_format": "dd/mm/yyyy"}
    with xlsxwriter.Workbook(path, options) as book:
        for name, rows in sheets.items():
            sheet = book.add_worksheet(name)
            for number, row in enumerate(rows):
                sheet.write_row(number, 0, row)

"""The public data, and the projects in examples/ that read them."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory

import pandas as pd

ROOT = Path(__file__).resolve().parents[1]
DATA = Path(os.environ.get("HPI_DATA", ROOT.parent / "shared" / "data"))
FEATURES = "log(floor_area) + log(lot_area) + baths"


def cleaned_sales(city: str) -> pd.DataFrame:
    text = {"area": str, "parcel_id": str}
    return pd.read_csv(DATA / city / "benchmark.csv", dtype=text, parse_dates=["date"])


def metros(column: str = "index_sa") -> pd.DataFrame:
    """Return FHFA's purchase-only indices, with a column for each metro."""
    table = pd.read_csv(DATA / "us" / "fhfa_metro.txt", sep="\t")
    table["quarter"] = pd.PeriodIndex.from_fields(year=table["yr"], quarter=table["qtr"], freq="Q")
    return table.pivot(index="quarter", columns="cbsa", values=column).add_prefix("m")


def eurostat_indices() -> pd.DataFrame:
    """Return Eurostat's unadjusted indices of all dwellings, with a column for each place."""
    table = pd.read_csv(DATA / "official" / "eurostat_prc_hpi_q.csv.gz")
    table = table.query("purchase == 'TOTAL' and unit == 'I15_Q'")
    table = table.pivot(index="TIME_PERIOD", columns="geo", values="OBS_VALUE")
    return table.set_axis(pd.PeriodIndex(table.index, freq="Q"))


def eurostat_countries() -> pd.DataFrame:
    """Return those indices without the EU's and the euro area's."""
    return eurostat_indices().filter(regex="^(?!EU|EA)")


@contextmanager
def project(example: str | None = None) -> Iterator[Path]:
    """Give a new folder, with the settings of an example if one is named."""
    with TemporaryDirectory() as name:
        if example:
            text = (ROOT / "examples" / example / "hpi.toml").read_text("utf-8")
            text = text.replace('"data/', f'"{DATA.as_posix()}/{example}/')
            Path(name, "hpi.toml").write_text(text, "utf-8")
        yield Path(name)

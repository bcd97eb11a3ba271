"""The terms by which a column of the sales might enter a formula."""

import keyword
import re
import warnings
from collections.abc import Iterator, Sequence

import pandas as pd

from hpi_pipeline.errors import InputError, InputWarning
from hpi_pipeline.estimates import Floats
from hpi_pipeline.formulas import learn_design
from hpi_pipeline.mix.suspects import (
    SIZES,
    derived_from_price,
    is_numeric,
    is_year_like,
    tells_the_date,
)
from hpi_pipeline.sales_frame import as_text

MOST_LEVELS = 40
_CODE = re.compile(
    r"(?i)code|zip|plz|nbhd|neighbo|district|ward|tract|zone|commun|class|type|^area_in_file$"
    r"|block|(^|[ _])(id|no|nr)([ _]|$)|id$"
)
_NO_FEATURES = (
    *("file", "line", "market", "area", "date", "date_precision", "price", "parcel_id"),
    *("recorded", "vacant", "longitude", "latitude", "unreadable", "filtered_by"),
)


def with_codes_as_text(sales: pd.DataFrame) -> pd.DataFrame:
    """Return the sales with text for whole numbers that only label places or classes."""
    codes = [
        str(name)
        for name, column in sales.items()
        if _CODE.search(str(name)) and is_numeric(column) and (column.dropna() % 1 == 0).all()
    ]
    return sales.assign(**{n: as_text(sales[n]) for n in codes if sales[n].nunique() > 12})


def sort_features(sales: pd.DataFrame) -> tuple[list[str], dict[str, str]]:
    """Return the columns that may be held constant, and the reason why each other one may not."""
    names = [
        str(name)
        for name, column in sales.items()
        if name not in _NO_FEATURES
        and not pd.api.types.is_datetime64_any_dtype(column)
        and column.nunique(dropna=False) > 1
        and (is_numeric(column) or column.nunique() <= len(column) / 5)
    ]
    reasons = dict.fromkeys(derived_from_price(sales, names), "seems to be derived from the price")
    for name in names:
        if name not in reasons and tells_the_date(sales[name], sales):
            reasons[name] = "goes with the date of sale"
    # Beside an age and the date, a year of building says nothing, and would tilt the index.
    years = [n for n in names if "age" in names and is_numeric(sales[n]) and is_year_like(sales[n])]
    usable = [
        name for name in names if name not in reasons and (name not in years or name in SIZES)
    ]
    return usable, {name: reasons[name] for name in names if name in reasons}


def terms_of(name: str, column: pd.Series) -> list[str]:
    """Return the forms in which to try a column, the simplest first."""
    known, levels = column.dropna(), column.nunique()
    spelt = name if name.isidentifier() and not keyword.iskeyword(name) else f"`{name}`"
    if "`" in name or known.empty:
        return []
    if not is_numeric(column):
        return [f"C({spelt})"] if levels <= MOST_LEVELS else []
    if name in SIZES:
        return [f"log({spelt})"]
    terms = [spelt]
    if 2 < levels <= 12:
        terms.append(f"C({spelt})")
    if levels > 12 and known.min() >= 0:
        terms.append(f"log({spelt})" if (known > 0).mean() > 0.9 else f"log({spelt} + 1)")
    if levels > 12 and known.value_counts(normalize=True).iloc[0] < 0.3:
        terms.append(f"bs({spelt}, df=5)")
    return terms


def columns_of(terms: Sequence[str], sales: pd.DataFrame) -> Iterator[tuple[str, Floats]]:
    """Yield each term that a formula can hold, with its columns just as a fit makes them."""
    for term in terms:
        try:
            with warnings.catch_warnings(action="ignore", category=InputWarning):
                columns = learn_design(term, sales)[1]
        except InputError:
            continue
        if columns.shape[1]:
            yield term, columns

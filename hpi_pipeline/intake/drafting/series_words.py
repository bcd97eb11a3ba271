"""What the words of a heading or a label say of a series: what it measures, and of where."""

import re
from enum import IntEnum

import pandas as pd

from hpi_pipeline.intake.files.headers import loose
from hpi_pipeline.intake.series.cells import heads_units


class Measure(IntEnum):
    """Kinds of figure. The higher, the likelier it is the one that a user wants."""

    ERROR = 0
    CHANGE = 1
    RATE = 2
    COUNT = 3
    UNKNOWN = 4
    PRICE = 5
    INDEX = 6


# The first that matches decides, as "index, change on the year" is a change.
_MEASURES = {
    Measure.ERROR: r"\b(errors?|std ?err|stdev|lower (bound|limit|ci)|upper (bound|limit|ci))\b",
    Measure.CHANGE: r"\b(changes?|chg|growth|rch|yoy|qoq|mom|gy|inflation|returns?|[ée]volution)\b"
    r"|veränderung|variaci|variaz|variation|mutatie|ontwikkeling|förändring|endring",
    Measure.INDEX: r"index|[ií]ndic(e|es|i)\b|indeks|\b(idx|ix|hpi|cpi|hicp)\b|\bi \d\d\b|= ?100",
    Measure.RATE: r"\b(rates?|ratio|yields?|spread|share|per ?cent(age)?|pc|taux|tasa|unrate"
    r"|fedfunds)\b|%|zins|\bmortgage \d",
    Measure.PRICE: r"pric|preis|prix|precio|prezz|prijs|\bpris|zhvi|\brents?\b",
    Measure.COUNT: r"\b(volumes?|number|count|sales|(?<!all.)transactions|permits|starts)\b"
    r"|anzahl|nombre",
}
_WHOLE = r"\b(total[et]?|tot|all|overall|general|insgesamt|ensemble|totaal|composite|traditional)\b"
_HOMES = r"hous|home|dwelling|resid|propert|hpi|häuser|wohn|vivienda|logement"
_DERIVED = r"\b(real|deflated|ratio|rents?|income|standardi[sz]ed|annual average|trend|distress)\b"
_UNADJUSTED = r"\b(nsa|unadjusted|original\w*)\b|\b(not|non|neither)\W+seasonally|unbereinigt"
_ADJUSTED = (
    r"seasonally( and \w+( day)?)? adj|saisonbereinigt|desestacionaliz|\b(cvs|sca|saar|sm sa)\b"
)
_PLACE = re.compile(
    r"geo|region|countr|area$|area(name|code)|refarea|location|state|province|county|city|town"
    r"|metro|place|cbsa|msa|district|borough|authority|municipal|zip|postcode|tract|fips|market"
    r"|zon[ae]|pa[ií]s|pays|land$|länder|kreis|gemeente|regio|comunidad|provincia|territor|kommun"
    r"|département|economy|^iso\d?|^cou$|^gor$|^division"
)
_CODE = re.compile(r"\b((geo)?id|(zip)?code|fips|cbsa|zip|key|rank|coordinate|decimals|mult)$")
_PROPERTY = re.compile(
    r"parcel|^(pinx?|apn|bbl|uprn|taxkey|folio|(property|sale|transaction)id|address|yearbuilt"
    r"|(floor|lot|living)area(sq.*)?|sqft.*|saledate|dateof(sale|transfer))$"
)


def words(text: str) -> str:
    """Return a text in lower case, with spaces inside such names as IndexSA and I15_Q."""
    apart = re.sub(r"(?<=[a-z])(?=[A-Z])|(?<=[^\W\d])(?=\d)|(?<=\d)(?=[^\W\d])|_", " ", text)
    return apart.lower()


def measure_of(text: str) -> Measure:
    plain = words(text)
    found = (measure for measure, pattern in _MEASURES.items() if re.search(pattern, plain))
    return next(found, Measure.UNKNOWN)


def are_measures(cells: pd.Series) -> bool:
    """Whether labels tell apart what is measured, and not where."""
    kinds = [measure_of(text) for text in cells.unique()[:200]]
    is_headed = heads_units(str(cells.name)) or loose(str(cells.name)).startswith("freq")
    return is_headed or 2 * sum(kind != Measure.UNKNOWN for kind in kinds) >= len(kinds)


def preference(text: str, is_signed: bool) -> tuple[int, int]:
    """Return how like an index of all homes' prices something is. Larger is more so."""
    measure, plain = measure_of(text), words(text)
    points = {_WHOLE: 4, _HOMES: 3, _DERIVED: -6}
    fit = sum(count for pattern, count in points.items() if re.search(pattern, plain))
    fit += 2 * (measure == Measure.INDEX) - says_adjusted(text)
    return min(measure, Measure.CHANGE if is_signed else Measure.PRICE), fit


def base_year(text: str) -> int:
    """Return the year in which an index is 100, or 0. Eurostat writes 2015 as I15."""
    found = re.search(r"(\d{4})\S* ?= ?100|\bI([0-4]\d)(?!\d)", text)
    return int(found[1] or f"20{found[2]}") if found else 0


def says_adjusted(text: str, by_initials: bool = True) -> bool:
    """Whether a text says that seasons were removed. SA may also be South Australia."""
    plain = words(text)
    initials = r"\bsa\b" if by_initials else r"\(sa\)"
    return bool(re.search(f"{_ADJUSTED}|{initials}", plain)) and not says_unadjusted(text)


def says_unadjusted(text: str) -> bool:
    return bool(re.search(_UNADJUSTED, words(text)))


def heads_places(heading: str) -> bool:
    word = loose(heading)
    return bool(_PLACE.search(word)) and not word.endswith(("type", "level", "rank"))


def heads_codes(heading: str) -> bool:
    """Whether the numbers under a heading would name things, and not measure them."""
    return bool(_CODE.search(words(heading)))


def heads_properties(heading: str) -> bool:
    """Whether a heading is one that only a table of single homes or sales would have."""
    return bool(_PROPERTY.search(loose(heading)))


def slug(text: str) -> str:
    """Return a name of at most about forty letters, in lower case with underscores."""
    name = "_".join(re.findall(r"[^\W_]+", text.lower()))
    return name if len(name) <= 40 else name[:41].rpartition("_")[0] or name[:40]

"""Read figures with the marks that publishers put beside them, or in their place."""

import re

import numpy as np
import pandas as pd

from hpi_pipeline.errors import listing
from hpi_pipeline.intake.columns.numbers import understand
from hpi_pipeline.intake.columns.survey import is_missing, read_numbers
from hpi_pipeline.intake.files.headers import loose
from hpi_pipeline.intake.files.text_table import TextTable
from hpi_pipeline.intake.notes import Notes

DASHES = ("-", "–", "—")
# What passes for a figure while a table's layout is worked out.
NUMBER = (
    r"([$€£¥pre] ?)?[-+−(]? ?[.,]?\d[\d.,' ]*([eE][-+]?\d+)?\)?"
    r" ?([a-zA-Z]{1,3}|[*%€]+|[(\[]\w+[)\]])?"
)

# Not k or m, which would multiply the figure.
_LETTERS = r"(?i:[a-finprsuvxz]{1,3})"
_FLAG = (
    rf"(?:{_LETTERS}|[*†‡#]+|[⁰¹²³⁴-⁹]+[)⁾]?|\((?:[^\W\d]{{1,12}}\.?|\d)\)|\[[\w ,]{{1,16}}\]"
    r"|\|?@?[A-Z]\b(?<=[@|].))"
)
_FLAGGED = re.compile(rf"(?P<figure>.*[\d.]|:) ?(?P<flag>{_FLAG}(?:[ ,]?{_FLAG}){{0,2}})")
_FLAG_FIRST = re.compile(r"(?P<flag>[pre*]|\([pre]\)) ?(?P<figure>-?\d[\d.,]*)")
_WITHHELD = re.compile(
    rf"(?![a-zA-Z]{{2}}|[(\[]\d){_FLAG}|/|\.+|·|: ?[a-z]{{1,3}}|(?i:n/?[ad]\.?|\(n\.?a\.?\))"
)
_FLAG_HEADING = re.compile(r"obs(ervation)?(flag|status).*|flag(s|codes?)?|status|symbol|valueq")
_MEANINGS = {
    "b": "break",
    "d": "definition differs",
    "e": "estimated",
    "f": "forecast",
    "p": "provisional",
    "r": "revised",
    "u": "low reliability",
    "()": "in brackets",
}


def read_figures(table: TextTable, cells: pd.DataFrame, zero: tuple[str, ...]) -> pd.DataFrame:
    """Return a row per cell, column after column: its `text`, `value`, `flag` and `is_unread`."""
    texts = pd.Series(cells.to_numpy().ravel("F"), dtype="str")
    marked = texts[~texts.str.fullmatch(r"[-+]?\d[\d.,]*")].dropna().unique()
    split = {text: found for text in marked if (found := _figure_and_flag(text))}
    split |= dict.fromkeys(zero, ("0", None))
    figures = texts.mask(texts.isin(split), texts.map({t: found[0] for t, found in split.items()}))
    flags = texts.map({text: found[1] for text, found in split.items()}).astype("str")
    columns = pd.DataFrame(figures.to_numpy().reshape(cells.shape, order="F"), None, cells.columns)
    numbers = read_numbers(table, columns).to_numpy(float)
    in_brackets = figures.str.fullmatch(r"\(.*\)").to_numpy(bool).reshape(cells.shape, order="F")
    is_uncertain = _uncertain(table.notes, numbers, in_brackets)
    values = np.where(is_uncertain, -numbers, numbers).ravel("F")
    is_unread = np.isnan(values) & ~is_missing(figures)
    flags = flags.mask(is_uncertain.ravel("F"), "()")
    return pd.DataFrame({"text": texts, "value": values, "flag": flags, "is_unread": is_unread})


def holds_number(cells: pd.DataFrame) -> np.ndarray:
    """Return which rows have a figure among these cells."""
    found = [column.str.fullmatch(NUMBER).to_numpy(bool) for _, column in cells.items()]
    return np.asarray(np.any([np.zeros(len(cells), bool), *found], axis=0))


def heads_flags(heading: str) -> bool:
    """Whether a column holds the flags of a long table's figures."""
    return bool(_FLAG_HEADING.fullmatch(loose(heading))) or heading.endswith(("__q", "_FLAGS"))


def column_flags(cells: pd.Series) -> pd.Series:
    """Return those cells of a column that are flags, and don't just say that all is normal."""
    flags = cells.str.replace(r"^(\w{1,3}): .*", r"\1", regex=True)
    if loose(str(cells.name)).startswith(("obs", "flag")):  # SDMX's codes are Eurostat's
        flags = flags.str.lower().mask(flags == "A")
    elif str(cells.name).endswith("_q"):  # Destatis, where e is final
        flags = flags.mask(flags == "e")
    return flags.where(flags.str.fullmatch(rf"{_FLAG}|\(\)"))


def note_marks(notes: Notes, cells: pd.DataFrame) -> None:
    """Say which figures were flagged, and which marks were taken as missing."""
    flagged = cells[cells["flag"].notna() & cells["value"].notna()]
    if counts := flagged["flag"].value_counts().to_dict():
        kinds = [
            f"{count:,} {flag}" + (f" ({_MEANINGS[str(flag)]})" if flag in _MEANINGS else "")
            for flag, count in counts.items()
        ]
        notes.inform(f"Figures with flags were read as they are: {listing(kinds, most=10)}.")
    for letter, meaning in (
        ("b", "a break in the series, so growth across it may not be real"),
        ("f", "forecasts, which are used as if they were observed"),
    ):
        is_marked = flagged["flag"].str.fullmatch(rf"[a-z]{{0,2}}{letter}[a-z]{{0,2}}")
        if len(marked := flagged[is_marked]):
            places = [f"{row.region} {row.date:%Y-%m}" for row in marked.itertuples()]
            notes.warn(f"The publisher's flag {letter} marks {meaning}: {listing(places)}.")
    marks = cells["text"][cells["value"].isna() & ~cells["text"].isin(DASHES)].dropna()
    if len(marks):
        kinds = list(map(repr, marks.unique()))
        notes.inform(
            f"Marks were taken as missing in {len(marks):,} of {len(cells):,} cells: "
            f"{listing(kinds)}."
        )
    if len(dashes := cells[cells["text"].isin(DASHES) & cells["value"].isna()]):
        dash = dashes["text"].iloc[0]
        (notes.warn if has_inner_dashes(cells) else notes.inform)(
            f'A dash was taken as missing in {len(dashes):,} of {len(cells):,} cells. Set zero = "'
            f'{dash}" if it means zero, as at Destatis, or else missing = "{dash}".'
        )


def has_inner_dashes(cells: pd.DataFrame) -> bool:
    """Whether a dash stands for a figure between a region's first and its last."""
    dates = cells["date"].where(cells["value"].notna()).groupby(cells["region"])
    is_inner = cells["date"].between(dates.transform("min"), dates.transform("max"))
    return bool((is_inner & cells["text"].isin(DASHES) & cells["value"].isna()).any())


def _figure_and_flag(text: str) -> tuple[str | None, str | None] | None:
    if _WITHHELD.fullmatch(text):
        return None, None
    if not (match := _FLAGGED.fullmatch(text) or _FLAG_FIRST.fullmatch(text)):
        return None
    flag = match["flag"]
    if flag.lower() == "bn" or (len(flag) > 1 and understand(f"9 {flag}")):  # a unit, such as usd
        return None
    return match["figure"], flag.strip("()[]")


def _uncertain(notes: Notes, values: np.ndarray, in_brackets: np.ndarray) -> np.ndarray:
    """Return the figures whose brackets mark them as uncertain, and not as negative."""
    is_uncertain = np.zeros_like(in_brackets)
    for j in np.flatnonzero((in_brackets & np.isfinite(values)).any(axis=0)):
        plain, sizes = values[~in_brackets[:, j], j], np.abs(values[:, j])
        if (plain < 0).any() or np.nanmin(sizes) > 0.25 * np.nanmedian(sizes):
            is_uncertain[:, j] = in_brackets[:, j]
            notes.warn("Figures in brackets were read as uncertain, and not as negative.")
        else:
            notes.warn("Figures in brackets were read as negative, as in accounts.")
    return is_uncertain

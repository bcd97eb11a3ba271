"""Decide what each column holds and how it is written, once, from all of its values."""

import re
from collections import Counter
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass
from typing import Protocol

import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from hpi_pipeline.errors import InputError
from hpi_pipeline.intake.columns.date_notations import (
    BARE_QUARTERS,
    DECIMAL_YEARS,
    Notation,
    are_fiscal_years,
    find_notation,
)
from hpi_pipeline.intake.columns.date_parts import part_named
from hpi_pipeline.intake.columns.dates import DateEvidence, DateFormat
from hpi_pipeline.intake.columns.numbers import (
    NumberEvidence,
    NumberFormat,
    plainly_typed,
    shapes,
    understand,
)
from hpi_pipeline.intake.date_spellings import readings
from hpi_pipeline.intake.files.grid import Cells, by_value, characters, tidied
from hpi_pipeline.intake.files.text_table import TextTable
from hpi_pipeline.settings.layout import DateOrder, DecimalMark
from hpi_pipeline.settings.sales import Kind

# "None" may be a kind of garage, so it is missing only where a value must be something else.
_MISSING_TEXT = {"na", "n/a", "n.a.", "n.a", "#n/a", "#na", "<na>", "nan", "nat", "null", "(null)"}
_MISSING_TEXT |= {"\\n", "-", "--", "---", "–", "—", ".", "..", "...", "…", ":", "?"}
_MISSING = _MISSING_TEXT | {
    "none",
    "nil",
    "unknown",
    "missing",
    "nd",
    "n.d.",
    "$-",
    "$ -",
    "(blank)",
}
_YES = {"yes", "y", "true", "t", "ja", "j", "oui", "si", "sí", "sim", "wahr", "vrai"}
_NO = {"no", "n", "false", "f", "nein", "nee", "non", "não", "falsch", "faux"}
_MARKS = {"1": True, "1.0": True, "-1": True, "x": True, "0": False, "0.0": False}
_ANSWERS = dict.fromkeys(_YES, True) | dict.fromkeys(_NO, False) | _MARKS
_CODE = re.compile(r"\d+-?[A-Za-z]{1,2}|[A-Za-z]{1,2}-?\d+")
_MOST_SHAPES = 5_000  # beyond these in a block, a column is prose


class Format(Protocol):
    """How a column is written. `str` describes it."""

    def read(self, cells: Cells) -> pa.Array: ...


@dataclass(frozen=True)
class TextFormat:
    """Text. A code loses the .0 or the thousands commas that a spreadsheet gave it."""

    def __str__(self) -> str:
        return "text"

    def read(self, cells: Cells) -> pa.Array:
        text = pc.if_else(spelt_missing(cells, _MISSING_TEXT), None, cells)
        if (characters(text) == ord(".")).any():
            text = pc.replace_substring_regex(text, r"^(\d+)\.0$", r"\1")
        if (characters(text) == ord(",")).any():
            grouped = pc.match_substring_regex(text, r"^\d{1,3}(,\d{3}){2,}$")
            text = pc.if_else(grouped, pc.replace_substring(text, ",", ""), text)
        if (characters(text) == ord("+")).any():
            # 5.30331E+10 has lost the digits that told it from its neighbours.
            text = pc.if_else(pc.match_substring_regex(text, r"^\d[.,]\d+[eE]\+\d+$"), None, text)
        return text


@dataclass(frozen=True)
class YesNoFormat:
    """Yes and no, in any usual spelling."""

    def __str__(self) -> str:
        return "yes/no"

    def read(self, cells: Cells) -> pa.Array:
        return by_value(cells, lambda text: _ANSWERS.get(text.lower()), pa.bool_())


def spelt_missing(cells: Cells, spellings: Collection[str] = _MISSING) -> pa.Array:
    """Return which cells are empty, or say that the value is missing."""
    return pc.or_(cells.is_null(), pc.is_in(pc.ascii_lower(cells), pa.array(list(spellings))))


class Survey:
    """What the values of one column of one file have shown."""

    def __init__(
        self, table: TextTable, header: str, kind: Kind | None = None, money: bool = False
    ) -> None:
        self.table, self.header, self.kind = table, header, kind
        self.numbers, self.dates = NumberEvidence(money), DateEvidence()
        self.others: Counter[str] = Counter()  # answers, codes and words
        self.answers: set[str] = set()
        self._examples: dict[str, str] = {}

    def add(self, cells: Cells) -> None:
        if self.kind == "date":
            self.dates.add(cells)
        elif self.kind in (None, "number"):
            self._add_shapes(plainly_typed(cells))

    @property
    def is_blank(self) -> bool:
        """Whether the column has neither a header nor a value."""
        unnamed = re.fullmatch(r"column_\d+", self.header)
        return bool(unnamed) and not (self.kind or self.numbers.numbers or self.others)

    def _add_shapes(self, cells: Cells) -> None:
        all_shapes = shapes(cells)
        texts, counts = all_shapes.value_counts().flatten()
        if len(texts) > _MOST_SHAPES and self.kind is None:
            self.others["words"] += len(cells)
            return
        for text, count in zip(texts.to_pylist(), counts.to_pylist(), strict=True):
            if text is None or text.lower() in _MISSING:
                continue
            if shape := understand(text):
                self.numbers.add(shape, count)
                key = "".join(shape.marks)
                if key not in self._examples and re.search("[.,]", shape.digits):
                    self._examples[key] = cells[all_shapes.index(text).as_py()].as_py()
            elif text.lower() in _YES or text.lower() in _NO:
                self.others["answers"] += count
                self.answers.add(text.lower())
            else:
                self.others["codes" if _CODE.fullmatch(text) else "words"] += count

    def number_format(self, beside: Sequence["Survey"]) -> NumberFormat:
        """Return the format, asking the columns `beside` this one if its values are ambiguous."""
        evidence, stated = self.numbers, self.table.layout.decimal
        # In workbooks and other typed files, true numbers come with a point whatever is stated.
        if stated and (self.table.grid.separator or not evidence.proven):
            return evidence.format(stated)
        if evidence.conflicting:
            raise self._refusal(
                f"has both {self._examples['.']!r} and {self._examples[',']!r}. Correct the file, "
                'or set `decimal` to "." or "," to lose the others; or give its `types` as "text"'
            )
        shown, separator = self._marks_shown(beside), self.table.grid.separator
        if mark := evidence.decimal_mark(shown, separator):
            assumed = evidence.ambiguous["."] and not (evidence.shown or shown)
            if assumed and separator not in (",", None):
                self.table.notes.warn(
                    f"The point in values of {self.header!r} like {self._examples['.,']!r} was "
                    'read as a decimal point. Set `decimal` to "." to confirm that, or to "," if '
                    "it marks thousands."
                )
            return evidence.format(mark)
        raise self._refusal(
            f"has ambiguous values like {self._examples['.,']!r}, whose mark may be for decimals "
            'or for thousands. Set `decimal` to the decimal mark, "." or ","'
        )

    def _marks_shown(self, beside: Sequence["Survey"]) -> set[DecimalMark]:
        """Return the decimal marks shown in this file, or failing that in files like it."""
        others = [survey for survey in beside if survey is not self and self.numbers.ambiguous]
        for group in ([survey for survey in others if survey.table is self.table], others):
            if marks := {mark for survey in group if (mark := survey.numbers.shown)}:
                return marks
        return set()

    def notation(self) -> Notation:
        """Return how the dates are written, and from now on take them as that rewrites them."""
        texts, part = self.dates.texts, part_named(self.header)
        example = next(iter(texts), "")
        if are_fiscal_years(texts):
            raise self._refusal(
                f'holds fiscal years like {example!r}. Give its `types` as "text", and `derive` '
                "the date as the middle of each, as in make_date(left(date, 4)::INT, 10, 1)"
            )
        notation = find_notation(texts, part)
        if notation == BARE_QUARTERS and part != "quarter":
            self.table.notes.warn(
                f"In {self.header!r}, the part after the year never exceeds 4, as in {example!r}, "
                "and was read as the quarter. If it is the month, `derive` the date."
            )
        if notation == DECIMAL_YEARS:
            self.table.notes.inform(
                f"{self.header!r} holds decimal years, in which .0 is the start of January."
            )
        self.dates.rewrite(notation.plain)
        return notation

    def date_format(self, beside: Sequence["Survey"]) -> DateFormat:
        """Return the format, asking the columns `beside` this one if its values are ambiguous."""
        dates, order = self.dates, self.table.layout.date_order
        if not order and dates.half_converted():
            raise self._refusal(
                "has true dates only up to the 12th of each month and text for the rest, as when a "
                "spreadsheet has swapped days and months. Export it again, or set `date_order` if "
                "it is sound"
            )
        form = dates.format(order or self._order(beside), self.table.grid.separator is None)
        serials = [day for text in dates.texts if form.serials and (day := readings(text).serial)]
        if serials and max(serials).year < 1970:
            self.table.notes.warn(
                f"The numbers in {self.header!r} were read as a spreadsheet's dates, and end in "
                f"{max(serials).year}. If they count days from 1970, as in R, or from 1960, as in "
                'SAS and Stata, `derive` the date, as in "date + 25569" or "date + 21916".'
            )
        return form

    def _order(self, beside: Sequence["Survey"]) -> DateOrder:
        orders = self.dates.orders()
        if not orders:
            found = (self.dates.only_in(*pair) for pair in (("DMY", "MDY"), ("MDY", "DMY")))
            raise self._refusal(
                f"mixes orders of day and month ({' and '.join(repr(t) for t in found if t)}). "
                "Correct the file, or set `date_order` to lose the dates that don't fit it"
            )
        if not (example := self.dates.ambiguous(orders)):
            return orders[0]
        shown = {other[0] for survey in beside if len(other := survey.dates.orders()) == 1}
        if len(shown) == 1 and shown <= set(orders):
            return shown.pop()
        choices = " or ".join(f'"{order}"' for order in orders)
        raise self._refusal(
            f"has ambiguous dates like {example!r}: no value shows which part is the day and "
            f"which the month. Set `date_order` to {choices}"
        )

    def _refusal(self, fault: str) -> InputError:
        return InputError(f"{self.table.name}: the column {self.header!r} {fault}.")


def likely_kind(surveys: Iterable[Survey]) -> Kind:
    """Return what a column holds, from its values in all files."""
    seen: Counter[str] = Counter()
    answers: set[str] = set()
    for survey in surveys:
        answers |= survey.answers
        seen.update(survey.others, numbers=survey.numbers.numbers, padded=survey.numbers.padded)
    values = seen.total() - seen["padded"]
    # One letter throughout may as well be a code, as N is for north.
    if seen["answers"] > 0.95 * values and len("".join(answers)) > 1:
        return "yes/no"
    is_code = seen["padded"] > 0 or seen["codes"] > max(1, 0.01 * values)
    return "number" if 2 * seen["numbers"] >= values and not is_code else "text"


def kind_of(kind: pa.DataType) -> Kind:
    """Return the type, as the settings name it, that holds values of an Arrow type."""
    if pa.types.is_boolean(kind):
        return "yes/no"
    if pa.types.is_date(kind) or pa.types.is_timestamp(kind):
        return "date"
    is_number = pa.types.is_integer(kind) or pa.types.is_floating(kind) or pa.types.is_decimal(kind)
    return "number" if is_number else "text"


def read_numbers(table: TextTable, cells: pd.DataFrame) -> pd.DataFrame:
    """Return some of a table's cells as numbers, and NaN for anything else."""
    columns = [_as_cells(column) for _, column in cells.items()]
    surveys = [Survey(table, str(header), "number") for header in cells]
    for survey, column in zip(surveys, columns, strict=True):
        survey.add(column)
    numbers = [
        survey.number_format(surveys).read(column).to_numpy(zero_copy_only=False)
        for survey, column in zip(surveys, columns, strict=True)
    ]
    return pd.DataFrame(dict(enumerate(numbers)), cells.index).set_axis(cells.columns, axis=1)


def read_dates(table: TextTable, cells: pd.Series) -> pd.Series:
    """Return some of a table's cells as dates, and NaT for anything else."""
    survey, column = Survey(table, str(cells.name), "date"), _as_cells(cells)
    survey.add(column)
    dates = survey.date_format([]).read(column).cast(pa.timestamp("us"))
    return pd.Series(dates.to_numpy(zero_copy_only=False), cells.index, name=cells.name)


def is_missing(cells: pd.Series) -> pd.Series:
    """Return which cells are empty, or say that the value is missing."""
    return pd.Series(spelt_missing(_as_cells(cells)).to_numpy(zero_copy_only=False), cells.index)


def _as_cells(column: pd.Series) -> Cells:
    return tidied(pa.array(column.to_numpy(object), pa.string(), from_pandas=True))

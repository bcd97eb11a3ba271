"""Read numbers however they are punctuated.

Work is done on shapes: a value with its digits turned to 9, but for a leading 0. Millions of
values have few shapes, and the shapes show all that there is to know of the format.
"""

import re
import unicodedata
from collections import Counter
from contextlib import suppress
from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from hpi_pipeline.intake.files.grid import Cells, by_value, characters
from hpi_pipeline.settings.layout import DecimalMark

_CODES = (
    "usd|eur|gbp|cad|aud|nzd|chf|sek|nok|dkk|isk|jpy|cny|rmb|krw|inr|brl|mxn|zar|pln|czk|huf|ron|"
    "rub|try|ils|hkd|sgd|aed|kr|zł|kč|rs|rp|rm"
)
_CURRENCY = rf"[a-z]{{0,2}}[$€£¥₹₩₪₺₽₱฿円元원]|{_CODES}|r"
_MEASURE = r"%|sq\.? ?(?:ft|m)\.?|sf|ft9?|m9|平方?米|坪|acres?|ac|ha|kr\.|:-"
_NUMBER = re.compile(
    rf"(?P<front>[-+(]?) ?(?:(?P<before>{_CURRENCY})(?:\. )?)? ?(?P<middle>[-(]?) ?"
    r"(?P<digits>[.,]?\d(?:[\d.,' ]*\d)?(?:[.,]-?)?)(?:e[-+]?\d+)?"
    rf" ?(?P<back>\)?) ?(?P<after>{_CURRENCY}|{_MEASURE})? ?(?P<end>[-)]?)"
)
_DIGITS = r"(?P<digits>[.,]?\d(?:[\d.,' ]*\d)?(?:[eE][-+]?\d+)?)"
_NINES = bytes.maketrans(b"0123456789", b"9999999999")
_SIGNS = {"": 1.0, "+": 1.0, "-": -1.0, "()": -1.0}


def _digits_with(decimal: str, thousands: str) -> re.Pattern[str]:
    groups = "|".join(rf"9{{1,3}}(?:[{mark}]999)+" for mark in (thousands, " ", "'"))
    lakhs = "|9{1,2}(?:,99)+,999" if thousands == "," else ""
    return re.compile(rf"(?:\d+|{groups}{lakhs})(?:[{decimal}](?:\d*|-))?|[{decimal}]\d+")


_PUNCTUATION: dict[DecimalMark, re.Pattern[str]] = {
    ".": _digits_with(".", ","),
    ",": _digits_with(",", "."),
}


class Shape(NamedTuple):
    """What the shape of a number shows."""

    digits: str
    sign: float
    unit: str
    marks: tuple[DecimalMark, ...]  # the decimal marks with which it is a number


@lru_cache(maxsize=100_000)
def understand(shape: str) -> Shape | None:
    """Return what a shape shows, or None if it is no number."""
    match = _NUMBER.fullmatch(shape.lower()) if len(shape) < 60 else None
    if not match:
        return None
    sign = _SIGNS.get("".join(match[part] for part in ("front", "middle", "back", "end")))
    marks = tuple(mark for mark, form in _PUNCTUATION.items() if form.fullmatch(match["digits"]))
    unit = re.sub(r"[ .:-]", "", (match["before"] or "") + (match["after"] or ""))
    return Shape(match["digits"], sign, unit.replace("9", "2"), marks) if sign and marks else None


def plainly_typed(cells: Cells) -> Cells:
    """Return cells with wide digits and typographic signs as a keyboard has them."""
    if not (characters(cells) > 127).any():
        return cells
    signs = str.maketrans("−–’", "--'")
    return by_value(cells, lambda c: unicodedata.normalize("NFKC", c).translate(signs), pa.string())


def shapes(cells: Cells) -> Cells:
    """Return each cell's shape, as 9,999.9 for 1,234.5 and -0.99 for -0.25."""
    validity, offsets, _ = cells.buffers()
    given = characters(cells)
    data = np.frombuffer(bytearray(given.tobytes().translate(_NINES)), np.uint8)
    starts = np.frombuffer(offsets, np.int32)[cells.offset : cells.offset + len(cells)]
    starts = starts[starts < len(data)]
    starts = np.minimum(starts + (given[starts] == ord("-")), len(data) - 1)
    data[starts[given[starts] == ord("0")]] = ord("0")
    buffers = [validity, offsets, pa.py_buffer(data)]
    return pa.Array.from_buffers(pa.string(), len(cells), buffers, offset=cells.offset)


@dataclass(frozen=True)
class NumberFormat:
    """How a column writes numbers. A value in another unit is unreadable, and not converted."""

    decimal: DecimalMark = "."
    unit: str = ""

    def __str__(self) -> str:
        comma = " with a decimal comma" if self.decimal == "," else ""
        return f"number{comma}{f', in {self.unit}' if self.unit else ''}"

    def read(self, cells: Cells) -> pa.Array:
        """Return the numbers, and null for anything else."""
        numbers = None
        if self.decimal == ".":
            with suppress(pa.ArrowInvalid):
                cells[:100].cast(pa.float64())  # as failing is slow for every cell that fails
                numbers = cells.cast(pa.float64())
        if numbers is None:
            numbers = self._read_punctuated(plainly_typed(cells))
        return pc.if_else(pc.is_finite(numbers), numbers, None)

    def _read_punctuated(self, cells: Cells) -> pa.Array:
        coded = cells.dictionary_encode()
        signs = by_value(shapes(coded.dictionary), self._sign, pa.float64())
        digits = pc.if_else(signs.is_valid(), coded.dictionary, None)
        if characters(digits).tobytes().translate(None, b"0123456789.,"):
            digits = pc.struct_field(pc.extract_regex(digits, _DIGITS), "digits")
        for mark in " ',.".replace(self.decimal, ""):
            digits = pc.replace_substring(digits, mark, "")
        numbers = pc.replace_substring(digits, ",", ".").cast(pa.float64())
        return pc.multiply(numbers, signs).take(coded.indices)

    def _sign(self, text: str) -> float | None:
        shape = understand(text)
        fits = shape and self.decimal in shape.marks and shape.unit in ("", self.unit)
        return shape.sign if shape and fits else None


class NumberEvidence:
    """What all the values of a column say of its decimal mark and unit."""

    def __init__(self, money: bool) -> None:
        self.money = money
        self.numbers = 0
        self.padded = 0  # whole numbers with a leading zero, or too long for a double
        self.units: Counter[str] = Counter()
        self.proofs: Counter[DecimalMark] = Counter()  # values that only this decimal mark fits
        self.ambiguous: Counter[DecimalMark] = Counter()  # values like 1.234, by the mark in them
        self._digits: set[str] = set()

    def add(self, shape: Shape, count: int) -> None:
        self.numbers += count
        self._digits.add(shape.digits)
        if shape.unit:
            self.units[shape.unit] += count
        if len(shape.marks) == 1:
            self.proofs[shape.marks[0]] += count
        for mark in shape.marks if len(shape.marks) == 2 else ():
            if mark in shape.digits:
                self.ambiguous[mark] += count
        if re.fullmatch(r"0\d+|\d{16,}", shape.digits):
            self.padded += count

    @property
    def conflicting(self) -> bool:
        """Whether both decimal marks are used, and by more than a slip."""
        marked = self.proofs.total() + self.ambiguous.total()
        return min(self.proofs["."], self.proofs[","]) > 0.02 * marked

    @property
    def proven(self) -> DecimalMark | None:
        """The decimal mark that the values themselves show."""
        if not self.proofs or self.conflicting:
            return None
        mark, count = self.proofs.most_common(1)[0]
        # One mistyped 12,5 must not turn a thousand values like 350,000 into decimals.
        return mark if count >= (1 if self.money else 0.05) * self.ambiguous[mark] else None

    @property
    def shown(self) -> DecimalMark | None:
        """The proven mark, or for money, which has no third decimal, the one that it implies."""
        if self.money and self.ambiguous and not self.proven:
            return "." if self.ambiguous[","] > self.ambiguous["."] else ","
        return self.proven

    def decimal_mark(self, nearby: set[DecimalMark], separator: str | None) -> DecimalMark | None:
        """Return the mark, given those shown by other columns. None means that it is ambiguous."""
        if self.proven or not self.ambiguous:
            return self.proven or "."
        if self.money:
            hinted = self.shown == "." or separator == ";" or bool(set(self.units) - {"$"})
            return self.shown if nearby == {self.shown} or (hinted and not nearby) else None
        # 997 beside 1.013, and never 1.01, has passed a thousand, whatever other columns show.
        if separator and {"999", "9.999"} <= self._digits and nearby != {","}:
            return None
        if nearby:
            return min(nearby) if len(nearby) == 1 else None
        # Those who write decimal commas separate fields with semicolons, or at times with tabs.
        safe = separator in (",", None) or (separator != ";" and not self.ambiguous[","])
        return "." if safe else None

    def format(self, decimal: DecimalMark) -> NumberFormat:
        return NumberFormat(decimal, self.units.most_common(1)[0][0] if self.units else "")

"""Numbers and names as the report's pages write them."""

import math

_ABSENT = "–"


def number(value: float | None, digits: int | None = 1, signed: bool = False) -> str:
    """Write a number with a true minus sign. With `digits` None, it shows about four figures."""
    if value is None:
        return _ABSENT
    size = f"{abs(value):,.{digits_for(value) if digits is None else digits}f}"
    if not size.strip("0.,"):
        return size
    return ("−" if value < 0 else "+" if signed else "") + size


def digits_for(size: float) -> int:
    return max(0, min(12, 3 - math.floor(math.log10(abs(size) or 1))))


def amount(value: float) -> str:
    """Write a sum of money to three figures, as 284,000 or 1.63 billion."""
    rounded = float(f"{value:.3g}")
    for size, name in ((1e12, "trillion"), (1e9, "billion"), (1e6, "million")):
        if rounded >= size:
            return f"{number(rounded / size, max(digits_for(rounded / size) - 1, 0))} {name}"
    return number(rounded, max(digits_for(rounded) - 1, 0))


def percent(value: float | None, digits: int = 1, signed: bool = True) -> str:
    return _ABSENT if value is None else f"{number(value, digits, signed)}%"


def interval(lower: float | None, upper: float | None, digits: int = 1) -> str:
    """Write an interval, or nothing for a figure that is exact or has none."""
    if lower is None or lower == upper:
        return ""
    return f"{number(lower, digits)} to {number(upper, digits)}"


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"

"""The `[screening]` section."""

from datetime import date
from typing import Self

from pydantic import Field, model_validator

from hpi_pipeline.settings.section import Section


class ScreeningSettings(Section):
    """The thresholds of the rules that exclude sales."""

    max_unreadable: float = Field(0.05, ge=0, le=1)
    """Stop if more than this share of a file's rows can't be read."""
    nominal_price: float | None = Field(None, ge=0)
    """A price of this or less is a transfer and not a sale. By default 1,000, or less where a
    market's prices are too low for that, as when they are in thousands."""
    ranges: dict[str, tuple[float, float]] = Field(default_factory=dict)
    """The least and most that a column may hold: `{ floor_area = [200, 20000] }`."""
    first_date: date | None = None
    """Sales before this date are excluded."""
    stray_gap_months: int = Field(24, ge=0)
    """A market's first few sales are taken for mistyped if more months than this pass without a
    sale after them. 0 turns the rule off."""
    drop_duplicates: bool = True
    """Whether a sale that is listed again, as in overlapping files, counts only once."""
    multi_parcel: int = Field(2, ge=0)
    """The fewest parcels or dwellings that are taken for one deal, when they share a date and a
    price by more than chance. 0 turns the rule off."""
    resale_days: int = Field(90, ge=0)
    """A parcel's resale at the same price within this many days is excluded. 0 turns the rule
    off."""
    outlier_deviations: float = Field(5, ge=0)
    """How many robust standard deviations a log price may lie from its area and year.
    0 turns the rule off."""
    outlier_ratio: float = Field(3, ge=1)
    """A price within this factor of the usual one for its area and year is never an outlier."""
    thin_month: float = Field(0.5, ge=0, le=1)
    """Warn of a month that has less than this share of the usual number of sales."""

    @model_validator(mode="after")
    def _is_coherent(self) -> Self:
        if self.multi_parcel == 1:
            raise ValueError("multi_parcel must be 2 or more, or 0 to turn the rule off.")
        for name, (least, most) in self.ranges.items():
            if least > most:
                raise ValueError(f"The range of {name} must give its least value first.")
        return self

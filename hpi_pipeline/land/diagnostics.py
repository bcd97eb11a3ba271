"""What a reader should be warned of before trusting a land model."""

from collections.abc import Iterator

import pandas as pd

from hpi_pipeline.errors import listing

FEW_VACANT_SALES = 30
FEW_VACANT_AREAS = 5
WIDE_PHI_SD = 0.15  # a 90% interval then spans half of the range that a share can have
HIGH_RHAT = 1.05


def weaknesses(parameters: pd.DataFrame, areas: pd.DataFrame) -> Iterator[str]:
    """Yield a plain sentence or two on each weakness of a fit."""
    sales, places = areas["vacant_sales"].sum(), (areas["vacant_sales"] > 0).sum()
    if sales < FEW_VACANT_SALES or places < min(FEW_VACANT_AREAS, len(areas)):
        yield (
            f"There are too few vacant sales for firm land values: {sales:,}, in {places:,} of "
            f"{len(areas):,} areas. Read the intervals, not the values."
        )
    if "phi" not in parameters.index:
        yield "There are no improved sales, so land is valued from vacant sales alone, without φ."
    for name, phi in parameters.filter(regex=r"^phi", axis=0).iterrows():
        symbol = str(name).replace("phi", "φ", 1)
        stated = f"{symbol} is {phi['value']:.2f}, from {phi['lower']:.2f} to {phi['upper']:.2f}"
        if phi["sd"] > min(WIDE_PHI_SD, abs(phi["value"]) / 3):
            yield (
                f"{stated}: the data can't pin it down, so it is unclear how much improved sales "
                "say about land."
            )
        if not 0 <= phi["value"] <= 1:
            yield (
                f"{stated}: outside 0 to 1, so it is not land's share of value. It is used as "
                "estimated, as a statistical link between vacant and improved prices."
            )
    unconverged = list(parameters.index[parameters["rhat"] > HIGH_RHAT])
    unconverged += [f"area {area}" for area in areas["area"][areas["rhat"] > HIGH_RHAT]]
    if unconverged:
        yield (
            f"The land model's chains did not converge (R-hat above {HIGH_RHAT}) for "
            f"{listing(unconverged)}. Treat their intervals as rough."
        )

"""What readers see in place of the tables' own names, and the units of money and area."""

import re
from collections.abc import Mapping
from typing import Any

from hpi_pipeline.settings.forecast import PredictorSettings

_STAGES = {
    "raw_sales": "Sales files",
    "raw_series": "Series files",
    "adjusted_series": "Seasonal adjustment",
}
MODELS = {
    "adma": "published forecast",
    "edma": "eDMA",
    "dma_0.99": "DMA, 0.99",
    "dma_0.95": "DMA, 0.95",
    "bma": "Bayesian average",
    "dlm": "one dynamic regression",
    "ar1": "AR(1)",
}
_TRANSFORMS = {"level": "", "log": ", in logs", "change": ", change", "growth": ", growth"}
_INITIALS = re.compile(r"\b(cpi|gdp|hicp|hpi|pce|pdi|rpi)\b")


def in_words(name: str) -> str:
    """Return a name such as `land_values` as Land values."""
    words = _INITIALS.sub(lambda found: found[0].upper(), name.replace("_", " "))
    return words[:1].upper() + words[1:]


def stage_label(stage: str) -> str:
    return _STAGES.get(stage) or in_words(stage)


class Labels:
    """The words of one release. Those of an earlier version have none of these settings."""

    def __init__(self, manifest: Mapping[str, Any]) -> None:
        settings = manifest["settings"]
        self.currency: str | None = settings["release"].get("currency")
        self._area: str = settings["release"].get("area_unit") or "unit"
        self._given: dict[str, str] = settings["release"].get("labels", {})
        self._series = {"market_index", *(block["name"] for block in settings["series"])}
        predictors = (PredictorSettings(**given) for given in settings["forecast"]["predictors"])
        self._predictors = {predictor.label: predictor for predictor in predictors}

    def name(self, name: str) -> str:
        """Return the label of a series, or of a column of the sales."""
        if name in self._given:
            return self._given[name]
        if not (form := self._form(name)):
            return in_words(name)
        nominal, per_head, real = form
        label = self._given.get(nominal) or in_words(nominal)
        return label + " per head" * per_head + ", in real terms" * real

    def predictor(self, name: str) -> str:
        if name in self._given:
            return self._given[name]
        if lag := re.fullmatch(r"own_lag_(\d+)", name):
            back = int(lag[1]) - 1
            when = f"{back} period{'s' * (back > 1)} earlier" if back else "latest period"
            return f"Its own growth, {when}"
        if name == "neighbours":
            return "Growth in other regions"
        if not (made := self._predictors.get(name)) or made.name:
            return in_words(name)
        return (
            self.name(made.series)
            + (f" ({made.region})" if made.region else "")
            + (f" ÷ {self.name(made.ratio_to)}" if made.ratio_to else "")
            + _TRANSFORMS[made.transform]
            + (f", {made.lag} quarter{'s' * (made.lag > 1)} before" if made.lag else "")
        )

    def opening(self, text: str) -> str:
        """Return a note or its subject, with any series that opens it put in words."""
        for end in (found.start() for found in re.finditer(r", | \(| has |$", text)):
            if self._form(text[:end]):
                label = self.name(text[:end])
                return (f"“{label}”" if text.startswith(" has ", end) else label) + text[end:]
        return text

    def money(self, heading: str) -> str:
        """Return the heading of sums of money, with the currency if it is known."""
        return f"{heading}, {self.currency}" if self.currency else heading

    def per(self, area: str) -> str:
        """Return such as `per m² of lot area`."""
        return f"per {self._area} of {area}"

    def _form(self, name: str) -> tuple[str, bool, bool] | None:
        """Return the series that a name is a form of, and whether it is per head and real."""
        for real in (False, True):
            for per_head in (False, True):
                for nominal in self._series:
                    if name == "real_" * real + nominal + "_per_head" * per_head:
                        return nominal, per_head, real
        return None

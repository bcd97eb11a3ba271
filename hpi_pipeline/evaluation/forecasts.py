"""Score the forecasts: against their rivals on history, and against what later releases found."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import pandas as pd

from hpi_pipeline.database import Connection, query_text
from hpi_pipeline.errors import TooLittleDataError
from hpi_pipeline.forecast.accuracy import compare
from hpi_pipeline.forecast.fit import MODELS
from hpi_pipeline.forecast.outlook import StepFit, fit_outlooks
from hpi_pipeline.forecast.paths import Paths
from hpi_pipeline.forecast.stability import stability_tests
from hpi_pipeline.release.archive import latest_editions, releases_until, stack
from hpi_pipeline.settings.project import Settings
from hpi_pipeline.staging.forecast_targets import Target, forecast_targets
from hpi_pipeline.tables.series import PUBLISHED_SERIES, SERIES_CATALOGUE
from hpi_pipeline.tables.tracts import MARKET_DRAWS
from hpi_pipeline.tasks import task_rng
from hpi_pipeline.work.workspace import Workspace, tables_for

_RIVALS = [model for model in MODELS if model not in ("adma", "ar1")]
_LEAST_SCORED = 8
_SIGNIFICANT = 0.05
_DAGGER = "†: better by Clark and West's test at 5%"

AGAINST_AR = f"Forecasts a quarter ahead: mean squared error as a ratio to AR(1) ({_DAGGER})"
AGAINST_RIVALS = f"Forecasts a quarter ahead: ADMA's error as a ratio to each rival's ({_DAGGER})"
BY_HORIZON = "Forecasts by horizon: ADMA's mean ratio to AR(1), and the coverage of its intervals"
STABILITY = "Stability of each predictor's coefficient: p-values of Chen and Hong's tests"
RECORD = "Earlier releases' forecasts of growth against this one's figures, in points a year"
NOTES = "Notes on the forecasts' scores"
FILE_NAMES = {
    AGAINST_AR: "forecast_ratios",
    AGAINST_RIVALS: "forecast_rivals",
    BY_HORIZON: "forecast_horizons",
    STABILITY: "forecast_stability",
    RECORD: "forecast_record",
    NOTES: "forecast_notes",
}


@dataclass
class _Notes:
    rows: list[tuple[str, str]] = field(default_factory=list)

    def warn(self, message: str, subject: str | None = None) -> None:
        self.rows.append((subject or "", message))

    skip = inform = warn


def forecast_scores(settings: Settings, quarter: pd.Period | None) -> dict[str, pd.DataFrame]:
    """Return tables by title, as of a quarter or of the default one."""
    if not settings.forecast.enabled:
        return {}
    quarter = quarter or Workspace(settings, None).quarter
    with tables_for(settings, quarter, PUBLISHED_SERIES, SERIES_CATALOGUE, MARKET_DRAWS) as db:
        return score_series(db, settings, quarter)


def score_series(db: Connection, settings: Settings, quarter: pd.Period) -> dict[str, pd.DataFrame]:
    """Return the tables for the published series in `db`, leaving out those without rows."""
    notes = _Notes()
    targets = forecast_targets(db, settings.forecast, quarter, notes)
    floor = settings.forecast.weight_floor
    outlooks = [target.outlook for target in targets]
    # As in the paper, the costly rivals are scored one quarter ahead only.
    rivals = fit_outlooks([replace(one, horizons=1) for one in outlooks], _RIVALS, floor)
    main = fit_outlooks(outlooks, ("adma", "ar1"), floor)
    scores = pd.DataFrame(
        row
        for target, own, others in zip(targets, main, rivals, strict=True)
        for row in _scores(target, own | others, settings, notes)
    )
    tables = {} if scores.empty else _score_tables(scores)
    tables[STABILITY] = pd.DataFrame(
        row for target in targets for row in _stability(target, settings.release.seed, notes)
    )
    tables[RECORD] = _record(db, settings, quarter, notes)
    if not scores.empty:
        notes.warn(
            "The ratios rest on today's history, which revision and seasonal adjustment have "
            "smoothed, so they flatter. Earlier releases' forecasts are the stricter test."
        )
    tables[NOTES] = pd.DataFrame(list(dict.fromkeys(notes.rows)), columns=["subject", "note"])
    return {title: table for title, table in tables.items() if not table.empty}


def _scores(
    target: Target, fits: Mapping[str, Sequence[StepFit]], settings: Settings, notes: _Notes
) -> Iterator[dict[str, object]]:
    outlook, chosen = target.outlook, settings.forecast.score_from
    periods = outlook.history.values.index
    first = pd.Period(chosen) if chosen else periods[len(periods) // 3]
    made = {model: Paths(outlook, steps, settings.release.level) for model, steps in fits.items()}
    for horizon in range(1, outlook.horizons + 1):
        paths = {
            model: one.growth(horizon).loc[first:].dropna()
            for model, one in made.items()
            if horizon == 1 or model not in _RIVALS
        }
        actual, steps = paths["adma"]["actual"], outlook.step(horizon)
        if len(actual) < _LEAST_SCORED:
            notes.skip(
                f"Horizon {horizon} is not scored: {len(actual)} forecasts have an outcome, and "
                f"it takes {_LEAST_SCORED}. Nor is any later horizon.",
                target.subject,
            )
            return
        for model, path in paths.items():
            ratio, p_value = compare(actual, path["value"], paths["ar1"]["value"], steps)
            adma_ratio, adma_p_value = compare(actual, paths["adma"]["value"], path["value"], steps)
            yield {
                "series": target.series,
                "region": target.region,
                "quarters": len(actual),
                "horizon": horizon,
                "model": model,
                "error": ((actual - path["value"]) ** 2).mean(),
                "coverage": actual.between(path["lower"], path["upper"]).mean(),
                "ratio": ratio,
                "against_ar": _marked(ratio, p_value),
                "adma_against": _marked(adma_ratio, adma_p_value),
            }


def _marked(ratio: float, p_value: float) -> str:
    return "" if pd.isna(ratio) else f"{ratio:.2f}" + ("†" if p_value < _SIGNIFICANT else "")


def _score_tables(scores: pd.DataFrame) -> dict[str, pd.DataFrame]:
    adma = scores[scores["model"] == "adma"]
    nearest = scores[scores["horizon"] == 1].pivot(
        index=["series", "region", "quarters"], columns="model"
    )
    tables: dict[str, Any] = {
        AGAINST_AR: pd.concat(
            [
                nearest["error", "ar1"].rename("ar1 error"),
                nearest["against_ar"][["adma", *_RIVALS]],
            ],
            axis=1,
        ),
        AGAINST_RIVALS: nearest["adma_against"][_RIVALS],
        BY_HORIZON: adma.groupby(["series", "horizon"])[["ratio", "coverage"]].mean(),
    }
    return {title: table.rename_axis(columns=None).reset_index() for title, table in tables.items()}


def _stability(target: Target, seed: int, notes: _Notes) -> Iterator[dict[str, object]]:
    growth, predictors = target.outlook.regression(1)
    for name, values in zip(target.outlook.names, predictors.T, strict=True):
        rng = task_rng(seed, "stability", target.series, target.region, name)
        try:
            p_values = stability_tests(growth, values, rng)
        except TooLittleDataError as error:
            notes.skip(f"Not every predictor is tested. {error}", target.subject)
            continue
        yield {"series": target.series, "region": target.region, "predictor": name} | (
            p_values._asdict()
        )


def _record(db: Connection, settings: Settings, quarter: pd.Period, notes: _Notes) -> pd.DataFrame:
    scores = pd.DataFrame()
    if earlier := latest_editions(releases_until(settings.releases_folder, quarter - 1)):
        stack(db, earlier, prefix="earlier_")
        db.execute(
            f"CREATE OR REPLACE VIEW forecast_record AS {query_text('tables/forecast_record')}"
        )
        scores = db.execute(query_text("display/forecast_record_scores")).df()
    if scores.empty:
        notes.skip("No earlier release has a forecast to score yet. `hpi backfill` makes some.")
    return scores

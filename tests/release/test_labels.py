import pytest

from hpi_pipeline.release.labels import Labels
from hpi_pipeline.settings.project import Settings

SETTINGS = Settings(
    sales=[{"files": "sales.csv"}],
    series=[{"name": name, "files": "series.csv"} for name in ("gdp", "pay", "real_rent")],
    release={"labels": {"pay": "Earnings"}},
    forecast={
        "predictors": [
            {"series": "gdp", "region": "UK", "transform": "growth", "lag": 2},
            {"series": "market_index", "ratio_to": "pay", "transform": "log"},
            {"series": "pay", "name": "take_home"},
        ]
    },
)
LABELS = Labels({"settings": SETTINGS.as_json()})


@pytest.mark.parametrize(
    ("subject", "words"),
    [
        ("real_market_index, Town", "Market index, in real terms, Town"),
        ("real_pay_per_head (North)", "Earnings per head, in real terms (North)"),
        ("gdp has outliers.", "“GDP” has outliers."),
        ("real_rent", "Real rent"),
        ("raw/pay_2020.csv", "raw/pay_2020.csv"),
    ],
)
def test_a_series_is_put_in_words_and_a_files_name_is_left_alone(subject, words):
    assert LABELS.opening(subject) == words


def test_predictors_are_put_in_words():
    names = [predictor.label for predictor in SETTINGS.forecast.predictors]
    assert [LABELS.predictor(name) for name in (*names, "own_lag_3")] == [
        "GDP (UK), growth, 2 quarters before",
        "Market index ÷ Earnings, in logs",
        "Take home",
        "Its own growth, 2 periods earlier",
    ]

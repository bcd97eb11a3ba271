from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from hpi_pipeline import InputError
from hpi_pipeline.commands.evaluate import evaluate_project
from hpi_pipeline.settings.project import load_settings
from tests.evaluation.simulation import simulated_city, write_project

pytestmark = pytest.mark.slow


def evaluate(settings, **options):
    defaults = {"holdout": 0.25, "holdout_column": None, "only": "sales", "output": None}
    evaluate_project(settings, None, **defaults | options)


def test_every_market_and_model_is_scored_or_has_a_reason(tmp_path, capsys):
    full = simulated_city(800).assign(market="=full")
    bare = simulated_city(400, seed=1).assign(market="bare", parcel_id=None, longitude=None)
    settings = write_project(tmp_path, pd.concat([full, bare]))
    evaluate(settings, output=tmp_path / "out")

    scores, predictions, notes = (
        pd.read_csv(tmp_path / "out" / f"{name}.csv") for name in ("scores", "predictions", "notes")
    )
    overall = scores[scores["areas"] == "all"].set_index(["market", "model"])
    assert overall.groupby("market").size().to_dict() == {"'=full": 6, "bare": 4}
    assert overall.loc["bare", "sales"].between(94, 106).all()
    errors = (predictions["value"] / predictions["price"] - 1).abs() * 100
    expected = errors.groupby([predictions["market"], predictions["model"]]).median()
    np.testing.assert_allclose(overall["median_ape"], expected[overall.index])
    failed = notes[notes["kind"] == "not scored"].set_index(["market", "model"])["message"]
    assert failed.index.tolist() == [("bare", "repeat sales"), ("bare", "submarkets")]

    skill, last, revised = (
        pd.read_csv(tmp_path / "out" / f"{name}.csv").set_index("market").loc[["bare"]]
        for name in ("local_skill", "last_quarters", "revisions")
    )
    assert skill["sales"].between(170, 230).all()
    assert set(last["sales"][last["areas"] == "all"]) == {(bare["date"] >= "2016-07").sum()}
    assert set(revised["period"]) == {"2016Q2"}
    deviant = predictions.query("deviant and market == 'bare' and model == 'Kalman'")
    band = scores.query("areas == 'most deviant 5%' and market == 'bare'")
    assert (deviant["area"].nunique(), set(band["sales"])) == (1, {len(deviant)})

    printed = capsys.readouterr().out
    assert "Local skill" in printed
    assert f"{overall.loc[('bare', 'Kalman'), 'median_ape']:.2f}" in printed
    assert "bare, repeat sales (not scored): The sales have no parcel_id" in printed
    assert not settings.releases_folder.exists()


def test_the_users_own_split_is_used_and_vacant_lots_are_left_out(tmp_path):
    sales = simulated_city(400).drop(columns=["parcel_id", "longitude"])
    sales = sales.assign(test=np.where(sales.index < 50, "yes", "no"), vacant=sales.index < 10)
    settings = write_project(tmp_path, sales, "clustering = false")
    evaluate(settings, holdout_column="test", output=tmp_path / "out")
    predictions = pd.read_csv(tmp_path / "out" / "predictions.csv")
    assert predictions["model"].unique().tolist() == ["tract index", "time dummy", "Kalman"]
    assert sorted(set(predictions["line"])) == list(range(12, 52))
    assert predictions["date"].str.fullmatch(r"201[56]-\d\d-01").all()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"holdout": 25}, "between 0 and 1"),
        ({"only": "sale"}, "Did you mean 'sales'"),
        ({"holdout_column": "nevr"}, "Did you mean 'never'"),
        ({"holdout_column": "floor_area"}, "floor_area must be 1"),
        ({"holdout_column": "never"}, "None of the market's sales are held out"),
        ({"output": Path("sales.csv")}, "must name a folder"),
        ({"output": Path("releases/2016Q4")}, "never change"),
    ],
)
def test_bad_options_are_named(tmp_path, monkeypatch, options, message):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(InputError, match=message):
        evaluate(write_project(tmp_path, simulated_city(100).assign(never=0)), **options)


def test_a_formula_that_no_model_can_use_is_an_error(tmp_path):
    settings = write_project(tmp_path, simulated_city(100), 'controls = "log(area)"')
    with pytest.raises(InputError, match=r"log\(area\)"):
        evaluate(settings, only=None)


def test_a_project_of_series_alone_has_its_forecasts_scored(tmp_path, capsys):
    growth = np.random.default_rng(0).normal(0.01, 0.01, 60)
    quarters = pd.period_range("2000Q1", periods=60, freq="Q")
    rows = pd.DataFrame({"quarter": quarters, "North": 100 * np.exp(growth.cumsum())})
    rows.to_csv(tmp_path / "prices.csv", index=False)
    (tmp_path / "hpi.toml").write_text(
        '[[series]]\nname = "prices"\nfiles = "prices.csv"\nadjusted = true\n'
        '[forecast]\nseries = "prices"\n[compute]\nworkers = 1'
    )
    evaluate(load_settings(tmp_path), only=None, output=tmp_path / "out")
    assert "Prices are not scored. There are no sales" in capsys.readouterr().out
    assert pd.read_csv(tmp_path / "out" / "forecast_ratios.csv")["region"].tolist() == ["North"]

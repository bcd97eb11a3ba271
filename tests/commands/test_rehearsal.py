import numpy as np
import pandas as pd
import pytest

from hpi_pipeline.errors import InputError
from hpi_pipeline.settings.project import load_settings
from hpi_pipeline.work.flow import STAGES
from hpi_pipeline.work.workspace import Workspace
from tests.forecast.simulated import index_from, persistent_index
from tests.projects import ONE_WORKER, SALES, hpi, query, small_project, succeed

pytestmark = pytest.mark.slow

PRICES = persistent_index(40)
RATE = pd.Series(np.linspace(2, -1, 40), PRICES.index)
FORECAST = '[forecast]\nseries = ["prices", "rate"]\n'


def block(folder, name, more="", **regions):
    pd.DataFrame(regions).rename_axis("period").to_csv(folder / f"{name}.csv")
    return f'[[series]]\nname = "{name}"\nfiles = "{name}.csv"\nadjusted = true\n{more}\n'


def write(folder, *sections):
    (folder / "hpi.toml").write_text("".join(sections) + ONE_WORKER)


def words(outcome):
    return " ".join(outcome.out.split())


def refusal_of_a_run(folder):
    workspace = Workspace(load_settings(folder), None)
    with pytest.raises(InputError) as refusal:
        list(map(workspace.build, STAGES))
    return str(refusal.value)


@pytest.mark.parametrize(
    ("more", "section", "expected"),
    [
        ('deflator = "rate"', "", "can't be divided by"),
        ("", "[release]\nbase_year = 1990\n", "base_year is 1990"),
        (
            "",
            '[[aggregates]]\nname = "N"\nseries = "prices"\nweights = { N = 1, S = 1 }\n',
            "has the name of a region",
        ),
    ],
)
def test_series_that_would_stop_a_run_stop_the_check_alike(tmp_path, more, section, expected):
    prices = block(tmp_path, "prices", more, N=PRICES, S=PRICES)
    write(tmp_path, prices, block(tmp_path, "rate", "rebase = false", all=RATE), section)
    checked = hpi(tmp_path, "check")
    assert checked.status == 2
    assert expected in checked.err
    assert refusal_of_a_run(tmp_path) in checked.err


@pytest.mark.parametrize(
    ("settings", "expected"),
    [
        (SALES.replace("k = 2", "max_k = 400"), "Lower k or max_k"),
        (SALES + '[market_series]\ndeflator = "cpi"\n', "Series market_index"),
        (SALES + '[release]\nfolder = "hpi.toml/releases"\n', "Releases can't be written"),
    ],
    ids=["submarkets", "deflator", "folder"],
)
def test_settings_that_would_stop_a_run_of_sales_stop_the_check(tmp_path, settings, expected):
    cpi = block(tmp_path, "cpi", N=PRICES, S=PRICES) if "cpi" in settings else ""
    checked = hpi(small_project(tmp_path, settings + cpi + ONE_WORKER), "check")
    assert checked.status == 2
    assert expected in checked.err


def test_a_rehearsal_forecasts_a_market_and_leaves_nothing_that_a_run_would_use(tmp_path):
    assert "forecasts yes" in words(succeed(small_project(tmp_path), "check"))
    shown = words(succeed(tmp_path, "check", "2023Q4"))
    assert "forecasts no: 8 quarters are too short a history" in shown
    workspace = Workspace(load_settings(tmp_path), None)
    tract_index = next(stage for stage in STAGES if stage.name == "tract_index")
    with pytest.raises(InputError, match="tract_index has not been built"):
        workspace.built(tract_index)


def test_forecasts_need_a_named_series_and_no_sales(tmp_path):
    write(tmp_path, block(tmp_path, "prices", N=PRICES))
    assert "forecasts no: name a series in [forecast] series" in words(succeed(tmp_path, "check"))


def test_an_impossible_forecast_is_left_out_and_a_surprise_is_counted_once(tmp_path):
    calm = np.random.default_rng(0).normal(5, 1.5, 33)
    turned = index_from([*calm, 9, 4, -6, -16, -12, -3])
    prices = block(tmp_path, "prices", turned=turned)
    write(tmp_path, prices, block(tmp_path, "rate", "rebase = false", all=RATE), FORECAST)
    checked, ran = words(succeed(tmp_path, "check")), words(succeed(tmp_path, "run"))
    assert "forecasts for 1 of 2 series" in checked
    for shown in (checked, ran):
        assert "rate, all: No forecast: rate in all is" in shown
    (row,) = query(tmp_path, "FROM forecasts WHERE model = 'adma' AND horizon = 4").itertuples()
    # Its worst year fell 9%, where a rise of 5% was to be expected.
    assert 1.05 < row.upper / row.value < 1.2

import pandas as pd
import pytest

from hpi_pipeline import InputError
from hpi_pipeline.database import connect, query_text, with_dates
from tests.official.simulation import plain_chain
from tests.series.project import publish, write_block
from tests.series.simulated import prices

QUARTERS = pd.period_range("2014Q3", "2020Q2", freq="Q")
LEVELS = pd.DataFrame(
    {name: prices(24, seed)[1].to_numpy() for seed, name in enumerate("NSW")}, QUARTERS
)
# W joins in 2017, and S leaves in 2018.
WEIGHTS = pd.DataFrame(
    {"N": [3, 3, 1, 2, 1, 1, 3], "S": [1, 2, 5, 1, 0, 0, 0], "W": [0, 0, 0, 4, 2, 3, 1]},
    range(2014, 2021),
)


@pytest.fixture
def chained(run_stages, tmp_path):
    def run(levels, weights=WEIGHTS, settings=""):
        rows = weights.rename_axis(index="year", columns="region").stack().rename("weight")
        rows.to_csv(tmp_path / "weights.csv")
        return publish(
            run_stages,
            tmp_path,
            "2020Q2",
            write_block(tmp_path, "x", dict(levels), f"adjusted = true\n{settings}"),
            '[[aggregates]]\nname = "All"\nseries = "x"\nweights_file = "weights.csv"',
            "[release]\nbase_year = 2017",
        )

    return run


def failures(release):
    db = connect()
    for name in (
        "published_series",
        "series_catalogue",
        "aggregate_weights",
        "aggregate_yearly_weights",
    ):
        db.register(name, with_dates(release[name]))
    checks = query_text("checks/aggregates"), query_text("checks/chained_aggregates")
    return [len(db.execute(check).fetchall()) for check in checks]


@pytest.mark.slow
def test_an_aggregate_is_chained_from_yearly_weights_as_members_come_and_go(chained):
    release = chained(LEVELS.assign(W=LEVELS["W"]["2016Q4":]))
    expected = plain_chain(LEVELS, dict(WEIGHTS.iterrows()))
    found = release.figures("x", "All")["value"]
    assert found.tolist() == pytest.approx(list(100 * expected / expected["2017"].mean()))
    assert "All" not in release.said()
    assert failures(release) == [0, 0]
    release["published_series"].loc[lambda rows: rows["value"] == found["2016Q2"], "value"] += 0.01
    assert failures(release) == [0, 1]


@pytest.mark.slow
def test_a_member_that_lacks_its_link_quarter_cuts_the_chain_and_a_missing_year_is_told(chained):
    release = chained(LEVELS.assign(W=LEVELS["W"]["2017Q1":]), WEIGHTS[:-1])
    assert release.figures("x", "All").index[0] == pd.Period("2017Q1")
    assert "runs only from 2017Q1 to 2020Q2" in release.said()
    assert "weights lack 2020" in release.said()
    assert failures(release) == [0, 0]


def test_a_series_that_is_not_positive_is_not_chained(chained):
    with pytest.raises(InputError, match="above zero"):
        chained(LEVELS - LEVELS.mean(), settings="rebase = false")

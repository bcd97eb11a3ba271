from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from hpi_pipeline import InputError
from hpi_pipeline.database import connect, query_text, with_dates
from tests.series.project import STAGES, publish, write_block
from tests.series.simulated import on_periods, prices

pytestmark = pytest.mark.slow

NORTH, SOUTH, CPI, HEADS = (prices(32, seed)[1] for seed in range(4))  # 2000Q1 to 2007Q4
AS_IS = "adjusted = true\n"
AGGREGATE = '[[aggregates]]\nname = "Both"\nseries = "x"\nweights = { N = 3, S = 1 }\n'
SALES = '[[sales]]\nfiles = "sales.csv"\nmarket = "city"\n'
BASE = "[release]\nbase_year = 2003\n"


def based(series, year=2003):
    return 100 * series / series[series.index.year == year].mean()


def inconsistent(release):
    db = connect()
    for name in ("published_series", "series_catalogue", "aggregate_weights"):
        db.register(name, with_dates(release[name]))
    return db.execute(query_text("checks/aggregates")).df()


@pytest.fixture
def release(run_stages, tmp_path):
    divided = AS_IS + 'deflator = "cpi"\npopulation = "heads"\n'
    return publish(
        run_stages,
        tmp_path,
        "2007Q4",
        write_block(tmp_path, "x", {"N": 5 * NORTH}, divided),
        write_block(tmp_path, "x", {"S": SOUTH}, divided + "lag_days = 150", file="south.csv"),
        write_block(tmp_path, "cpi", {"UK": CPI}, AS_IS),
        write_block(tmp_path, "heads", {"N": HEADS[:-2], "S": HEADS}, AS_IS),
        write_block(tmp_path, "rate", {"UK": NORTH - 120}, AS_IS + "rebase = false"),
        write_block(tmp_path, "rent", {"UK": SOUTH}, AS_IS + 'rebase = false\ndeflator = "cpi"'),
        AGGREGATE,
        BASE,
    )


def test_each_form_is_divided_and_put_on_the_base_year(release):
    expected = {
        ("x", "N"): based(NORTH),
        ("real_x", "N"): based(NORTH / CPI),
        ("x_per_head", "N"): based(NORTH / HEADS)[:-2],
        ("real_x_per_head", "N"): based(NORTH / CPI / HEADS)[:-2],
        ("real_x", "Both"): (0.75 * based(NORTH / CPI) + 0.25 * based(SOUTH / CPI))[:-1],
        ("rate", "UK"): NORTH - 120,
        ("real_rent", "UK"): 100 * SOUTH / based(CPI),
    }
    for key, values in expected.items():
        rows = release.figures(*key)
        assert len(rows) == 32
        for column in ("value", "lower", "upper", "unsmoothed"):
            np.testing.assert_allclose(rows[column][rows["status"] == "observed"], values)
    catalogue = release["series_catalogue"].set_index(["series", "region"])
    row = catalogue.loc["real_x", "Both"]
    assert (row["nominal_series"], row["deflator"], row["is_aggregate"]) == ("x", "cpi", True)
    assert (row["base_year"], row["last_known"]) == (2003, pd.Timestamp("2007-07-01"))
    assert pd.isna(catalogue.loc["rate", "UK"]["base_year"])


def test_nowcasts_show_in_whatever_is_made_from_them(release):
    assert release.figures("x", "Both")["nowcast_share"][-3:].tolist() == [0, 0, 0.25]
    both = release.figures("x_per_head", "Both")[-3:]
    assert both["nowcast_share"].tolist() == [0, 0.75, 1]
    assert both["status"].tolist() == ["observed", "nowcast", "nowcast"]
    heads, per_head = (release.figures(name, "N").iloc[-1] for name in ("heads", "x_per_head"))
    assert 1 - per_head["lower"] / per_head["value"] == pytest.approx(
        heads["upper"] / heads["value"] - 1
    )

    assert inconsistent(release).empty
    rows = release["published_series"]
    last = (rows["series"] == "x") & (rows["quarter"] == "2007Q4")
    aggregate, member = (last & (rows["region"] == region) for region in ("Both", "S"))
    for spoilt in (
        rows.assign(value=rows["value"] + 1e-4 * aggregate),
        rows.assign(nowcast_share=rows["nowcast_share"].mask(aggregate, 0.0)),
        rows[~member],
        rows[~aggregate],
    ):
        assert len(inconsistent(release | {"published_series": spoilt})) == 1


def test_an_aggregate_keeps_all_its_members_and_says_what_that_costs(run_stages, tmp_path):
    regions = {"N": NORTH[:20], "S": SOUTH[6:], "W": CPI}
    block = write_block(tmp_path, "x", regions, AS_IS)
    release = publish(run_stages, tmp_path, "2007Q4", block, AGGREGATE)
    assert list(release.figures("x", "Both").index[[0, -1]].astype(str)) == ["2001Q3", "2006Q4"]
    assert "x (Both): It starts in 2001Q3, with S" in release.said()
    assert "x (Both): It ends in 2006Q4, with N" in release.said()
    years = release["series_catalogue"].set_index("region")["base_year"]
    assert years.to_dict() == {"Both": 2002, "N": 2002, "S": 2002, "W": 2000}

    early = publish(run_stages, tmp_path, "2003Q2", block, AGGREGATE)
    assert early.figures("x", "Both").empty
    assert "x (Both): It is left out, for want of S" in early.said()


def test_markets_are_deflated_and_aggregated(run_stages, tmp_path):
    months = {"N": on_periods(np.repeat(NORTH, 3), "M"), "S": on_periods(np.repeat(SOUTH, 3), "M")}
    release = publish(
        run_stages,
        tmp_path,
        "2007Q4",
        write_block(tmp_path, "cpi", {"UK": CPI}, AS_IS),
        '[market_series]\ndeflator = "cpi"',
        AGGREGATE.replace('"x"', '"market_index"'),
        BASE,
        **months,
        late=months["N"][-48:],
    )
    expected = 0.75 * based(NORTH / CPI) + 0.25 * based(SOUTH / CPI)
    actual = release.figures("real_market_index", "Both")["value"]
    np.testing.assert_allclose(actual, expected, rtol=0.004)
    assert (
        "market_index (late): It has no quarter of 2003, so its base year is 2004" in release.said()
    )


def test_a_market_on_another_base_than_its_own_is_pointed_out(run_stages, tmp_path):
    months = on_periods(np.repeat(based(NORTH, 2000), 3), "M")
    late = on_periods(np.repeat(based(SOUTH, 2002), 3), "M")[24:]
    aggregate = AGGREGATE.replace('"x"', '"market_index"')
    release = publish(run_stages, tmp_path, "2007Q4", SALES, aggregate, N=months, S=late, W=months)
    factor = 100 / based(NORTH, 2000)["2002"].mean()
    assert f"(N): Its base year is 2002, so its levels are {factor:.4f} times" in release.said()
    assert release.said().count("to have one base") == 1


def test_a_region_that_starts_after_the_base_year_stops_no_other(run_stages, tmp_path):
    block = write_block(tmp_path, "x", {"N": NORTH, "S": SOUTH[16:]}, AS_IS)
    release = publish(run_stages, tmp_path, "2007Q4", block, BASE)
    np.testing.assert_allclose(release.figures("x", "S")["value"], based(SOUTH, 2004)[16:])
    assert "x (S): It has no quarter of 2003, so its base year is 2004" in release.said()


def test_a_figure_has_the_frequency_of_its_coarsest_source(run_stages, tmp_path):
    yearly = CPI.groupby(CPI.index.asfreq("Y")).mean()
    release = publish(
        run_stages,
        tmp_path,
        "2007Q4",
        write_block(tmp_path, "x", {"N": NORTH[8:]}, AS_IS + 'splice = "old"\ndeflator = "cpi"'),
        write_block(tmp_path, "old", {"N": yearly}),
        write_block(tmp_path, "cpi", {"UK": yearly}),
    )
    assert list(release.figures("x", "N")["frequency"]) == ["yearly"] * 8 + ["quarterly"] * 24
    assert set(release.figures("real_x", "N")["frequency"]) == {"yearly"}


@pytest.mark.parametrize(
    ("regions", "more", "message"),
    [
        ({"N": NORTH - 120}, "", "set rebase = false"),
        ({"N": NORTH * 0}, "", "zero in its base year"),
        ({"N": NORTH[16:]}, BASE, r"base_year is 2003, but series x \(N\)"),
        ({"N": NORTH, "S": SOUTH, "Both": CPI}, AGGREGATE, "has the name of a region"),
    ],
)
def test_what_cannot_be_an_index_is_refused(run_stages, tmp_path, regions, more, message):
    with pytest.raises(InputError, match=message):
        publish(run_stages, tmp_path, "2007Q4", write_block(tmp_path, "x", regions, AS_IS), more)


def test_the_dallas_feds_aggregates_follow_from_its_countries(run_stages, public_data, tmp_path):
    """The example's own settings, with the adjusted series standing in for the slow stage."""
    example = Path(__file__).parents[2] / "examples" / "international" / "hpi.toml"
    settings = example.read_text().replace('"data/', f'"{public_data.as_posix()}/international/')
    raw = publish(run_stages, tmp_path, "2019Q4", settings, stages=STAGES[:1])
    rows = raw["raw_series"].rename(columns={"period_start": "quarter"})
    adjusted = rows.assign(
        status="observed", **dict.fromkeys(["lower", "upper", "unsmoothed"], rows["value"])
    )
    given = {
        name: raw[name] for name in ("raw_series", "aggregate_weights", "aggregate_yearly_weights")
    }
    given["series_sources"] = raw["raw_series"]
    published = run_stages(tmp_path, "2019Q4", STAGES[3], adjusted_series=adjusted, **given)
    table = published["published_series"].pivot(
        index=["series", "quarter"], columns="region", values="value"
    )
    assert len(table) == 4 * 180
    np.testing.assert_allclose(table["23 countries"], table["Aggregate"], rtol=1e-9)

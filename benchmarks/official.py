"""The official index against published ones, against simulated truth, and at size."""

from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.data import DATA, eurostat_indices, project
from benchmarks.intake import SIMULATED, read_and_screen
from benchmarks.measure import Cost, Findings, Row, Target, alone, cost, covers
from hpi_pipeline.database import connect, literal, with_dates, with_periods
from hpi_pipeline.settings.project import load_settings
from hpi_pipeline.stages import official_index
from hpi_pipeline.staging.stage import build_stage
from tests.official.simulation import official, simulated_strata, true_index, wide
from tests.series.project import STAGES, market_tables, write_block

ALL = ("total", "total")
_NO_GROWTH = "SELECT '' AS market, current_date AS quarter, 0.0 AS yearly LIMIT 0"


def _stage(folder: Path, sales: Path, quarter: str) -> pd.DataFrame:
    """Run the stage alone, with no tract model to check."""
    with connect() as db:
        db.sql(_NO_GROWTH).write_parquet(str(growth := folder / "growth.parquet"))
        inputs, settings = {"sales": sales, "market_growth": growth}, load_settings(folder)
        made = build_stage(
            official_index.STAGE, settings, pd.Period(quarter), inputs, folder / "index"
        )
        return with_periods(db.read_parquet(str(made["official_index"])).df())


def _example(name: str, quarter: str) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Return an example's screened sales and its official index, from the raw files."""
    with project(name) as folder:
        sales = read_and_screen(folder, folder, pd.Period(quarter))["sales"]
        rows = pd.read_parquet(sales).astype({"date": "datetime64[s]"})
        return rows, _stage(folder, sales, quarter)


def _by_quarter(values: pd.Series, quarters: pd.Series) -> pd.Series:
    return values.set_axis(pd.PeriodIndex(quarters.str.replace("-", ""), freq="Q")).sort_index()


def _distance(ours: pd.Series, theirs: pd.Series, since: str) -> float:
    gaps = 100 * (ours.pct_change(4) - theirs.pct_change(4)).dropna()[since:]
    return float(np.sqrt(np.mean(gaps**2)))


def _medians(sales: pd.DataFrame) -> pd.Series:
    return sales.groupby(sales["date"].dt.to_period("Q"))["price"].median()


def singapore() -> Findings:
    """The official index of Singapore.

    `examples/singapore` from the raw files, against the Housing and Development Board's index: the
    root mean square difference of yearly growth, from 2015Q1 until the Board's series ends. An
    earlier trial on the same quarters chose the features. To test imputation, each type of flat in
    turn loses a year's sales, in 2016, 2019, 2022 and 2025, and its borrowed yearly growth is
    compared with that from its own sales.
    """
    sales, figures = _example("singapore", "2026Q2")
    board = pd.read_csv(DATA / "singapore/hdb_resale_price_index.csv")
    theirs = _by_quarter(board["index"], board["quarter"])
    ours = _distance(wide(figures)[ALL], theirs, "2015")
    yield Row("by type of flat", rmse=ours)
    yield Target("at most 0.40 points", ours <= 0.4)
    formula = "log(floor_area) + bs(age, df=4) + log(storey)"
    for name, window in (("without strata", 5), ("without strata, in one regression", 99)):
        rival = wide(official(sales, (), formula, window=window).figures)[ALL]
        yield Row(name, rmse=_distance(rival, theirs, "2015"))
    yield Row("median price", rmse=_distance(_medians(sales), theirs, "2015"))

    own, covered, year = wide(figures, "yearly")["Singapore"], [], sales["date"].dt.year
    for kind in sales["flat_type"].unique():
        for lost in (2016, 2019, 2022, 2025):
            kept = year.between(lost - 2, lost) & ~((year == lost) & (sales["flat_type"] == kind))
            rows = official(sales[kept], ("flat_type",), formula).figures
            rows = rows[(rows["market"] == "Singapore") & (rows["stratum"] == kind)][-4:]
            truth = own[kind][rows["quarter"]].to_numpy()
            covered += list((rows["yearly_lower"] <= truth) & (truth <= rows["yearly_upper"]))
    yield Row("imputed growth", coverage=100 * np.mean(covered), count=len(covered))


def ireland() -> Findings:
    """The official index of Ireland.

    `examples/ireland` from the raw register, against Ireland's index at Eurostat: the root mean
    square difference of yearly growth, from 2011Q1 to 2021Q4. The register has no sizes or types,
    so ours holds only the town constant.
    """
    sales, figures = _example("ireland", "2021Q4")
    counties, strata = (figures[name].nunique() - 1 for name in ("market", "stratum"))
    yield Row(
        "published", counties=counties, strata=strata, imputed=100 * figures["imputed"].mean()
    )
    yield Target("26 counties and 2 strata", (counties, strata) == (26, 2))
    eurostat = pd.read_csv(DATA / "ireland/eurostat_hpi_ireland.csv").query("unit == 'I15_Q'")
    for stratum, code in (("total", "TOTAL"), ("existing", "DW_EXST"), ("new", "DW_NEW")):
        rows = eurostat[eurostat["purchase"] == code]
        theirs = _by_quarter(rows["OBS_VALUE"], rows["TIME_PERIOD"])
        homes = sales if stratum == "total" else sales[sales["condition"] == stratum]
        ours, median = (
            _distance(index, theirs, "2011")
            for index in (wide(figures)["total", stratum], _medians(homes))
        )
        yield Row(stratum, rmse=ours, median_price=median)


def peers() -> Findings:
    """The official methods against REPS and Eurostat.

    The largest difference in any quarter, with 2015 at 100. REPS's indices are of its fictitious
    sales, and its rolling links were chained for this comparison. The EU's index is chained from
    2010Q1 to 2023Q3 by `[[aggregates]]`, from its members' indices and yearly weights. Eurostat
    gives Greece a weight but publishes no index for it, so Greece's is from the Bank for
    International Settlements (selected residential property prices, series Q:GR:N:628), kept in
    `benchmarks/bis_greece.csv`. Greek prices fell by a third from 2010 to 2015, and Eurostat's
    files alone can't meet the target.
    """
    sales = pd.read_csv(DATA / "official/reps_sales.csv")
    dates = pd.PeriodIndex(sales["period"], freq="Q").to_timestamp()
    sales = sales.assign(market="all", date=dates, area=sales["neighbourhood_code"])
    expected = pd.read_csv(DATA / "official/reps_expected.csv")
    for name, column, window in (
        ("time-dummy", "timedummy", 99),
        ("rolling", "rolling_timedummy_rechained", 5),
    ):
        ours = wide(official(sales, (), window=window, base_year=2015).figures)[ALL]
        gap = np.abs(ours.to_numpy() - expected[column]).max()
        yield Row(f"REPS, {name}", gap=gap)
        yield Target("at most 1e-6", gap <= 1e-6)
    gaps = _european_union()
    for name, gap in (("EU", gaps["chained"]), ("EU without Greece", gaps["published"])):
        yield Row(name, gap=gap)
        yield Target("at most 0.35 points", gap <= 0.35)
    yield Row("EU with 2015's weights", gap=gaps["fixed"])


def _european_union() -> pd.Series:
    indices = eurostat_indices()["2010":].dropna(how="all", axis=1)
    greece = pd.read_csv(Path(__file__).with_name("bis_greece.csv"))
    indices["EL"] = _by_quarter(greece["index"], greece["quarter"])
    indices = indices.dropna(subset="EL")
    weights = pd.read_csv(DATA / "official/eurostat_prc_hpi_cow.csv.gz")
    weights = weights.query("purchase == 'TOTAL' and statinfo == 'COWEU27_2020'")
    weights = weights[weights["geo"].isin(indices.columns.drop(["EA", "EU27_2020"]))]
    weights = weights[["geo", "TIME_PERIOD", "OBS_VALUE"]].set_axis(
        ["region", "year", "weight"], axis=1
    )
    choices = {
        "chained": weights,
        "published": weights.query("region != 'EL'"),
        "fixed": weights.query("year == 2015").drop(columns="year"),
    }
    with project() as folder, connect() as db:
        paths = {}
        for name, given in choices.items():
            given.to_csv(folder / f"{name}.csv", index=False)
        members = dict(indices[weights["region"].unique()])
        (folder / "hpi.toml").write_text(
            write_block(folder, "prices", members, "adjusted = true")
            + "".join(
                f'[[aggregates]]\nname = "{name}"\nseries = "prices"\nweights_file = "{name}.csv"\n'
                for name in choices
            )
            + "[release]\nbase_year = 2015\n"
        )
        for name, frame in market_tables().items():
            paths[name] = folder / f"{name}.parquet"
            db.from_df(with_dates(frame)).write_parquet(str(paths[name]))
        settings, quarter = load_settings(folder), indices.index[-1]
        for stage in STAGES:
            inputs = {table.name: paths[table.name] for table in stage.reads}
            paths |= build_stage(stage, settings, quarter, inputs, folder / stage.name)
        published = with_periods(db.read_parquet(str(paths["published_series"])).df())
    ours = published.pivot(index="quarter", columns="region", values="value")
    return ours[list(choices)].sub(indices["EU27_2020"], axis=0).abs().max(skipna=False)


def coverage() -> Findings:
    """Coverage of the official index's intervals.

    Two simulated markets of three strata, whose trends differ by up to 12 points a year, over 21
    quarters. The noise has heavy tails and differs by area, and the mix of sizes drifts. Shares are
    of all strata and totals in 100 simulations, for the level, and growth on the quarter and on
    the year. In the last case a release is made each half-year, with a fifth of all sales arriving
    a year late, and the last is scored, in 40 simulations. Sales are counted by stratum and
    quarter; with 13, a sixth of the strata's figures are imputed.
    """
    for name, size, count, late in (
        ("100 sales", 100, 100, False),
        ("25 sales", 25, 100, False),
        ("13 sales", 13, 100, False),
        ("50 sales, linked on to final figures", 50, 40, True),
    ):
        shares = np.mean([_covered(size, seed, late) for seed in range(100, 100 + count)], axis=0)
        level, quarterly, yearly = 100 * shares
        yield Row(name, level=level, quarterly=quarterly, yearly=yearly)
        yield covers(level, quarterly, yearly)


def _covered(size: int, seed: int, late: bool) -> list[float]:
    sales, finals = simulated_strata(size, 21, seed=seed), None
    quarter = sales["date"].dt.to_period("Q")
    recorded = quarter + 4 * (late & (sales.index % 5 == 0))
    for release in pd.period_range("2016Q1", "2020Q1", freq="Q")[:: 2 if late else -99]:
        figures = official(sales[recorded <= release], finals=finals).figures
        finals = figures[figures["status"] == "final"]
    truth, shares = true_index(sales), []
    for lead, lag in (("", 0), ("quarterly_", 1), ("yearly_", 4)):
        true = (100 * truth.pct_change(lag) if lag else truth)[lag:]
        lower, upper = (
            wide(figures, lead + end)[truth.columns][lag:] for end in ("lower", "upper")
        )
        shares.append(((lower <= true) & (true <= upper)).mean(axis=None))
    return shares


def _timed_stage(folder: Path) -> Cost:
    with cost() as spent:
        _stage(folder, folder / "sales.parquet", "2024Q4")
    return spent


def _timed_medians(folder: Path) -> Cost:
    with cost() as spent, connect() as db:
        db.execute(
            "SELECT market, area, kind, date_trunc('quarter', date), median(price) "
            f"FROM {literal(folder / 'sales.parquet')} GROUP BY ALL"
        ).df()
    return spent


def five_million() -> Findings:
    """The official index of five million sales.

    The stage alone, in one process, on simulated sales over 60 quarters with four strata and eight
    terms. The peer is DuckDB's median price by area, stratum and quarter, from the same file.
    """
    for name, places in (
        ("40 markets of 500 areas", "market, area"),
        ("one market of 5,000 areas", "'all' AS market, (area::BIGINT % 5000)::VARCHAR AS area"),
    ):
        with project() as folder:
            with connect() as db:
                db.execute(
                    f"COPY (SELECT {places}, * EXCLUDE (market, area), false AS vacant, "
                    "NULL::VARCHAR AS date_precision, 'type ' || hash(parcel_id) % 4 AS kind, "
                    f"(hash(parcel_id, 'age') % 1200) / 12 AS age FROM ({SIMULATED})) "
                    f"TO {literal(folder / 'sales.parquet')}",
                    {"rows": 5_000_000},
                )
            (folder / "hpi.toml").write_text(
                '[[sales]]\nfiles = "sales.parquet"\n[official_index]\nstrata = "kind"\n'
                '[tract_index]\nhedonics = "log(floor_area) + log(lot_area) + baths"\n'
                'controls = "bs(age, df=5)"\n'
            )
            ours, peer = alone(_timed_stage, folder), alone(_timed_medians, folder)
        yield Row(name, **vars(ours), peer=peer.seconds)
        yield Target("60 s and 2 GB", ours.seconds < 60 and ours.gigabytes < 2)


BENCHMARKS = [singapore, ireland, peers, coverage, five_million]

"""The official index against published ones, against simulated truth, and at size."""

from collections.abc import Iterator
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pandas as pd

from benchmarks.intake import EXAMPLES, SIMULATED, alone, read_and_screen
from benchmarks.measure import DATA, Cost, Figure, cost
from hpi_pipeline.database import connect, literal, with_dates, with_periods
from hpi_pipeline.settings.project import load_settings
from hpi_pipeline.stages import official_index
from hpi_pipeline.staging.stage import build_stage
from tests.official.simulation import official, simulated_strata, true_index, wide
from tests.series.project import STAGES, market_tables, write_block

ALL = ("total", "total")
_NO_GROWTH = "SELECT '' AS market, current_date AS quarter, 0.0 AS yearly LIMIT 0"


def _stage(folder: Path, sales: Path, quarter: str, name: str = "index") -> pd.DataFrame:
    """Run the stage alone, with no tract model to check."""
    with connect() as db:
        db.sql(_NO_GROWTH).write_parquet(str(growth := folder / "growth.parquet"))
        inputs, settings = {"sales": sales, "market_growth": growth}, load_settings(folder)
        made = build_stage(
            official_index.STAGE, settings, pd.Period(quarter), inputs, folder / name
        )
        return with_periods(db.read_parquet(str(made["official_index"])).df())


def _example(name: str, quarter: str) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Return an example's screened sales and its official index, from the raw files."""
    with TemporaryDirectory() as temporary:
        folder, text = Path(temporary), (EXAMPLES / name / "hpi.toml").read_text()
        (folder / "hpi.toml").write_text(text.replace('"data/', f'"{DATA}/{name}/'))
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


def singapore() -> Iterator[Figure]:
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
    yield Figure("by type of flat", f"{ours:.2f} points", "at most 0.40", ours <= 0.4)
    formula = "log(floor_area) + bs(age, df=4) + log(storey)"
    for name, window in (("without strata", 5), ("without strata, in one regression", 99)):
        rival = wide(official(sales, (), formula, window=window).figures)[ALL]
        yield Figure(name, f"{_distance(rival, theirs, '2015'):.2f} points")
    yield Figure("the median price", f"{_distance(_medians(sales), theirs, '2015'):.2f} points")

    own, covered, year = wide(figures, "yearly")["Singapore"], [], sales["date"].dt.year
    for kind in sales["flat_type"].unique():
        for lost in (2016, 2019, 2022, 2025):
            kept = year.between(lost - 2, lost) & ~((year == lost) & (sales["flat_type"] == kind))
            rows = official(sales[kept], ("flat_type",), formula).figures
            rows = rows[(rows["market"] == "Singapore") & (rows["stratum"] == kind)][-4:]
            truth = own[kind][rows["quarter"]].to_numpy()
            covered += list((rows["yearly_lower"] <= truth) & (truth <= rows["yearly_upper"]))
    yield Figure("imputed growth: coverage of 90%", f"{np.mean(covered):.0%} of {len(covered)}")


def ireland() -> Iterator[Figure]:
    """The official index of Ireland.

    `examples/ireland` from the raw register, against Ireland's index at Eurostat: the root mean
    square difference of yearly growth, from 2011Q1 to 2021Q4. The register has no sizes or types,
    so ours holds only the town constant.
    """
    sales, figures = _example("ireland", "2021Q4")
    counties, strata = (figures[name].nunique() - 1 for name in ("market", "stratum"))
    published = f"{counties} counties, {strata} strata and their totals"
    yield Figure("published", published, "26 and 2", (counties, strata) == (26, 2))
    yield Figure("figures imputed", f"{figures['imputed'].mean():.1%}")
    eurostat = pd.read_csv(DATA / "ireland/eurostat_hpi_ireland.csv").query("unit == 'I15_Q'")
    for stratum, code in (("total", "TOTAL"), ("existing", "DW_EXST"), ("new", "DW_NEW")):
        rows = eurostat[eurostat["purchase"] == code]
        theirs = _by_quarter(rows["OBS_VALUE"], rows["TIME_PERIOD"])
        homes = sales if stratum == "total" else sales[sales["condition"] == stratum]
        ours, median = (
            _distance(index, theirs, "2011")
            for index in (wide(figures)["total", stratum], _medians(homes))
        )
        yield Figure(
            f"the nation, {stratum}", f"{ours:.1f} points; the median price has {median:.1f}"
        )


def peers() -> Iterator[Figure]:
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
        yield Figure(f"REPS's {name} index", f"{gap:.0e}", "1e-6", gap <= 1e-6)
    gaps = _european_union()
    for name, gap in (
        ("the EU's index, from all 27 members", gaps["chained"]),
        ("the same without Greece", gaps["published"]),
    ):
        yield Figure(name, f"{gap:.2f} points", "at most 0.35", gap <= 0.35)
    yield Figure("all 27, with 2015's weights throughout", f"{gaps['fixed']:.2f} points")


def _european_union() -> pd.Series:
    rows = pd.read_csv(DATA / "official/eurostat_prc_hpi_q.csv.gz")
    rows = rows.query("purchase == 'TOTAL' and unit == 'I15_Q' and TIME_PERIOD >= '2010'")
    indices = rows.pivot(index="TIME_PERIOD", columns="geo", values="OBS_VALUE")
    indices = _by_quarter(indices, indices.index.to_series())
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
    with TemporaryDirectory() as temporary, connect() as db:
        folder, paths = Path(temporary), {}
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


def coverage() -> Iterator[Figure]:
    """Coverage of the official index's intervals.

    Two simulated markets of three strata, whose trends differ by up to 12 points a year, over 21
    quarters. The noise has heavy tails and differs by area, and the mix of sizes drifts. Shares are
    of all strata and totals in 100 simulations, for the level, and growth on the quarter and on
    the year. In the last case a release is made each half-year, with a fifth of all sales arriving
    a year late, and the last is scored, in 40 simulations.
    """
    for name, size, count, late in (
        ("100 sales a stratum and quarter", 100, 100, False),
        ("25 sales", 25, 100, False),
        ("13 sales, so that a sixth of strata's figures are imputed", 13, 100, False),
        ("50 sales, linked on to final figures", 50, 40, True),
    ):
        shares = np.mean([_covered(size, seed, late) for seed in range(100, 100 + count)], axis=0)
        met = bool(((shares >= 0.85) & (shares <= 0.95)).all())
        yield Figure(name, ", ".join(f"{share:.1%}" for share in shares), "85% to 95%", met)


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


def five_million() -> Iterator[Figure]:
    """The official index of five million sales.

    The stage alone, in one process, on simulated sales over 60 quarters with four strata and eight
    terms. The peer is DuckDB's median price by area, stratum and quarter, from the same file.
    """
    for name, places in (
        ("40 markets of 500 areas", "market, area"),
        ("one market of 5,000 areas", "'all' AS market, (area::BIGINT % 5000)::VARCHAR AS area"),
    ):
        with TemporaryDirectory() as temporary:
            folder = Path(temporary)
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
        yield Figure(
            name,
            f"{ours.seconds:.0f} s, {ours.gigabytes:.2f} GB; "
            f"{ours.seconds / peer.seconds:.0f} times the peer's {peer.seconds:.1f} s",
            "60 s, 2 GB",
            ours.seconds < 60 and ours.gigabytes < 2,
        )


BENCHMARKS = [singapore, ireland, peers, coverage, five_million]

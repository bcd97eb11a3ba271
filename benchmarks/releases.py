"""Forecasts and adjusted indices as `hpi run` publishes them, against the truth."""

from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.data import DATA, eurostat_countries, metros, project
from benchmarks.measure import Findings, Row, Target, covers
from benchmarks.pipeline import HPI, read, timed
from benchmarks.towns import Town, simulate_town
from hpi_pipeline import fit_bsts

TOWNS = """
[[sales]]
files = "sales.csv"

[tract_index]
hedonics = "log(floor_area)"
"""
SERIES = """
[[series]]
name = "prices"
files = "prices.csv"
adjusted = {adjusted}

[forecast]
series = "prices"
"""
# Five quarters apart, so that releases fall in every season.
RELEASES = pd.period_range("2000Q1", "2015Q1", freq="Q")[::5]
YEARLY_REGIONS = 30
RELEASED_SCORE = 37.6  # what `us_metros` gives for version 0.1.0
TOWN_SIZES = [(5, 1_000), (8, 1_000), (8, 3_000), (8, 3_000), (8, 3_000), (8, 10_000)]
TOWN_RELEASES = pd.period_range("2000Q1", "2014Q1", freq="Q")[::7]


def interval_score(rows: pd.DataFrame) -> float:
    """Return Gneiting and Raftery's score of 90% intervals: their width, and 20 times each miss."""
    truth, lower, upper = (rows[name] for name in ("actual_growth", "growth_lower", "growth_upper"))
    return float((upper - lower + 20 * (truth - truth.clip(lower, upper)).abs()).mean())


def with_truth(forecasts: pd.DataFrame, truth: pd.DataFrame, by: str) -> pd.DataFrame:
    """Add the `true` level and `true_growth`. `truth` has a column for each value of `by`."""
    true = truth.stack()
    reached, origin = (
        true.reindex(pd.MultiIndex.from_arrays([quarters, forecasts[by]])).to_numpy()
        for quarters in (forecasts[day].dt.to_period("Q") for day in ("quarter", "origin"))
    )
    years = ((forecasts["quarter"] - forecasts["origin"]).dt.days / 365.25 * 4).round() / 4
    return forecasts.assign(true=reached, true_growth=100 * np.log(reached / origin) / years)


def coverage(name: str, rows: pd.DataFrame, judged: bool = True) -> Findings:
    for horizon in (1, 4):
        own = rows[rows["horizon"] == horizon]
        level = 100 * own["true"].between(own["lower"], own["upper"]).mean()
        growth = 100 * own["true_growth"].between(own["growth_lower"], own["growth_upper"]).mean()
        yield Row(f"{name}, horizon {horizon}", level=level, growth=growth, count=len(own))
        if judged:
            yield covers(level, growth)


def publish_towns(
    folder: Path, release: pd.Period, names: Sequence[str], rng: np.random.Generator
) -> dict[str, Town]:
    unadjusted, adjusted = metros("index_nsa"), metros()
    made = {
        name: simulate_town(unadjusted[name], adjusted[name], release, *size, rng)
        for name, size in zip(names, TOWN_SIZES, strict=False)
    }
    sales = [town.sales.assign(market=name) for name, town in made.items()]
    pd.concat(sales).to_csv(folder / "sales.csv", index=False)
    (folder / "hpi.toml").write_text(TOWNS)
    timed(folder, *HPI, "run", str(release))
    return made


def adjustment_errors(folder: Path, name: str, true: pd.Series) -> Iterator[dict[str, object]]:
    """Yield the errors of quarterly growth, in points, under each way to adjust a market."""
    published, unadjusted = (
        read(folder, f"SELECT quarter, value FROM {table} WHERE region = '{name}' ORDER BY quarter")
        .set_index("quarter")["value"]
        .to_period("Q")
        for table in ("published_series", "quarterly_series")
    )
    for way, index in {
        "month effects": published,
        "structural model": fit_bsts(unadjusted).adjusted,
        "no adjustment": unadjusted,
    }.items():
        errors = 100 * np.log(index / true).dropna().diff()
        yield {"way": way, "all": (errors**2).mean(), "last": errors.iloc[-1] ** 2}


def towns() -> Findings:
    """Simulated towns: their forecasts, and their adjusted index.

    Each town has six areas and 1,000 to 10,000 sales over five or eight years, and its true prices
    follow one of FHFA's metros, seasons and all. There are six towns in each of nine runs of
    `hpi run`, seven quarters apart from 2000Q1 to 2014Q1, with default settings. Intervals are 90%.
    The true adjusted index is FHFA's own. The last rows score the ways in which a market could be
    adjusted, in all quarters and in the last; a release uses the tract model's month effects. The
    choices in docs/forecasts.md were made on other simulated towns, which followed a third of the
    metros and were released in other quarters.
    """
    rng, markets, areas, errors = np.random.default_rng(0), [], [], []
    for release in TOWN_RELEASES:
        with project() as folder:
            names = rng.choice(metros().columns, len(TOWN_SIZES), replace=False)
            for name, town in publish_towns(folder, release, names, rng).items():
                rows = read(folder, f"FROM forecasts WHERE model = 'adma' AND region = '{name}'")
                rows = rows.assign(sales=len(town.sales))
                markets.append(with_truth(rows, town.market.to_frame(name), "region"))
                rows = read(folder, f"FROM area_forecasts WHERE market = '{name}'")
                areas.append(with_truth(rows, town.areas, "area"))
                errors += adjustment_errors(folder, name, town.market)
    yield from coverage("Towns", pd.concat(markets))
    yield from coverage("Their areas", pd.concat(areas))
    for sales, rows in pd.concat(markets).groupby("sales"):
        yield from coverage(f"Towns of {sales:,} sales", rows, judged=False)
    for way, rmse in np.sqrt(pd.DataFrame(errors).groupby("way", sort=False).mean()).iterrows():
        yield Row(way, rmse=rmse["all"], last=rmse["last"])


def publish_series(
    folder: Path, prices: pd.DataFrame, release: pd.Period, *, adjusted: bool = True
) -> None:
    prices.rename_axis("period").to_csv(folder / "prices.csv")
    (folder / "hpi.toml").write_text(SERIES.format(adjusted=str(adjusted).lower()))
    timed(folder, *HPI, "run", str(release))


def _from_yearly_means(quarters: pd.DataFrame, releases: pd.PeriodIndex) -> pd.DataFrame:
    years, found = quarters.groupby(quarters.index.year).mean(), []
    rng = np.random.default_rng(0)
    for release in releases:
        regions = rng.permutation(years.columns)[:YEARLY_REGIONS]
        with project() as folder:
            publish_series(folder, years.loc[: (release + 1).year - 1, regions], release)
            rows = read(folder, "FROM forecasts WHERE model = 'adma'")
        found.append(with_truth(rows, 100 * quarters / years.iloc[0], "region"))
    return pd.concat(found)


def countries() -> pd.DataFrame:
    table = pd.read_csv(DATA / "international" / "rhpi_2019q4.csv", index_col=0)
    quarters = pd.PeriodIndex(table.index.str.replace(":", ""), freq="Q")
    return table.set_axis(quarters).drop(columns="Aggregate")


def yearly_sources() -> Findings:
    """Forecasts from yearly sources.

    `hpi run` is given only the means of the years that have ended, and its 90% intervals are scored
    against the true quarters. There are 13 releases from 2000Q1 to 2015Q1, each of 30 of FHFA's
    metros at random, and 13 from 1990Q1 to 2017Q1 of real prices in the Dallas Fed's 23 countries.
    They fall in every season, so the last known year ended up to three quarters before.
    """
    yield from coverage("Metros", _from_yearly_means(metros(), RELEASES))
    releases = pd.period_range("1990Q1", "2017Q1", freq="Q")[::9]
    yield from coverage("Countries", _from_yearly_means(countries(), releases))


def _past_forecasts(folder: Path, first: str) -> pd.DataFrame:
    query = f"FROM forecast_paths WHERE quarter >= '{first}' AND actual_growth IS NOT NULL"
    rows = read(folder, query)
    covered = rows["actual_growth"].between(rows["growth_lower"], rows["growth_upper"])
    return rows.assign(covered=covered)


def _autoregression(index: pd.Series, horizon: int) -> pd.DataFrame:
    """Return a recursive AR(1)'s forecasts of mean growth with normal 90% intervals, by target."""
    growth, found = 400 * np.log(index).diff().dropna(), {}
    for known in range(12, len(growth) + 1):
        past = growth.to_numpy()[:known]
        slope, constant = np.polyfit(past[:-1], past[1:], 1)
        sd = np.std(past[1:] - slope * past[:-1], ddof=2)
        sums = np.cumsum(slope ** np.arange(horizon))
        mean = (constant * sums.sum() + slope * sums[-1] * past[-1]) / horizon
        margin = 1.645 * sd * np.linalg.norm(sums) / horizon
        found[growth.index[known - 1] + horizon] = mean, mean - margin, mean + margin
    return pd.DataFrame(found, ["growth", "growth_lower", "growth_upper"]).T


def _rival(rows: pd.DataFrame, indices: pd.DataFrame, horizon: int) -> pd.DataFrame:
    """Return these rows of `forecast_paths` with the AR(1)'s forecasts in place of ours."""
    made = pd.concat({name: _autoregression(index, horizon) for name, index in indices.items()})
    keys = pd.MultiIndex.from_arrays([rows["region"], rows["quarter"].dt.to_period("Q")])
    return rows.assign(**{name: column.to_numpy() for name, column in made.loc[keys].items()})


def _ratios(ours: pd.DataFrame, rival: pd.DataFrame) -> pd.Series:
    own, other = (
        ((one["growth"] - one["actual_growth"]) ** 2).groupby(one["region"]).mean()
        for one in (ours, rival)
    )
    return own / other


def us_metros() -> Findings:
    """Forecasts of 100 US metros, up to a year ahead.

    One `hpi run` on FHFA's adjusted indices with default settings. Its `forecast_paths`, the
    forecast from each past quarter, are scored from 2000Q1 to 2016Q1. The history is today's, so
    every model is flattered alike. The interval score is the width of the 90% interval plus 20
    times any miss, in points of growth. The rival is an AR(1) of growth, refitted each quarter by
    least squares, with normal intervals. The scores, and the rows by year of origin, are for a year
    ahead. A third of these metros informed the choices in docs/forecasts.md.
    """
    indices = metros()
    with project() as folder:
        publish_series(folder, indices, indices.index[-1])
        paths = _past_forecasts(folder, "2000-01-01")
    for horizon, rows in paths.groupby("horizon"):
        rival = _rival(rows, indices, horizon)
        ratio = _ratios(rows, rival).mean()
        yield Row(f"horizon {horizon}", ratio=ratio, coverage=100 * rows["covered"].mean())
    score = interval_score(rows)
    yield Row("interval score", ours=score, ar1=interval_score(rival))
    yield Target(
        f"15% better than version 0.1.0's {RELEASED_SCORE}", score <= 0.85 * RELEASED_SCORE
    )
    for first, last in ((1999, 2003), (2004, 2005), (2006, 2007), (2008, 2009), (2010, 2015)):
        own = rows[rows["origin"].dt.year.between(first, last)]
        yield Row(
            f"{first} to {last}", coverage=100 * own["covered"].mean(), score=interval_score(own)
        )


def uk_by_default() -> Findings:
    """Forecasts of 13 UK regions with default settings.

    `hpi run` on the real prices that the growth in `uk/benchmark.csv` adds up to, with no
    predictors and no neighbours named. Forecasts a quarter ahead are scored from 1995Q1 to 2017Q4,
    as a ratio of mean squared errors to a recursive AR(1)'s.
    """
    table = pd.read_csv(DATA / "uk" / "benchmark.csv").pivot(index="quarter", columns="region")
    growth = table["y"].set_axis(pd.PeriodIndex(table.index, freq="Q"))
    growth.loc[growth.index[0] - 1] = 0.0
    indices = 100 * np.exp(growth.sort_index().cumsum() / 400)
    with project() as folder:
        publish_series(folder, indices, indices.index[-1])
        rows = _past_forecasts(folder, "1995-01-01").query("horizon == 1")
    ratios = _ratios(rows, _rival(rows, indices, 1))
    mean, covered = ratios.mean(), 100 * rows["covered"].mean()
    yield Row(
        "adma", ratio=mean, worst=ratios.max(), below_one=(ratios < 1).sum(), coverage=covered
    )
    yield Target("a mean ratio of at most 0.90", mean <= 0.9)


def europe() -> Findings:
    """Forecasts of European countries: a test that was added after the defaults were chosen.

    One `hpi run` on the unadjusted indices of every country that Eurostat has from 2010Q1 to
    2023Q4. Forecasts are scored from 2015Q1. The rival is that of `us_metros`, and is fitted to
    the release's own adjusted series, so that both know the same.
    """
    indices = eurostat_countries()
    indices = indices.loc[:, indices.loc["2010Q1":"2023Q4"].notna().all()]
    with project() as folder:
        publish_series(folder, indices, indices.index[-1], adjusted=False)
        paths = _past_forecasts(folder, "2015-01-01")
        published = read(folder, "SELECT region, quarter, value FROM published_series")
    adjusted = published.pivot(index="quarter", columns="region", values="value").to_period("Q")
    for horizon, rows in paths.groupby("horizon"):
        ratios = _ratios(rows, _rival(rows, adjusted, horizon))
        yield Row(
            f"horizon {horizon}",
            ratio=ratios.mean(),
            worst=ratios.max(),
            below_one=(ratios < 1).sum(),
            countries=len(ratios),
            coverage=100 * rows["covered"].mean(),
        )


BENCHMARKS = [uk_by_default, us_metros, europe, yearly_sources, towns]

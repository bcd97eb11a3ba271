"""Put the adjusted series in real and per-head terms and on a base year, and aggregate them."""

from collections.abc import Iterator
from datetime import date

import pandas as pd

from hpi_pipeline.database import query_text
from hpi_pipeline.errors import InputError, listing
from hpi_pipeline.series.recipe import STATUSES
from hpi_pipeline.series.spacing import FREQUENCIES, MONTHS
from hpi_pipeline.settings.series import MARKET_SERIES, form_name
from hpi_pipeline.staging.chained_aggregates import save_chained
from hpi_pipeline.staging.series_plans import Key, Plan, make_plans, own_markets, treatments
from hpi_pipeline.staging.stage import Stage, StageRun
from hpi_pipeline.tables.series import (
    ADJUSTED_SERIES,
    AGGREGATE_WEIGHTS,
    AGGREGATE_YEARLY_WEIGHTS,
    PUBLISHED_SERIES,
    RAW_SERIES,
    SERIES_BASES,
    SERIES_CATALOGUE,
    SERIES_FORMS,
    SERIES_SOURCES,
)

_LINKS = ["series", "nominal_series", "region"]
_LINKS += ["deflator", "deflator_region", "population", "population_region"]
_ROUNDING = 1e-9


def build(run: StageRun) -> None:
    if run.frame("FROM adjusted_series LIMIT 1").empty:
        run.skip("There is no adjusted series.")
        return
    plans = make_plans(run, own_markets(run, "adjusted_series"))
    links = pd.DataFrame(
        [link for plan in plans for link in _links(plan)], columns=[*_LINKS, "is_index"]
    )
    run.db.register("series_links", links.astype(dict.fromkeys(_LINKS, "string")))
    run.db.register("source_spans", _source_spans(run, plans))
    # As enumerations these have an order, and a figure takes the last of those of its parts.
    run.db.execute(f"CREATE TYPE series_status AS ENUM {STATUSES}")
    run.db.execute(f"CREATE TYPE series_frequency AS ENUM {tuple(FREQUENCIES.values())}")
    _refuse_signs(run, plans)
    run.save_query(SERIES_FORMS, query_text("tables/series_forms"))
    run.save_query(
        SERIES_BASES, query_text("tables/series_bases"), base_year=run.settings.release.base_year
    )
    _review_bases(run)
    _review_members(run)
    run.save_query(PUBLISHED_SERIES, query_text("tables/published_series"))
    save_chained(run)
    run.save_query(
        SERIES_CATALOGUE,
        query_text("tables/series_catalogue"),
        asked=run.settings.release.base_year,
    )


def _links(plan: Plan) -> Iterator[tuple[object, ...]]:
    """Yield a row of `series_links` for each form in which a series is published."""
    series, region = plan.key
    for deflator in dict.fromkeys([None, plan.deflator]):
        for population in dict.fromkeys([None, plan.population]):
            divisors = *(deflator or (None, None)), *(population or (None, None))
            name = form_name(series, bool(deflator), bool(population))
            yield name, series, region, *divisors, plan.settings.rebase


def _source_spans(run: StageRun, plans: list[Plan]) -> pd.DataFrame:
    """Return the first day from which each series rests on a source of a given frequency."""
    query = "SELECT series, region, min(period_start), min(frequency) FROM series_sources"
    sources = {row[:2]: row[2:] for row in run.db.execute(f"{query} GROUP BY ALL").fetchall()}
    rows = []
    for plan in (plan for plan in plans if plan.key in sources):
        since, own = sources[plan.key]
        frequency = own
        for start, older in (sources[key] for key in plan.sources if key in sources):
            if start < since:
                rows.append((*plan.key, since, frequency))
                since, frequency = start, max(own, older, key=MONTHS.__getitem__)
        rows.append((*plan.key, date.min, frequency))  # the oldest source gives any backcasts too
    return pd.DataFrame(rows, columns=["series", "region", "first_day", "frequency"])


def _refuse_signs(run: StageRun, plans: list[Plan]) -> None:
    divisors = {key for plan in plans for key in (plan.deflator, plan.population)}
    indices = {plan.key for plan in plans if plan.settings.rebase}
    lowest = run.frame(
        "SELECT series, region, arg_min(quarter, least(value, unsmoothed)) AS quarter, "
        "min(least(value, unsmoothed)) AS lowest FROM adjusted_series GROUP BY ALL "
        "HAVING lowest <= 0 ORDER BY ALL"
    )
    for series, region, quarter, value in lowest.itertuples(index=False):
        key = Key(series, region)
        if key in divisors or (key in indices and value < 0):
            role = "divided by" if key in divisors else "an index; for a rate, set rebase = false"
            raise InputError(
                f"Series {key} is {value:g} in {quarter}, so it can't be {role}. If that comes of "
                "interpolation, set log = true; if of an outlier, replace_outliers = true."
            )


def _review_bases(run: StageRun) -> None:
    asked = run.settings.release.base_year
    bases = run.frame(
        "SELECT series, region, nominal_series, deflator, base_year, quarters, factor, "
        "is_index OR deflator IS NOT NULL AS has_base "
        "FROM series_links LEFT JOIN series_bases USING (series, region) "
        "WHERE (nominal_series, region) IN (SELECT (series, region) FROM adjusted_series) "
        "ORDER BY series, region"
    )
    on_asked = set(bases["nominal_series"][bases["base_year"] == asked]) | {MARKET_SERIES}
    for row in bases.to_dict("records"):
        key, year = Key(row["series"], row["region"]), row["base_year"]
        if pd.isna(year):
            run.warn("It is left out: what it is divided by has none of its quarters.", str(key))
        elif not row["has_base"]:
            continue
        elif pd.isna(row["factor"]):
            raise InputError(f"Series {key} is zero in its base year. Set rebase = false for it.")
        elif asked not in (None, year) and row["nominal_series"] not in on_asked:
            raise InputError(
                f"base_year is {asked}, but series {key} has no quarter of that year in this "
                "release. Choose another year, or set rebase = false for the series."
            )
        elif asked not in (None, year):
            run.warn(f"It has no quarter of {asked}, so its base year is {year:.0f}.", str(key))
        elif row["quarters"] < 4:
            run.warn(
                f"It is based on only {row['quarters']:.0f} of {year:.0f}'s quarters.", str(key)
            )
        elif key.series == MARKET_SERIES and abs(row["factor"] - 1) > _ROUNDING:
            run.warn(
                f"Its base year is {year:.0f}, so its levels are {row['factor']:.4f} times those "
                f"of market_growth. Growth is the same. Set base_year to have one base.",
                str(key),
            )


def _review_members(run: StageRun) -> None:
    """Say where an aggregate is shorter than its members, as it needs them all."""
    clashes = run.db.execute(
        "SELECT w.aggregate, w.series FROM aggregate_weights AS w JOIN series_links AS l "
        "ON (l.nominal_series, l.region) = (w.series, w.aggregate) ORDER BY ALL"
    )
    if clash := clashes.fetchone():
        raise InputError(
            f"Aggregate {clash[0]!r} has the name of a region of series {clash[1]!r}. Rename it, "
            "or leave that region out with `regions`."
        )
    members = run.frame(query_text("tables/aggregate_members"))
    for (series, aggregate), rows in members.groupby(["series", "aggregate"]):
        subject = str(Key(str(series), str(aggregate)))
        if len(absent := rows[rows["first_day"].isna()]):
            run.warn(f"It is left out, for want of {listing(absent['region'])}.", subject)
            continue
        if rows["base_year"].nunique() > 1:
            raise InputError(f"The members of {subject} share no base year. Set another base_year.")
        for verb, days, limit in (
            ("starts", rows["first_day"], rows["first_day"].max()),
            ("ends", rows["last_day"], rows["last_day"].min()),
        ):
            if days.nunique() > 1:
                names, quarter = listing(rows["region"][days == limit]), limit.to_period("Q")
                run.warn(f"It {verb} in {quarter}, with {names}: it needs every member.", subject)


STAGE = Stage(
    name="published_series",
    description="Quarterly series, nominal, real and per head, on a base year, with aggregates.",
    build=build,
    reads=(
        RAW_SERIES,
        AGGREGATE_WEIGHTS,
        AGGREGATE_YEARLY_WEIGHTS,
        SERIES_SOURCES,
        ADJUSTED_SERIES,
    ),
    writes=(PUBLISHED_SERIES, SERIES_CATALOGUE, SERIES_FORMS, SERIES_BASES),
    settings=lambda settings: (treatments(settings), settings.release.base_year),
)

import numpy as np
import pandas as pd
import pytest

from hpi_pipeline.stages import price_levels

MONTHS = pd.period_range("2020-01", "2020-12", freq="M")


def index_in(months):
    return 100 + 3.0 * (months.month - 1)


def sales_of(counts, seed=0):
    """Sales in the first quarter, by area, and others in the third. A zone is a first digit."""
    rng = np.random.default_rng(seed)
    areas = np.repeat([*counts, *counts], [*counts.values(), *[6] * len(counts)])
    month = rng.integers(3, size=len(areas)) + 6 * (np.arange(len(areas)) >= sum(counts.values()))
    at_base = rng.lognormal(12, 0.3, len(areas))
    return pd.DataFrame(
        {
            "market": "town",
            "area": areas,
            "zone": [float(area[0]) for area in areas],
            "date": MONTHS[month].to_timestamp(),
            "date_precision": pd.array([None] * len(areas), "str"),
            "at_base": at_base,
            "price": at_base * index_in(MONTHS[month]) / 100,
            "floor_area": rng.uniform(50, 150, len(areas)),
            "vacant": False,
        }
    )


@pytest.fixture
def levels(tmp_path, run_stages):
    def run(sales, release="", precision="month"):
        (tmp_path / "hpi.toml").write_text(
            f'[[sales]]\nfiles = "x"\n[tract_index]\ngeographies = ["zone"]\n[release]\n{release}'
        )
        monthly = pd.DataFrame({"month": MONTHS, "value": index_in(MONTHS), "precision": precision})
        quarterly = monthly.groupby(MONTHS.asfreq("Q").rename("quarter"))[["value"]].mean()
        quarterly = quarterly.assign(lower=0.99 * quarterly, upper=1.01 * quarterly).reset_index()
        tables = {}
        for names, places in (
            (("market_index", "market_growth"), {}),
            (("tract_index", "area_growth"), {"area": sales["area"].unique()}),
            (("zone_index", "zone_growth"), {"geography": "zone", "zone": ["1", "2", "3"]}),
        ):
            owners = pd.DataFrame(places or [{}]).assign(market="town")
            for name, figures in zip(names, (monthly, quarterly), strict=True):
                tables[name] = owners.merge(figures, how="cross")
        found = run_stages(tmp_path, "2020Q4", price_levels.STAGE, sales=sales, **tables)
        return found["price_levels"].astype({"quarter": str}).set_index(["quarter", "place"])

    return run


def test_each_place_has_the_count_sum_and_quartiles_of_its_homes(levels):
    sales = sales_of({"11": 9, "12": 20, "21": 7})
    found = levels(pd.concat([sales, sales[:3].assign(vacant=True)]))
    first = sales[sales["date"] < "2020-04"]
    for place, rows in {"town": first, "1": first[first["zone"] == 1], "21": first[-7:]}.items():
        row, prices = found.loc["2020Q1", place], rows["price"]
        figures = row[["sales", "sales_value", "first_quartile", "median", "third_quartile"]]
        assert list(figures) == pytest.approx(
            [len(rows), prices.sum(), *prices.quantile([0.25, 0.5, 0.75])]
        )
    assert list(found.loc["2020Q2", "town"][["sales", "sales_value", "suppressed"]]) == [
        0,
        0,
        False,
    ]


def test_a_typical_home_is_the_median_one_and_moves_with_the_index(levels):
    sales = sales_of({"11": 9})
    row = levels(sales).loc["2020Q2", "11"]
    assert row["typical_price"] == pytest.approx(1.12 * sales["at_base"].median())
    per_unit = (sales["at_base"] / sales["floor_area"]).median()
    assert row["typical_unit_price"] == pytest.approx(1.12 * per_unit)
    assert row["typical_price_lower"] < 0.99 * row["typical_price"]


def test_figures_from_few_sales_are_suppressed(levels):
    found = levels(sales_of({"11": 7, "12": 7, "13": 8}), "suppress_below = 8").loc["2020Q1"]
    assert found.index[found["suppressed"]].tolist() == ["11", "12"]
    hidden = found[["sales_value", "first_quartile", "median", "third_quartile"]].isna()
    assert hidden.eq(found["suppressed"], axis=0).all(axis=None)
    assert levels(sales_of({"11": 1}), "suppress_below = 8")["typical_price"].isna().all()


@pytest.mark.parametrize(
    "counts",
    [
        {"11": 1, "12": 9, "13": 20, "21": 6, "22": 3, "23": 3},
        {"11": 1, "21": 8, "22": 9, "31": 30, "32": 3, "33": 3},
    ],
)
def test_no_subtraction_of_published_sums_gives_a_lone_sales_price(levels, counts):
    shown = levels(sales_of(counts)).loc["2020Q1"]["sales_value"].dropna()
    sums = [[place == "town" or area.startswith(place) for area in counts] for place in shown.index]
    lone = [area == "11" for area in counts]
    assert np.linalg.matrix_rank([*sums, lone]) == np.linalg.matrix_rank(sums) + 1
    assert "town" in shown


def test_sales_dated_to_the_year_have_one_row_a_year(levels):
    found = levels(sales_of({"11": 9}).drop(columns="floor_area"), precision="year")
    assert found.index.unique("quarter").tolist() == ["2020Q4"]
    assert list(found.loc["2020Q4", "town"][["sales", "precision"]]) == [15, "year"]

import json

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm

from hpi_pipeline.formulas import learn_design
from hpi_pipeline.intake.drafting.draft import Draft
from hpi_pipeline.mix.shifts import mix_warnings
from hpi_pipeline.settings.project import load_settings
from hpi_pipeline.stages import raw_sales, sales
from tests.drafting.publishers import FORMS, GROWTH, simulate

SALES = simulate()


@pytest.fixture
def drafted(tmp_path):
    def draft(writing=None, **tables):
        for name, rows in tables.items():
            rows.to_csv(tmp_path / f"{name}.csv", index=False, **writing or {})
        target = tmp_path / "hpi.toml"
        text = Draft(sorted(tmp_path.glob("*.*")), target).text()
        target.write_text(text, encoding="utf-8")
        return load_settings(target), text

    return draft


@pytest.mark.slow
@pytest.mark.parametrize("publisher", FORMS, ids=lambda form: form.__name__)
def test_a_draft_gives_the_true_growth_with_no_edit(publisher, drafted, run_stages):
    form = publisher(SALES)
    settings, text = drafted(form.writing, sales=form.rows)
    found = {n: h[0] if len(h) == 1 else list(h) for n, h in settings.sales[0].columns.items()}
    assert {name: found.get(name) for name in form.columns} == form.columns
    assert "NEEDED" not in text.partition("[[sales]]")[2]
    rows = run_stages(settings.folder, "2022Q4", raw_sales.STAGE, sales.STAGE)["sales"]
    assert 0.8 * len(SALES) < len(rows) <= len(SALES)
    assert 4 <= rows["area"].nunique() <= 30

    formulas = [f for f in (settings.tract_index.hedonics, settings.tract_index.controls) if f]
    features = learn_design(" + ".join([*formulas, "C(area)"]), rows)[1]
    years = pd.get_dummies(rows["date"].dt.year).to_numpy(float)
    levels = sm.OLS(np.log(rows["price"].to_numpy()), np.hstack([years, features])).fit().params
    # Where the file gives no age, the homes' ageing rightly counts against their price.
    assert levels[3] - levels[0] == pytest.approx(3 * GROWTH, abs=0.03)
    assert not list(mix_warnings(rows, formulas))


def test_every_guess_is_marked(drafted):
    _, text = drafted(
        sales=SALES[["date", "price", "name", "size"]].rename(columns={"size": "area"})
    )
    settings = [line for line in text.splitlines() if " = " in line and not line.startswith("#")]
    unmarked = [line.split()[0] for line in settings if "GUESS" not in line]
    assert unmarked == ["files", "date", "price"]


def test_resales_show_an_identifier_whatever_it_is_called(drafted):
    again = SALES[::8].assign(date=lambda rows: rows["date"] + pd.Timedelta(days=200))
    rows = pd.concat([SALES, again], ignore_index=True)
    rows = rows[["date", "price", "name", "size"]].assign(
        a="S" + rows.index.astype(str), b="K" + rows["serial"].astype(str)
    )
    assert drafted(sales=rows)[0].sales[0].columns["parcel_id"] == ("b",)


def test_layouts_share_their_areas_and_a_table_joins_on_shared_keys(drafted):
    rows = SALES.assign(street=SALES["serial"] % 50, town=SALES["name"], block=SALES["serial"] % 7)
    early, late = rows[:1200], rows[1200:]
    blocks = rows.drop_duplicates(["street", "block"]).rename(columns={"x": "lon", "y": "lat"})
    keys = ["date", "price", "street", "block", "town"]
    settings, _ = drafted(
        early=early[keys],
        late=late[keys].assign(suburb="S" + (late["serial"] % 30).astype(str)),
        blocks=blocks[["street", "block", "lon", "lat"]],
    )
    [source] = settings.sales
    assert (source.files, source.columns["area"]) == (("early.csv", "late.csv"), ("town",))
    assert list(source.lookups[0].key) == ["street", "block"]
    assert list(source.lookups[0].columns) == ["longitude", "latitude"]


@pytest.mark.parametrize("named", [False, True])
def test_outlines_are_matched_by_name_or_by_coordinates(drafted, tmp_path, named):
    ring = np.array([[0, 0], [1, 0], [1, 1], [0, 1], [0, 0]]) * (0.02, 1)
    features = [
        {
            "type": "Feature",
            "properties": {"OBJECTID": n, "code": f"GEO:5303{n}"},
            "geometry": {
                "type": "Polygon",
                "coordinates": [(ring + np.array([2.29 + 0.02 * n, 48])).tolist()],
            },
        }
        for n in range(8)
    ]
    (tmp_path / "map.json").write_text(
        json.dumps({"type": "FeatureCollection", "features": features})
    )
    rows = SALES[["date", "price"]].assign(lon=SALES["x"], lat=SALES["y"])
    settings, _ = drafted(sales=rows.assign(where=53030 + SALES["place"]) if named else rows)
    found = settings.sales[0].boundaries
    assert (found.key, found.strip_prefix, found.locate) == ("code", "GEO:" * named, not named)


def test_a_trickle_of_early_sales_is_left_out(drafted):
    early = SALES[:12].assign(date=pd.date_range("2012-01-01", periods=12, freq="200D"))
    settings, _ = drafted(sales=pd.concat([early, SALES])[["date", "price", "name"]])
    assert str(settings.screening.first_date) == "2019-01-01"


def test_any_text_in_a_header_or_a_value_stays_text(drafted, run_stages):
    kinds = np.where(SALES["draw"] < 0.1, "shop'); --", np.where(SALES["flat"], 'flat"', "house\\"))
    rows = SALES[["date", "price", "name"]].assign(**{'the "class" (of\\it)': kinds})
    settings, _ = drafted(sales=rows)
    tables = run_stages(settings.folder, "2022Q4", raw_sales.STAGE, sales.STAGE)
    assert (tables["excluded_sales"]["reason"] == "not_a_home").sum() == (SALES["draw"] < 0.1).sum()
    assert learn_design(settings.tract_index.hedonics, tables["sales"])[1].shape[1] == 1

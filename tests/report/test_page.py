import re

import pandas as pd
import pytest

from hpi_pipeline.release.notes import INCOMPLETE
from hpi_pipeline.report.page import write_report
from tests.report.made_up_release import (
    AWKWARD_NAMES,
    add,
    add_market,
    add_official,
    add_series,
    empty_release,
    manifest,
)

pytestmark = pytest.mark.slow


def written(db, folder, **about):
    write_report(db, manifest(**about), folder)
    return folder / "report.html"


def text(page, selector):
    return " ".join(page.inner_text(selector).split())


def fills(page):
    return page.eval_on_selector_all("#map [data-area]", "a => a.map(p => p.getAttribute('fill'))")


@pytest.fixture(scope="module")
def report(tmp_path_factory):
    add_market(db := empty_release())
    add_series(db, "income", "North")
    add_series(db, "income", "South")
    add(
        db,
        "notes",
        stage="sales",
        kind="warning",
        subject="Town",
        message="December has few sales.",
    )
    add(db, "checks", asset="revisions", description="Little is revised.", passed=False, failures=3)
    months = pd.DataFrame({"period": pd.date_range("2025-01-01", periods=3, freq="MS")})
    revised = {"previous_release": "2025Q3", "previous_value": 110.0, "reason": "new sales"}
    add(db, "revisions", months, figure="market_index", region="Town", **revised)
    record = pd.DataFrame({"error": [1.0, -7.0], "covered": [True, False]})
    add(db, "forecast_record", record, series="market_index", region="Town", model="adma")
    return written(db, tmp_path_factory.mktemp("report"))


def test_it_opens_with_the_headline_its_intervals_and_the_warnings(open_page, report):
    headline = text(open_page(report), "main > section:first-of-type")
    assert headline.startswith("Prices in Town rose 5.0% in the year to 2025 Q4")
    assert "On the year +5.0% 4.0 to 6.0" in headline
    assert f"2022 = 100 {100 * 1.05**3.75:.1f} 119.1 to 121.1" in headline
    assert "Sales: December has few sales." in headline
    assert "Little is revised." in headline


def test_printing_leaves_the_parts_of_a_column_in_their_places(open_page, report):
    page = open_page(report)
    parts = page.locator(".columns > * > *")
    places = "all => all.map(one => one.getBoundingClientRect()).map(box => [box.x, box.width])"
    on_screen = parts.evaluate_all(places)
    page.emulate_media(media="print")
    assert len(on_screen) > 10
    assert parts.evaluate_all(places) == on_screen


def test_faults_in_a_few_lines_are_under_quality_and_the_units_are_shown(open_page, tmp_path):
    add_market(db := empty_release())
    add_official(db)
    reading = {"stage": "raw_sales", "kind": "warning", "subject": "sales.csv"}
    add(db, "notes", **reading, message="price can't be read in 1 row (line 7: 'ask').")
    add(db, "notes", **reading, message="The point was read as a decimal point.")
    units = {"currency": "€", "area_unit": "m²"}
    about = manifest()
    about["settings"]["release"] |= units
    write_report(db, about, tmp_path)
    page = open_page(tmp_path / "report.html")
    assert text(page, "#warnings ul") == "sales.csv: The point was read as a decimal point."
    assert "line 7" in text(page, "#quality #faults")
    assert "Median price, €" in text(page, "#prices")
    assert "Land value per m² of lot area, €" in text(page, "#area-facts")
    assert not re.search(r"raw_sales|own_lag|market_index(?!\.csv)", page.inner_text("main"))


def test_it_leads_with_the_official_index_only_if_the_settings_have_its_section(
    open_page, tmp_path
):
    add_market(db := empty_release())
    add_official(db, flats=AWKWARD_NAMES[1])
    page = open_page(written(db, tmp_path, official_index={}))
    headline = text(page, "main > section:first-of-type")
    assert headline.startswith("Prices in Town rose 7.0% in the year to 2025 Q4")
    assert "Provisional" in headline
    assert f"{AWKWARD_NAMES[1]} Imputed" in headline
    assert page.locator("#headline-official svg").count() == 1
    withheld = page.locator("tr", has_text="Withheld").last.text_content()
    assert withheld.split()[:4] == ["B", "2", "Withheld", "Withheld"]
    headline = text(open_page(written(db, tmp_path)), "main > section:first-of-type")
    assert headline.startswith("Prices in Town rose 5.0%")


@pytest.mark.parametrize("about", [{}, {"official_index": {}}])
def test_an_incomplete_last_month_is_said_beside_the_headline(open_page, report, tmp_path, about):
    assert open_page(report).locator(".incomplete").count() == 0
    add_market(db := empty_release())
    add_official(db)
    add(db, "notes", kind="warning", subject="Town", message=f"{INCOMPLETE}. It has few sales.")
    page = open_page(written(db, tmp_path, **about))
    assert "last month looks incomplete" in text(page, "#headlines .headline h2 + .incomplete")


def test_the_downloads_lead_to_the_workbook_and_to_the_main_tables_that_have_rows(
    open_page, report
):
    links = open_page(report).locator("#downloads a").evaluate_all("a => a.map(link => link.href)")
    names = [link.removeprefix(f"{report.parent.as_uri()}/") for link in links]
    assert names[0] == "release.xlsx"
    assert {"tract_index.csv", "release.duckdb", "data_dictionary.csv"} <= set(names)
    assert not {"official_index.csv", "areas.geojson", "clusters.csv"} & set(names)


def test_choosing_an_area_by_map_list_or_search_changes_the_chart(open_page, report):
    page, charts = open_page(report), set()
    for choose, area, growth in (
        (lambda: None, "D", "+2.0%"),
        (lambda: page.click("#map [data-area=A]"), "A", "−1.0%"),
        (lambda: page.select_option("#area", label="B"), "B", "0.0%"),
        (lambda: page.fill("#search", "c"), "C", "+1.0%"),
    ):
        choose()
        assert text(page, "#area-name") == f"{area}, 2025 Q4"
        assert text(page, "#area-growth b") == growth
        charts.add(page.get_attribute("#area-chart .band", "d"))
    assert len(charts) == 4
    page.fill("#search", "nowhere")
    assert text(page, "#matches") == "No area has that in its name."


def test_the_map_zooms_and_a_drag_pans_it_without_choosing_an_area(open_page, report):
    page = open_page(report)
    page.locator("#map").scroll_into_view_if_needed()
    before = page.locator("#map [data-area=D]").bounding_box()
    page.click("[aria-label='Zoom in']")
    zoomed = page.locator("#map [data-area=D]").bounding_box()
    assert zoomed["width"] == pytest.approx(2 * before["width"], rel=0.02)
    x, y = zoomed["x"] - 20, zoomed["y"] + zoomed["height"] / 2  # within the area beside it
    page.mouse.move(x, y)
    page.mouse.down()
    page.mouse.move(x + 80, y, steps=3)
    page.mouse.up()
    panned = page.locator("#map [data-area=D]").bounding_box()
    assert panned["x"] - zoomed["x"] == pytest.approx(80, abs=1)
    assert text(page, "#area-name") == "D, 2025 Q4"


def test_a_chart_reads_out_the_figures_of_a_month(open_page, report):
    page = open_page(report)
    page.press("#area-chart svg", "ArrowLeft")
    level = 100 * 1.02 ** (46 / 12)
    assert text(page, "#area-chart .readout").startswith(
        f"Nov 2025 D {level:.1f} {level - 1:.1f} to"
    )


def test_the_map_colours_falls_orange_and_offers_clusters_land_and_submarkets(open_page, report):
    page = open_page(report)
    assert [int(fill[1:3], 16) > int(fill[5:], 16) for fill in fills(page)] == [1, 0, 0, 0]
    for measure, colours in (("Cluster", 2), ("Land value", 4), ("Submarket", 1)):
        page.select_option("#measure", label=measure)
        assert len(set(fills(page))) == colours
    assert text(page, "#map-legend .legend") == "Submarket 2"


def test_series_mark_nowcasts_and_forecasts_show_predictors_and_record(open_page, report):
    page = open_page(report)
    assert text(page, "#series-chart .legend") == "Observed Nowcast"
    assert text(page, "#adjustment-chart .legend") == "Before After"
    assert "2026 Q4 124.0 123.0 to 125.0 +3.5% 2.5 to 4.5" in text(page, "#outlook")
    assert "Its own growth, latest period 83% 83%" in text(page, "#inclusion")
    assert "1 ahead: published forecast 5.0 1 of 2" in text(page, "#record")
    page.select_option("#series-name", label="Income")
    assert page.locator("#series-region option").all_inner_texts() == ["North", "South"]


def test_it_shows_revisions_exclusions_convergence_and_inputs(open_page, report):
    page = open_page(report)
    assert "since release 2025Q3" in text(page, "#revisions")
    assert text(page, "#revision-0 .legend") == "Previous release This release"
    assert "Of 423 rows of sales, 406 were used and 17 excluded." in text(page, "#quality")
    assert "Town Yes" in text(page, "#quality")
    assert "sales.csv 12.0 kB abababababab" in text(page, "#inputs")
    assert "release.seed" in page.text_content("#inputs")


def test_on_a_phone_nothing_overflows_and_charts_are_redrawn_to_fit(open_page, report):
    page = open_page(report)
    page.set_viewport_size({"width": 360, "height": 700})
    page.wait_for_selector("#fan svg[viewBox^='0 0 328 ']")
    page.eval_on_selector_all("details", "all => all.forEach(one => one.open = true)")
    assert page.evaluate("document.documentElement.scrollWidth") == 360


@pytest.mark.parametrize(("places", "mark"), [("points", "path"), (None, "li")])
def test_without_boundaries_areas_are_points_or_else_ranked(places, mark, open_page, tmp_path):
    add_market(db := empty_release(), places=places)
    page = open_page(written(db, tmp_path))
    page.click(f"#map {mark}[data-area=B]")
    assert text(page, "#area-name") == "B, 2025 Q4"
    order = page.eval_on_selector_all("#map [data-area]", "all => all.map(a => a.dataset.area)")
    assert order == list("ABCD" if places else "DCBA")


def test_names_from_users_files_stay_text(open_page, tmp_path):
    db, markup = empty_release(), AWKWARD_NAMES[1] + AWKWARD_NAMES[2]
    add_market(db, markup, AWKWARD_NAMES)
    add_series(db, markup, markup)
    add(db, "notes", kind="warning", subject=markup, message=markup)
    page = open_page(written(db, tmp_path, title=markup))
    for name in AWKWARD_NAMES:
        page.fill("#search", name)
        assert text(page, "#area-name") == f"{name}, 2025 Q4"
    page.select_option("#series-name", index=1)
    assert text(page, "h1") == markup
    assert page.evaluate("[window.ran, document.images.length]") == [None, 0]


def test_a_few_markets_share_the_page(open_page, tmp_path):
    add_market(db := empty_release())
    add_market(db, "Village", ["V1", "V2"], places=None)
    page = open_page(written(db, tmp_path))
    assert page.locator(".headline").count() == 2
    page.select_option("#market", label="Village")
    assert text(page, "#area-name") == "V2, 2025 Q4"
    assert not (tmp_path / "markets").exists()


def test_many_markets_get_a_page_each_with_their_own_warnings(open_page, tmp_path):
    db, names = empty_release(), ["../up", "Town", "Town 2", "town", "東京"]
    for name in names:
        add_market(db, name, [f"in {name}"], years=1)
        add(db, "notes", stage="sales", kind="warning", subject=name, message=f"Thin in {name}.")
        add(db, "notes", stage="submarkets", kind="skipped", subject=name, message="Set `<k>`.")
    for subject in ("market_index (Town 2)", "real_market_index, town"):
        add(db, "notes", kind="warning", subject=subject, message="Of another market.")
    page = open_page(written(db, tmp_path))
    assert page.locator("#headlines td a").all_inner_texts() == names
    assert text(page, "#skipped ul") == "Submarkets: Set <k>."
    warnings, table = (page.locator(f"#headlines {part}") for part in ("#warnings", "table"))
    assert warnings.bounding_box()["y"] < table.bounding_box()["y"]
    assert len(list((tmp_path / "markets").iterdir())) == len(names)
    page.click("#headlines a:text-is('Town')")
    assert text(page, "#area-name") == "in Town, 2025 Q4"
    assert text(page, "#warnings ul") == "Sales: Thin in Town."
    assert text(page, "#series-region") == "Town"
    page.click("header a")
    assert text(page, "h2") == "Prices in 5 markets"


def test_a_release_of_series_alone_leads_with_them_and_says_what_is_absent(open_page, tmp_path):
    add_series(db := empty_release())
    for stage in ("tract_index", "land_values"):
        add(db, "notes", stage=stage, kind="skipped", message="The project has no sales.")
    page, nowcast, before = open_page(written(db, tmp_path)), 100 * 1.04**3.75, 100 * 1.04**2.75
    assert text(page, "h2") == "Prices in North rose 4.0% in the year to 2025 Q4"
    assert f"+4.0% {100 * (nowcast - 1) / before - 100:.1f} to" in text(page, "#headlines")
    assert "The latest figure is a nowcast" in text(page, "#headlines")
    assert text(page, "#skipped ul") == "Tract index, Land values: The project has no sales."
    assert page.locator("#areas").count() == 0


def test_a_market_that_could_not_be_fitted_says_so(open_page, tmp_path):
    add(db := empty_release(), "areas", market="Hamlet", area="A", sales=2)
    add(db, "notes", stage="tract_index", kind="skipped", subject="Hamlet", message="Too few.")
    page = open_page(written(db, tmp_path))
    assert text(page, "h2") == "Hamlet has no index for a complete quarter"
    assert text(page, "#skipped ul") == "Tract index: Too few."


@pytest.mark.parametrize("level", [0.0, -3.25, 101.0, 4.2e-7, 3e12])
def test_a_flat_series_in_any_units_gets_an_axis_with_labels(level, open_page, tmp_path):
    add_series(db := empty_release())
    db.execute("UPDATE published_series SET value = $1, lower = $1, upper = $1", [level])
    db.execute("UPDATE series_catalogue SET is_index = false")
    page = open_page(written(db, tmp_path))
    labels = page.locator("#series-chart text[text-anchor=end]").all_text_contents()
    ticks = [float(label.replace(",", "").replace("−", "-")) for label in labels]
    assert pytest.approx(level, rel=0.02) in ticks

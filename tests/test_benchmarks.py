import re

import pandas as pd
import pytest
from jinja2 import UndefinedError

from benchmarks import results
from benchmarks.measure import Row
from benchmarks.pages import ROOT, render
from benchmarks.trees import other_sales

PAGE, README = ROOT / "docs" / "benchmarks.md", ROOT / "README.md"


@pytest.fixture
def kept():
    return results.load()


def test_the_pages_show_the_kept_figures_and_say_nothing_that_they_contradict(kept):
    written, untrue = render(kept)
    assert untrue == []
    for path, text in written.items():
        assert path.read_text(encoding="utf-8") == text, "Run `python -m benchmarks pages`."


def test_a_new_figure_reaches_both_pages_and_the_words_that_it_contradicts_are_named(kept):
    kept["breaks"]["adjustment"]["No break"] |= {"ours": 0.0123, "seats": 45.678}
    written, untrue = render(kept)
    assert "| no break | 0.01 |" in written[PAGE]
    assert "0.01 with no break" in written[README]
    assert untrue == ["SEATS adjusts a series with no break better than we do"]


def test_a_figure_that_is_no_longer_measured_is_an_error(kept):
    del kept["official"]["ireland"]["total"]["rmse"]
    with pytest.raises(UndefinedError, match="rmse"):
        render(kept)
    kept["official"]["ireland"]["total"]["rmse"] = float("nan")
    with pytest.raises(ValueError, match="is nan"):
        render(kept)


def test_saved_figures_load_as_they_were(kept, tmp_path):
    for module, benchmarks in kept.items():
        for name, rows in benchmarks.items():
            results.save(f"{module}.{name}", [Row(row, **rows[row]) for row in rows], tmp_path)
    assert results.load(tmp_path) == kept


def test_links_to_the_page_lead_to_its_headings():
    text = PAGE.read_text(encoding="utf-8")
    headings = re.findall(r"(?m)^#+ (.*)", text.lower())
    anchors = [re.sub(r"[^\w -]", "", heading).replace(" ", "-") for heading in headings]
    others = "".join(path.read_text(encoding="utf-8") for path in [README, *ROOT.glob("docs/*.md")])
    links = re.findall(r"benchmarks\.md#([\w-]+)", others) + re.findall(r"\]\(#([\w-]+)", text)
    assert set(links) <= set(anchors)


def test_the_trees_get_a_parcels_nearest_other_sales_and_never_the_sale_itself():
    dates = pd.to_datetime(["2020-01-01", "2020-01-11", "2020-01-31", "2020-01-21", "2020-01-15"])
    sales = pd.DataFrame({"parcel_id": list("aaaab"), "date": dates, "price": 1.0})
    known = sales.assign(residual=[0.1, 0.2, 0.3, 0.4, 0.5]).drop(index=3)
    found = other_sales(sales, known).fillna(0)
    assert found["earlier_residual"].tolist() == [0, 0.1, 0.2, 0.2, 0]
    assert found["later_residual"].tolist() == [0.2, 0.3, 0, 0.3, 0]
    assert found["earlier_days"].tolist() == [0, 10, 20, 10, 0]

"""Made-up files in publishers' layouts, from `hpi init` on."""

import pandas as pd
import pytest

from tests.projects import ONE_WORKER, edit, hpi, succeed, table

pytestmark = pytest.mark.slow

QUARTERS = list(enumerate(pd.period_range("2016Q1", periods=24, freq="Q")))
MONTHS = list(enumerate(pd.period_range("2016-01", periods=48, freq="M")))

# Each file's lines, and what `hpi check` must show of it.
FILES = {
    "dashes for zero": (
        ["month;change", *(f"{m};{'+0.4' if i % 5 else '-'}" for i, m in MONTHS)],
        ["a monthly 1 48 2016-01-01 2019-12-31 0 0.4"],
    ),
    "flags beside figures": (
        [
            "\t".join(["freq,geo\\TIME_PERIOD", *(q.strftime("%Y-Q%q ") for _, q in QUARTERS)]),
            "\t".join(["Q,XX", ": ", *(f"{100 + i}.5 " for i in range(22)), "130.5 p"]),
        ],
        ["a quarterly 1 23 2016-04-01 2021-12-31 100.5 130.5", "1 p (provisional)"],
    ),
    "years and months under blank headings": (
        [
            "Table 1",
            "Prices;;;",
            ";;Index;Change",
            ";;2015=100;in (%)",
            *(f"{m.strftime('%Y;%B')};{90 + i}.5;+1.{i}" for i, m in MONTHS),
        ],
        ["a monthly 1 48 2016-01-01 2019-12-31 90.5 137.5", "`header_row`", "column_1, column_2"],
    ),
    "a national row with no region": (
        [
            "Zona;Periodo;Total",
            *(f"{r};{q.year}T{q.quarter};{100 + i},5" for r in ("", "Sur") for i, q in QUARTERS),
        ],
        ["a quarterly 2 48 2016-01-01 2021-12-31 100.5 123.5", "read as the region 'total'"],
    ),
    "quarters in German": (
        ["Jahr;Quartal;Index", *(f"{q.year};{q.quarter}. Quartal;{90 + i},5" for i, q in QUARTERS)],
        ["a quarterly 1 24 2016-01-01 2021-12-31 90.5 113.5"],
    ),
    "fiscal years": (
        ["year,index", *(f"20{y:02}-{y + 1:02},{100 + y}" for y in range(4, 20))],
        ["a yearly 1 16 2004-04-01 2020-03-31 104 119", "starting in April 2004"],
    ),
}


def draft(folder, lines):
    (folder / "a.csv").write_text("\n".join(lines), encoding="utf-8")
    succeed(folder, "init", folder / "a.csv")


def checked(folder):
    return " ".join(succeed(folder, "check").out.split())


@pytest.mark.parametrize("name", FILES)
def test_the_check_shows_a_drafted_files_own_figures(tmp_path, name):
    lines, expected = FILES[name]
    draft(tmp_path, lines)
    shown = checked(tmp_path)
    assert [text for text in expected if text not in shown] == []


def test_a_thousands_dot_between_tabs_stops_the_run_until_it_is_explained(tmp_path):
    counts = [f"{q}\t{900 + 10 * i:,}".replace(",", ".") for i, q in QUARTERS]
    draft(tmp_path, ["Periodo\tTotal", *counts])
    refusal = hpi(tmp_path, "check")
    assert refusal.status == 2
    assert "`decimal`" in refusal.err
    edit(tmp_path / "hpi.toml", '# decimal = ","', 'decimal = ","')
    assert "a quarterly 1 24 2016-01-01 2021-12-31 900 1,130" in checked(tmp_path)


def test_a_file_of_series_gives_a_release_with_forecasts_in_three_commands(tmp_path):
    draft(tmp_path, ["period,North", *(f"{q},{100 + i + i % 3 / 10}" for i, q in QUARTERS)])
    with (tmp_path / "hpi.toml").open("a") as settings:
        settings.write(ONE_WORKER)
    succeed(tmp_path, "check")
    succeed(tmp_path, "run")
    published = table(tmp_path, "2021Q4", "published_series").sort_values("quarter")
    forecasts = table(tmp_path, "2021Q4", "forecasts").sort_values("quarter")
    assert published["value"].iloc[-1] / published["value"].iloc[0] == pytest.approx(1.232, 0.01)
    assert forecasts["value"].iloc[0] / published["value"].iloc[-1] == pytest.approx(1.008, 0.01)

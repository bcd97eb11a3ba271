import csv

import pandas as pd
import pytest

from hpi_pipeline.database import connect
from hpi_pipeline.release.csv_files import write_csv


def written(frame, folder):
    db = connect()
    db.register("given", frame)
    write_csv(db, "FROM given;", folder / "it's.csv")
    with (folder / "it's.csv").open(newline="", encoding="utf-8") as file:
        return list(csv.reader(file))


@pytest.mark.parametrize("dtype", ["str", "category"])
@pytest.mark.parametrize("name", ["=1+1", "+1", "-A1", "-1+1", "@SUM(A1)", "\tx", " =1", "＝1"])
def test_text_that_a_spreadsheet_would_evaluate_gets_an_apostrophe(name, dtype, tmp_path):
    frame = pd.DataFrame({name: pd.Series([name], dtype=dtype)})
    assert written(frame, tmp_path) == [[f"'{name}"], [f"'{name}"]]


def test_everything_else_is_written_as_it_is(tmp_path):
    names = ["00123", "-122.3", 'a "b", c', "two\nlines", "Zürich", "a=b", None]
    rows = written(pd.DataFrame({"area": names, "growth": -1.5}), tmp_path)
    assert rows == [["area", "growth"], *([name or "", "-1.5"] for name in names)]

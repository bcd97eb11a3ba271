import numpy as np
import pandas as pd
import pytest

from hpi_pipeline.formulas import learn_design
from hpi_pipeline.intake.notes import Tally
from hpi_pipeline.release.notes import Note, merged, notes_for_readers
from tests.report.made_up_release import add, empty_release

COUNTIES = ["Carlow", "Cavan", "Clare", "Cork", "Donegal", "Dublin"]


def lines(notes):
    return [note.line for note in merged(Note("sales", *note) for note in notes)]


def test_one_message_is_said_once_with_every_name():
    notes = [("warning", county, "It is thin.") for county in COUNTIES]
    assert lines(notes) == [f"{', '.join(COUNTIES)}: It is thin."]


def test_many_warnings_that_differ_only_in_figures_are_said_once_with_an_example():
    notes = [
        ("warning", name, f"R-hat is 1.{n}, after 1,{n}00.") for n, name in enumerate(COUNTIES)
    ]
    example = "R-hat is 1.0, after 1,000. (These are the figures of Carlow.)"
    assert lines(notes) == [f"{', '.join(COUNTIES)}: {example}"]
    assert len(lines(notes[:3])) == 3
    assert len(lines(("info", *note[1:]) for note in notes)) == 6
    assert len(lines(("warning", "Cork", note[2]) for note in notes)) == 6


def test_what_is_skipped_in_every_market_names_none():
    notes = [Note("land_values", "skipped", county, "No lots.") for county in COUNTIES]
    assert [note.line for note in merged(notes, COUNTIES)] == ["No lots."]
    assert [note.line for note in merged(notes[:2], COUNTIES)] == ["Carlow, Cavan: No lots."]


@pytest.mark.parametrize(
    ("stored", "read"),
    [
        ("hpi has outliers in 2012Q3.", "The series has outliers in 2012Q3."),
        ("Seasons remain in hpi (p = 0.001).", "Seasons remain in the series (p = 0.001)."),
        ("hpi_old has outliers in 1990Q1.", "hpi_old has outliers in 1990Q1."),
    ],
)
def test_a_series_is_named_once_and_an_older_source_of_it_keeps_its_name(stored, read):
    db = empty_release()
    add(db, "notes", stage="adjusted_series", kind="warning", subject="hpi (Cork)", message=stored)
    assert [note.message for note in notes_for_readers(db)] == [read]


@pytest.mark.parametrize(("faulty", "kind"), [(1, "lines"), (1_200, "lines"), (9_000, "warning")])
def test_a_fault_in_rows_stays_beside_the_figures_only_if_it_is_in_many(faulty, kind):
    add(db := empty_release(), "areas", sales=30_000)
    (tally := Tally()).add(faulty, iter(["sales (2).csv line 7: 'A1'"]))
    message = f"Of 30,000 rows, no match was found for {tally}."
    add(db, "notes", stage="raw_sales", kind="warning", message=message)
    assert [note.kind for note in notes_for_readers(db)] == [kind]


@pytest.mark.parametrize(
    ("no_baths", "no_size", "kind"), [(4, 3, "lines"), (4, 40, "warning"), (1_200, 3, "warning")]
)
def test_so_does_a_feature_that_sales_lack(no_baths, no_size, kind):
    row = np.arange(5_000)
    sales = pd.DataFrame(
        {"baths": np.where(row < no_baths, np.nan, row % 3), "size": row * (row >= no_size)}
    )
    [message] = learn_design("baths + log(size)", sales)[0].notes
    add(db := empty_release(), "notes", stage="tract_index", kind="warning", message=message)
    assert [note.kind for note in notes_for_readers(db)] == [kind]

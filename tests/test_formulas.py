import json
from dataclasses import asdict

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf

from hpi_pipeline import InputError, InputWarning
from hpi_pipeline.formulas import Design, formula_columns, learn_design


@pytest.fixture
def houses():
    rng = np.random.default_rng(1)
    return pd.DataFrame(
        {
            "size": rng.uniform(50, 200, 60),
            "age": rng.integers(0, 90, 60),
            "style": rng.choice(["villa", "flat", "row"], 60),
            "bath rooms": rng.integers(1, 4, 60),
            "y": rng.normal(size=60),
        }
    )


FORMULAS = [
    "np.log(size) + C(style) + I(age**2)",
    "bs(size, df=4) + style:age + C(Q('bath rooms'))",
    "cr(age, df=3) + center(size) + C(style, Treatment('row'))",
]


@pytest.mark.parametrize("formula", FORMULAS)
@pytest.mark.filterwarnings("ignore:The design matrix is rank")  # cr() spans the constant
def test_columns_span_what_statsmodels_fits(houses, formula):
    _, columns = learn_design(formula, houses)
    ours = houses.y.mean() + columns @ np.linalg.lstsq(columns, houses.y)[0]
    np.testing.assert_allclose(
        ours, smf.ols(f"y ~ {formula}", houses).fit().fittedvalues, atol=1e-8
    )


@pytest.mark.parametrize("formula", [*FORMULAS, "poly(age, 2) + `bath rooms` + log(`bath rooms`)"])
def test_a_stored_design_gives_one_row_the_columns_it_had_in_the_fit(houses, formula):
    design, columns = learn_design(formula, houses)
    stored = Design(**json.loads(json.dumps(asdict(design))))
    np.testing.assert_allclose(stored.matrix(houses.iloc[[7]]), columns[[7]], atol=1e-10)


def test_collinear_and_constant_terms_are_left_out_and_named(houses):
    design, _ = learn_design("size + twice + one", houses.assign(twice=houses["size"] * 2, one=0.1))
    assert design.names == ["size"]
    assert "twice, one" in design.notes[0]


def test_a_spare_level_is_no_news_but_a_spare_category_is(houses):
    houses["kind"] = houses["style"].where(houses["style"] == "row", houses.index % 2).astype(str)
    design, _ = learn_design("C(style) + C(kind)", houses)
    assert len(design.names) == houses["style"].nunique()
    assert design.notes == []
    design, _ = learn_design("C(style) + C(same)", houses.assign(same=houses["style"]))
    assert "C(same)[T.row]" in design.notes[0]


def test_missing_and_undefined_values_get_their_own_effect(houses):
    houses.loc[:2, "size"], houses.loc[5:6, "age"] = np.nan, -1
    design, columns = learn_design("size + log(age + 1)", houses)
    assert design.names[2:] == ["missing(size)", "undefined(log(age + 1))"]
    assert "missing(size) in 3 of 60" in design.notes[0]
    np.testing.assert_allclose(design.matrix(houses), columns)


def test_an_unseen_category_is_reported(houses):
    design, _ = learn_design("C(style)", houses)
    with pytest.warns(InputWarning) as caught:
        design.matrix(houses.assign(style="castle"))
    assert "castle" in str(caught[0].message)


def test_a_spline_is_level_beyond_its_range(houses):
    design, columns = learn_design("bs(size, df=4)", houses)
    np.testing.assert_allclose(
        design.matrix(pd.DataFrame({"size": [999.0]}))[0], columns[houses["size"].argmax()]
    )


@pytest.mark.parametrize(
    ("formula", "message"),
    [("log(sise)", "Did you mean 'size'"), ("y ~ size", "features only"), ("size +* (", "can't")],
)
def test_a_bad_formula_is_explained(houses, formula, message):
    with pytest.raises(InputError, match=message):
        learn_design(formula, houses)


def test_the_columns_of_a_formula_leave_out_its_functions():
    assert formula_columns("np.log(a) + C(b, Sum):Q('c d') + `e f`") == ["a", "b", "c d", "e f"]


def test_no_formula_gives_no_columns(houses):
    design, columns = learn_design(None, houses)
    assert columns.shape == design.matrix(houses).shape == (60, 0)

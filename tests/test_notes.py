"""All five fits tell of their input in the same way."""

import numpy as np
import pandas as pd
import pytest

import hpi_pipeline as hpi

rng = np.random.default_rng(0)
SALES = pd.DataFrame(
    {
        "date": pd.Timestamp("2020") + pd.to_timedelta(rng.integers(0, 730, 300), "D"),
        "price": rng.lognormal(12, 0.3, 300),
        "area": rng.choice(list("ABC"), 300),
        "lot_area": rng.lognormal(8, 0.3, 300),
        "vacant": np.arange(300) < 20,
        "same": 1.0,
    }
)
SERIES = pd.Series(rng.normal(100, 1, 24), pd.period_range("2020Q1", periods=24, freq="Q"))
FITS = {
    "tract_index": (lambda: hpi.fit_tract_index(SALES, "same", max_sweeps=20), "same"),
    "land_values": (lambda: hpi.fit_land_values(SALES, None, "same"), "too few vacant sales"),
    "submarkets": (lambda: hpi.fit_submarkets(SALES, "same", None, k=1), "same"),
    "bsts": (lambda: hpi.fit_bsts(SERIES.drop(SERIES.index[9])), "2022Q2"),
    "adma": (lambda: hpi.fit_adma(SERIES, pd.DataFrame({"same": 1.0}, SERIES.index)), "same"),
}


@pytest.mark.slow
@pytest.mark.parametrize("name", FITS)
def test_the_warnings_that_a_fit_raises_are_among_its_notes(name):
    fit, expected = FITS[name]
    with pytest.warns(hpi.InputWarning) as raised:
        result = fit()
    assert tuple(str(warning.message) for warning in raised) == result.doubts
    assert {warning.filename for warning in raised} == {__file__}
    assert set(result.doubts) <= set(result.notes)
    assert expected in " ".join(result.doubts)

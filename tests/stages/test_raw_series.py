import re

import pytest

from hpi_pipeline import InputError
from hpi_pipeline.settings.project import load_settings
from tests.series.project import STAGES, publish, write_block
from tests.series.simulated import prices

PRICES = prices(24)[0]
BREAK = 'breaks = [{ period = 2003, kind = "rebasing", '
AGGREGATE = '[[aggregates]]\nname = "A"\nseries = "x"\n'


def test_weights_become_shares(run_stages, tmp_path):
    (tmp_path / "weights.csv").write_text("region,gdp\nN,30\nS,10\n")
    block = write_block(tmp_path, "x", {"N": PRICES, "S": PRICES})
    aggregate = AGGREGATE + 'weights_file = "weights.csv"'
    release = publish(run_stages, tmp_path, "2005Q4", block, aggregate, stages=STAGES[:1])
    assert release["aggregate_weights"]["weight"].tolist() == [0.75, 0.25]
    assert len(release["raw_series"]) == 48
    assert [path.name for path in STAGES[0].files(load_settings(tmp_path))] == [
        "x.csv",
        "weights.csv",
    ]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("own", "settings", "other", "message"),
    [
        (PRICES[:11], "", {"N": PRICES}, r"Series x \(N\).*too short, with 11"),
        (PRICES[10:], 'splice = "y"', {"N": PRICES[:10]}, r"x \(N\).*y \(.*does not overlap x"),
        (PRICES, 'splice = "y"', {"S": PRICES}, "draws on 'y', whose regions are S"),
        (PRICES, 'deflator = "y"', {"S": PRICES, "W": PRICES}, "regions are S, W"),
        (PRICES, 'population = "y"', {"S": PRICES}, "regions are S"),
        (PRICES, 'start = "2010Q1"', {"N": PRICES}, "no values from its `start`"),
        (PRICES, BREAK + 'regions = "n" }]', {"N": PRICES}, "break in 'n'.*Did you mean 'N'"),
        (PRICES, AGGREGATE + "weights = { n = 1 }", {"N": PRICES}, "Did you mean 'N'"),
        (PRICES, '[[series]]\nname = "x"\nfiles = "y.csv"', {"N": PRICES}, "two .*blocks"),
    ],
)
def test_what_no_release_could_use_is_refused(run_stages, tmp_path, own, settings, other, message):
    blocks = write_block(tmp_path, "x", {"N": own}, settings), write_block(tmp_path, "y", other)
    with pytest.raises(InputError, match=message):
        publish(run_stages, tmp_path, "2005Q4", *blocks, stages=STAGES[:1])


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ('deflator = "cpy"', "Did you mean 'cpi'"),
        ('splice = "x"', "splice 'x' is no series"),
        ('splice = "cpi"\ndeflator = "cpi"', "only extends another series"),
        ('deflator = "cpi"\n[[series]]\nname = "real_x"\nfiles = "f"', "another's name"),
        ('[[series]]\nname = "market_index"\nfiles = "f"', "markets' own series"),
        ('breaks = [{ period = "2015Q5", kind = "outlier" }]', "is no period"),
        ('method = "chow-lin"', "Set indicator too"),
        ('value = "v"\nregions = ["N"]', "Set region_column"),
        (AGGREGATE, "either weights or weights_file"),
        (2 * (AGGREGATE + "weights = { N = 1 }\n"), "given twice"),
    ],
)
def test_settings_that_contradict_are_refused(tmp_path, settings, message):
    blocks = [f'[[series]]\nname = "{name}"\nfiles = "f"\n' for name in ("cpi", "x")]
    (tmp_path / "hpi.toml").write_text("".join(blocks) + settings)
    with pytest.raises(InputError, match=re.escape(message)):
        load_settings(tmp_path)

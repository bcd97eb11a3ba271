"""Write a small project of series, and run its four stages."""

import pandas as pd

from hpi_pipeline.stages import adjusted_series, published_series, quarterly_series, raw_series

STAGES = [m.STAGE for m in (raw_series, quarterly_series, adjusted_series, published_series)]


def write_block(folder, name, regions, settings="", file=None):
    """Write a wide file of series by region, and return its `[[series]]` block."""
    file, table = file or f"{name}.csv", pd.DataFrame(regions)
    table.set_axis(table.index.start_time.date).to_csv(folder / file, index_label="period")
    return f'[[series]]\nname = "{name}"\nfiles = "{file}"\n{settings}\n'


def market_tables(**indices):
    """Return the tract model's tables for monthly indices, whose quarters are known to 2%."""
    frames = [
        pd.DataFrame({"market": market, "month": index.index, "value": index.to_numpy()})
        for market, index in indices.items()
    ]
    empty = {
        "market": pd.Series(dtype="string"),
        "month": pd.PeriodIndex([], freq="M"),
        "value": [],
    }
    months = pd.concat(frames) if frames else pd.DataFrame(empty)
    quarters = months.assign(quarter=months["month"].dt.asfreq("Q"))
    means = quarters.groupby(["market", "quarter"], as_index=False)["value"].mean()
    return {
        "market_index": months.assign(precision="month"),
        "market_growth": means.assign(lower=0.98 * means["value"], upper=1.02 * means["value"]),
    }


class Release(dict):
    """The stages' tables, by name."""

    def figures(self, series, region, table="published_series"):
        rows = self[table]
        return rows[(rows["series"] == series) & (rows["region"] == region)].set_index("quarter")

    def said(self, kind="warning"):
        notes = self["notes"][self["notes"]["kind"] == kind]
        return "\n".join(f"{note.subject}: {note.message}" for note in notes.itertuples())


def publish(run_stages, folder, quarter, *blocks, stages=STAGES, **markets):
    (folder / "hpi.toml").write_text("\n".join(blocks))
    return Release(run_stages(folder, quarter, *stages, **market_tables(**markets)))

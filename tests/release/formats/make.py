"""Keep a small simulated project in the present format: `python -m tests.release.formats.make`.

An archive that is already here is what users have stored, and is never made again.
"""

import tarfile
import tempfile
from contextlib import chdir
from pathlib import Path

from hpi_pipeline.demo.city import write_city
from hpi_pipeline.release.manifest import FORMAT_VERSION
from tests.projects import LATE_SERIES, ONE_WORKER, SALES, succeed


def anonymous(member):
    return member.replace(uid=0, gid=0, uname="", gname="", mtime=0, deep=False)


if __name__ == "__main__":
    path = Path(__file__).with_name(f"{FORMAT_VERSION}.tar.xz")
    with tempfile.TemporaryDirectory() as name, tarfile.open(path, "x:xz") as archive:
        folder = Path(name)
        settings = SALES + LATE_SERIES + "\n[forecast]\nown_lags = 1\n" + ONE_WORKER
        write_city(folder, areas=3, years=4, sales=500).write_text(settings)
        succeed(folder, "run", "2025Q3")
        with chdir(folder):
            succeed(folder, "value", "simulated/sales.csv", "--output", "prices.csv")
        for part in ("hpi.toml", "simulated", "releases", "prices.csv"):
            archive.add(folder / part, part, filter=anonymous)

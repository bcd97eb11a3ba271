"""The latest figures of each benchmark, kept as results/<module>.<benchmark>.json.

A row with `"earlier": true` was measured before a change to the code that could move it. The pages
mark its figures until the benchmark is run again, which replaces the file.
"""

import json
from pathlib import Path

from benchmarks.measure import Row

FOLDER = Path(__file__).with_name("results")

Results = dict[str, dict[str, dict[str, dict[str, float]]]]  # by module, benchmark, row and figure


class Earlier(float):
    """A figure of an earlier version of the code."""


def save(name: str, rows: list[Row], folder: Path = FOLDER) -> None:
    if len({row.name for row in rows}) < len(rows):
        raise ValueError(f"Two rows of {name} have the same name.")
    lines = ",\n".join(f"  {json.dumps(row.name)}: {json.dumps(row.figures)}" for row in rows)
    (folder / f"{name}.json").write_text(f"{{\n{lines}\n}}\n", encoding="utf-8")


def load(folder: Path = FOLDER) -> Results:
    found: Results = {}
    for path in sorted(folder.glob("*.json")):
        rows = json.loads(path.read_text(encoding="utf-8"))
        for row in rows.values():
            if row.pop("earlier", False):
                row.update({name: Earlier(value) for name, value in row.items()})
        module, benchmark = path.stem.split(".")
        found.setdefault(module, {})[benchmark] = rows
    return found

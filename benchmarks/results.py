"""The latest figures of each benchmark, kept as results/<module>.<benchmark>.json."""

import json
from pathlib import Path

from benchmarks.measure import Row

FOLDER = Path(__file__).with_name("results")

Results = dict[str, dict[str, dict[str, dict[str, float]]]]  # by module, benchmark, row and figure


def save(name: str, rows: list[Row], folder: Path = FOLDER) -> None:
    if len({row.name for row in rows}) < len(rows):
        raise ValueError(f"Two rows of {name} have the same name.")
    lines = ",\n".join(f"  {json.dumps(row.name)}: {json.dumps(row.figures)}" for row in rows)
    (folder / f"{name}.json").write_text(f"{{\n{lines}\n}}\n", encoding="utf-8")


def load(folder: Path = FOLDER) -> Results:
    found: Results = {}
    for path in sorted(folder.glob("*.json")):
        rows = json.loads(path.read_text(encoding="utf-8"))
        module, benchmark = path.stem.split(".")
        found.setdefault(module, {})[benchmark] = rows
    return found

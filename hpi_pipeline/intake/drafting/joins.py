"""Find how other tables and outlines fit the sales."""

from collections.abc import Sequence
from itertools import takewhile
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from hpi_pipeline.errors import InputError
from hpi_pipeline.intake.columns.typed_table import joined
from hpi_pipeline.intake.drafting.attributes import named_parcel
from hpi_pipeline.intake.drafting.sample import Column, Sample
from hpi_pipeline.intake.files.archives import contents
from hpi_pipeline.intake.files.formats import format_of
from hpi_pipeline.intake.files.headers import loose
from hpi_pipeline.intake.limits import MAX_AREAS
from hpi_pipeline.intake.notes import Notes
from hpi_pipeline.intake.sales.lookups import KeyIndex

Key = tuple[list[Column], Column]  # one or more columns of the sales, and that of the other table


class Join(NamedTuple):
    table: Sample
    keys: list[Key]
    columns: list[Column]  # the table's others, with a row for each sale


def find_join(sales: Sequence[Column], parcel: list[Column], table: Sample) -> Join | None:
    """Return the keys by which most sales find one row of a table, which is held whole."""
    by_name = {loose(column.header): column for column in sales}
    shared = [([by_name[loose(c.header)]], c) for c in table.columns if loose(c.header) in by_name]
    own = named_parcel(table.columns)
    trials: list[list[Key]] = [[(parcel, own[0])]] if parcel and len(own) == 1 else []
    trials += [[key] for key in shared] + [shared]
    trials += [[([mine], c)] for c in table.columns[:1] for mine in sales if mine.levels > 2]
    for keys in filter(None, trials):
        if (rows := _rows(keys)) is not None:
            taken = pa.array(rows, mask=rows < 0)
            others = [c for c in table.columns if c not in [theirs for _, theirs in keys]]
            others = [c for c in others if loose(c.header) not in by_name]
            columns = [Column(c.table, c.header, c.cells.take(taken)) for c in others]
            return Join(table, keys, columns)
    return None


def _rows(keys: Sequence[Key]) -> NDArray[np.int64] | None:
    theirs = [column.cells for _, column in keys]
    index = KeyIndex(theirs)
    rows = index.find([joined([column.cells for column in mine]) for mine, _ in keys])
    if np.mean(rows >= 0) < 0.5:
        return None
    own = index.find(theirs)
    is_unique = ((own == np.arange(len(own))) | (own < 0)).all()
    # Row numbers match any small whole numbers.
    mine, other = keys[0]
    is_chance = len(keys) == 1 and other.share(r"\d{1,4}") > 0.9
    is_named = loose(mine[0].header) == loose(other.header) or any(
        mine[0].is_named(role) and other.is_named(role) for role in ("area", "parcel_id")
    )
    return rows if is_unique and (is_named or not is_chance) else None


class Map(NamedTuple):
    """A file of outlines, with the values of each attribute."""

    path: Path
    layer: str | None
    names: dict[str, list[str]]

    def match(self, columns: Sequence[Column]) -> tuple[Column, str, str] | None:
        """Return a column of the sales that names the outlines, their key, and its extra prefix."""
        found = {}
        for key, names in self.names.items():
            shared = "".join(
                each[0] for each in takewhile(lambda c: len(set(c)) == 1, zip(*names, strict=False))
            )
            for prefix in {"", shared[: len(shared.rstrip("0123456789"))]}:
                index = KeyIndex([pa.array([name.removeprefix(prefix) for name in names])])
                is_number = all(name.isdigit() and len(name) < 5 for name in names)
                for column in columns:
                    if is_number and not (column.is_named("area") and _is_place(key, column)):
                        continue
                    if column.levels > 1 and np.mean(index.find([column.cells]) >= 0) > 0.8:
                        found[column, key, prefix] = (column.levels, not prefix)
        return max(found, key=found.__getitem__, default=None)

    def key(self) -> str:
        """Return the attribute that best tells the outlines apart."""

        def merit(key: str) -> tuple[int, bool, bool]:
            names = self.names[key]
            is_measure = any("." in name and name.replace(".", "").isdigit() for name in names[:3])
            is_count = all(name.isdigit() and len(name) < 5 for name in names)
            return len(set(names)) * (not is_measure), not is_count, key != "id"

        return max(self.names, key=merit)


def _is_place(key: str, column: Column) -> bool:
    return loose(key) == loose(column.header) or loose(key) not in ("id", "fid", "objectid")


def read_map(path: Path) -> Map | None:
    """Return the outlines in a file, if it has polygons that are few enough to be areas."""
    forms = {format_of(content) for content in contents(path, str(path))}
    if not forms & {"JSON", "shapefile", "GeoPackage"}:
        return None
    from hpi_pipeline.intake.sales.boundaries import area_names, outline_layers  # slow to load

    try:
        layers = {name: read() for name, read in outline_layers(path, Notes(str(path))).items()}
    except InputError:
        return None
    polygons = {
        name: layer
        for name, layer in layers.items()
        if len(layer.shapes) <= MAX_AREAS
        and any(shape is not None and "Polygon" in shape.geom_type for shape in layer.shapes)
    }
    if not polygons:
        return None
    name = max(polygons, key=lambda name: len(polygons[name].shapes))
    values = {k: area_names(polygons[name], k) for k in polygons[name].attributes.column_names}
    names = {key: list(filter(None, texts)) for key, texts in values.items() if all(texts)}
    if not names:
        raise InputError(f"The shapes in {path} have no attribute to name the areas by.")
    return Map(path, name if len(layers) > 1 else None, names)

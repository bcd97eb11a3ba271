"""Write the text of a first `hpi.toml`, with every guess marked."""

import json
import os
import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from pathlib import Path

from hpi_pipeline.database import quoted
from hpi_pipeline.errors import InputError, listing
from hpi_pipeline.intake.drafting.guesses import GuessedTable, guess_tables
from hpi_pipeline.intake.files.headers import loose
from hpi_pipeline.intake.notes import Notes

_OPENING = """\
# Drafted by `hpi init`. Read each line marked GUESS, and fill in any marked NEEDED.
# Then `hpi check` shows how the files are understood, and `hpi run` publishes a release."""
_OPEN_SETTINGS = {
    "date_order": '# date_order = "DMY"  # NEEDED if the dates stay ambiguous: "DMY", or "MDY"',
    "decimal": '# decimal = ","  # NEEDED if the numbers stay ambiguous: ",", or "."',
}
_TERMS = {"floor_area": "log(floor_area)", "lot_area": "log(lot_area)", "baths": "baths"}
_PLACES = ("area", "longitude", "latitude")


class Draft:
    """Settings for some files, with paths relative to `folder`."""

    def __init__(self, paths: Sequence[Path], folder: Path) -> None:
        self._folder = folder
        self._maps = [path for path in paths if path.suffix.lower() in (".geojson", ".json")]
        tables = [table for path in paths if path not in self._maps for table in guess_tables(path)]
        self.layouts: dict[object, list[GuessedTable]] = defaultdict(list)
        for table in (table for table in tables if table.is_sales):
            headers = {name: loose(header) for name, header in table.columns.items()}
            self.layouts[*sorted(headers.items()), table.table.layout].append(table)
        if not self.layouts:
            raise InputError(
                f"No column of dates and of prices was found in {listing(paths)}. `hpi init` "
                "drafts settings for sales. For published series, write a [[series]] block."
            )
        others = [table for table in tables if not table.is_sales]
        self._lookups = [table for table in others if _is_lookup(table)]
        self.unused = [table.table.name for table in others if table not in self._lookups]

    def text(self) -> str:
        blocks = ["\n".join(self._block(tables)) for tables in self.layouts.values()]
        unused = [f"# Not recognised as sales or as a look-up: {name!r}" for name in self.unused]
        return "\n\n".join([_OPENING, *blocks, "\n".join(self._model()), *unused]) + "\n"

    def _block(self, tables: list[GuessedTable]) -> Iterator[str]:
        first, paths = tables[0], list(dict.fromkeys(self._path(table.path) for table in tables))
        yield "[[sales]]"
        if len(paths) == 1:
            yield f'files = {paths[0]}  # or a list, or a pattern such as "raw/*.csv"'
        else:
            yield "\n".join(["files = [", *(f"    {path}," for path in paths), "]"])
        if "market" not in first.columns:
            yield '# market = "my_city"  # the name under which the index is published'
        if names := first.table.layout.names:
            yield f"names = {_toml(names)}  # GUESS: there is no header"
        doubts = set.intersection(*(set(table.doubts()) for table in tables))
        yield from (line for setting, line in _OPEN_SETTINGS.items() if setting in doubts)
        for header in first.uses()[:1]:
            common = first.texts(header).value_counts().index[:3]
            kinds = ", ".join("'" + kind.replace("'", "''") + "'" for kind in common)
            yield f"# keep = {_toml(f'{quoted(header)} IN ({kinds})')}  # to keep only some kinds"
        lookups = self._lookups if "parcel_id" in first.columns else []
        named = [table for table in lookups if "area" in table.columns]
        key, matches = self._map_key(named or [first]) if self._maps else ("", False)
        found = {name for table in (first, *lookups) for name in table.columns}
        locates = bool(key) and not (named or matches) and {"longitude", "latitude"} <= found
        yield from self._columns(first, area_elsewhere=bool(named) or locates)
        if derived := list(_derived(tables)):
            yield from ("", "[sales.derive]", *derived)
        for table in lookups:
            yield from self._lookup(table)
        if key:
            yield from ("", "[sales.boundaries]", f"file = {self._path(self._maps[0])}")
            yield f"key = {_toml(key)}  # GUESS: the property that names each area"
        if locates:
            yield "locate = true  # GUESS: coordinates decide each sale's area"

    def _columns(self, table: GuessedTable, area_elsewhere: bool) -> Iterator[str]:
        yield from ("", "[sales.columns]  # other columns are kept under their own names")
        for name, header in table.columns.items():
            mark = "" if loose(name) == loose(header) else "GUESS: "
            examples = ", ".join(text[:24] for text in table.texts(header).unique()[:3])
            if name != "area" or not area_elsewhere:
                yield f"{name} = {_toml(header)}  # {mark}{_printable(examples)}"
        parts = [table.table.lookup(name) for name in ("borough", "block", "lot")]
        if "parcel_id" not in table.columns and all(parts[1:]):
            yield f"parcel_id = {_toml(list(filter(None, parts)))}  # GUESS"
        if "area" not in table.columns and not area_elsewhere:
            headers = _printable(listing(table.table.header, most=30))
            yield f'# area = ""  # NEEDED: the tract or neighbourhood, one of {headers}'

    def _lookup(self, lookup: GuessedTable) -> Iterator[str]:
        added = [f"{name} = {_toml(h)}" for name, h in lookup.columns.items() if name in _PLACES]
        yield from ("", "[[sales.lookups]]  # GUESS", f"file = {self._path(lookup.path)}")
        yield f"key = {{ parcel_id = {_toml(lookup.columns['parcel_id'])} }}"
        yield f"columns = {{ {', '.join(added)} }}"

    def _map_key(self, tables: list[GuessedTable]) -> tuple[str, bool]:
        """Return the property that names the outlines, and whether the tables use those names."""
        properties = _properties(self._maps[0])
        areas = {
            area.lstrip("0")
            for table in tables
            if "area" in table.columns
            for area in table.texts(table.columns["area"])
        }
        shared = {key: len(areas & {v.lstrip("0") for v in vs}) for key, vs in properties.items()}
        matching = {key for key in shared if 2 * shared[key] > len(areas)}
        key = max(properties, key=lambda key: (key in matching, len(properties[key]), key != "id"))
        return key, key in matching

    def _model(self) -> Iterator[str]:
        had = [_features(tables[0]) for tables in self.layouts.values()]
        features = set.intersection(*had)
        terms = " + ".join(term for name, term in _TERMS.items() if name in features)
        yield "[tract_index]"
        if terms:
            yield f'hedonics = "{terms}"  # GUESS: features whose effects vary by area'
        else:
            yield '# hedonics = "log(floor_area) + baths"  # features whose effects vary by area'
        if "age" in features:
            yield 'controls = "bs(age, df=5)"  # GUESS: features with one effect everywhere'

    def _path(self, path: Path) -> str:
        return _toml(Path(os.path.relpath(path.resolve(), self._folder.resolve())).as_posix())


def _is_lookup(table: GuessedTable) -> bool:
    return "parcel_id" in table.columns and bool(set(_PLACES) & set(table.columns))


def _formulas(columns: dict[str, str]) -> dict[str, str]:
    formulas = {}
    if "year_built" in columns:
        formulas["age"] = "year(date) - nullif(year_built, 0)"
    if "full_baths" in columns:
        half = " + 0.5 * coalesce(half_baths, 0)" if "half_baths" in columns else ""
        formulas["baths"] = f"full_baths{half}"
    return {name: formula for name, formula in formulas.items() if name not in columns}


def _features(table: GuessedTable) -> set[str]:
    return {*table.columns, *_formulas(table.columns)}


def _derived(tables: list[GuessedTable]) -> Iterator[str]:
    formulas = _formulas(tables[0].columns)
    shared = [h for h in tables[0].uses() if all(table.table.lookup(h) for table in tables)]
    for header in shared if "vacant" not in tables[0].columns else ():
        if any(
            t.texts(t.table.find(header)).str.contains("vacant", case=False).any() for t in tables
        ):
            formulas.setdefault("vacant", f"{quoted(header)} ILIKE '%vacant%'")
    for name, formula in formulas.items():
        yield f"{name} = {_toml(formula)}  # GUESS"


def _properties(path: Path) -> dict[str, set[str]]:
    """Return the values that each property of a GeoJSON file takes."""
    from hpi_pipeline.intake.sales.boundaries import area_names, read_outlines  # slow to load

    layer = read_outlines(path, Notes(str(path)))
    values = {k: set(filter(None, area_names(layer, k))) for k in layer.attributes.column_names}
    if not values:
        raise InputError(f"The features of {path} have no properties to name the areas by.")
    return values


def _toml(value: object) -> str:
    return json.dumps(value, ensure_ascii=False).replace("\x7f", "\\u007f")


def _printable(text: str) -> str:
    return re.sub(r"[\x00-\x1f\x7f]", " ", text)

"""Write a plan as a `[[sales]]` block, with every guess marked."""

import re
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from pathlib import Path

from hpi_pipeline.errors import listing
from hpi_pipeline.intake.drafting.joins import Join, Map
from hpi_pipeline.intake.drafting.plan import Plan
from hpi_pipeline.intake.drafting.sample import Column
from hpi_pipeline.intake.drafting.toml_text import printable, toml
from hpi_pipeline.intake.files.headers import loose

OPEN_SETTINGS = {
    "date_order": '# date_order = "DMY"  # NEEDED if the dates stay ambiguous: "DMY", or "MDY"',
    "decimal": '# decimal = ","  # NEEDED if the numbers stay ambiguous: ",", or "."',
    "crs": '# crs = "EPSG:2263"  # NEEDED: the projection of the coordinates, if not in degrees',
}
_EXCLUDED = {"not_a_home": "other kinds of property", "not_at_market": "not on the open market"}


def files_lines(paths: Sequence[str]) -> list[str]:
    if len(paths) == 1:
        return [f'files = {toml(paths[0])}  # or a list, or a pattern such as "raw/*.csv"']
    return ["files = [", *(f"    {toml(path)}," for path in paths), "]"]


def block_lines(
    plan: Plan, shown: Callable[[Path], str], outlines: Map | None, used: Collection[str] | None
) -> Iterator[str]:
    """Yield the lines that follow `files`. `used` are the chosen features, or None for all."""
    derive = {
        name: text
        for name, text in plan.derive.items()
        if used is None or name in used or name not in plan.on_trial
    }
    if "market" not in plan.roles:
        yield '# market = "my_city"  # the name under which the index is published'
    if names := plan.sample.table.layout.names:
        yield f"names = {toml(names)}  # GUESS: there is no header"
    if stand_ins := _stand_ins(plan):
        yield f"missing = {toml(stand_ins)}  # GUESS: these seem to stand for no value"
    if plan.types:
        yield f"types = {_inline(plan.types)}  # GUESS"
    yield from _columns(plan)
    if derive:
        yield from ("", "[sales.derive]")
    for name, text in derive.items():
        yield f"{_bare(name)} = {toml(text)}  # {_area_note(plan) if name == 'area' else 'GUESS'}"
    if plan.exclude:
        yield from ("", "[sales.exclude]")
    for reason, text in plan.exclude.items():
        yield f"{reason} = {toml(text)}  # GUESS: {_EXCLUDED[reason]}"
    mentions = " ".join([*derive.values(), *plan.exclude.values()])
    for join in plan.joins:
        yield from _lookup(plan, join, shown, used, mentions)
    if outlines and plan.boundaries:
        yield from ("", "[sales.boundaries]", f"file = {toml(shown(outlines.path))}")
        reasons = {
            "layer": "the layer with most outlines",
            "key": "the attribute that names each area",
            "strip_prefix": "the sales' names lack this",
            "locate": "coordinates decide each sale's area",
        }
        for name, value in ({"layer": outlines.layer} | plan.boundaries).items():
            if value:
                yield f"{name} = {toml(value)}  # GUESS: {reasons[name]}"


def _columns(plan: Plan) -> Iterator[str]:
    yield from ("", "[sales.columns]  # other columns are kept under their own names")
    others = {
        "date": [" + ".join(column.header for column in choice) for choice in plan.dates[1:]],
        "price": [column.header for column in plan.prices[1:]],
        "area": _other_areas(plan),
    }
    for name, columns in plan.roles.items():
        if columns[0] not in plan.sample.columns:
            continue
        headers = [column.header for column in columns]
        is_sure = loose(name) == loose(headers[0]) and name != "area" and len(columns) == 1
        comment = "; ".join(column.examples() for column in columns)
        if name == "price" and columns[0].is_named("per unit"):
            comment += " (a price per unit of area)"
        if others.get(name):
            comment += f". Or else {listing(others[name], 4)}"
        mark = "" if is_sure else "GUESS: "
        value = toml(headers if len(headers) > 1 else headers[0])
        yield f"{name} = {value}  # {mark}{printable(comment)}"
    wanted = {
        "date": ("the date of sale, or a list of its parts", lambda c: c.share(r".*\d.*") > 0.5),
        "price": ("the price", lambda column: column.kind == "number"),
    }
    for name, (meaning, is_likely) in wanted.items():
        if name not in plan.roles:
            choices = [column.header for column in filter(is_likely, plan.free)]
            choices = choices or [column.header for column in plan.free]
            yield f'# {name} = ""  # NEEDED: {meaning}, from {printable(listing(choices, 30))}'


def _other_areas(plan: Plan) -> list[str]:
    chosen = plan.roles.get("area", [])
    rank = min((choice.rank for choice in plan.areas if choice.column in chosen), default=1)
    return [
        f"{choice.column.header} ({choice.levels:,})"
        for choice in plan.areas
        if choice.column and choice.column not in chosen and not choice.expression
        if choice.levels > 1 and choice.rank <= max(rank, 1)
    ]


def _area_note(plan: Plan) -> str:
    if plan.derive["area"] != "'all'":
        return "GUESS: no column gives areas of a fitting size as it is"
    texts = [column.header for column in plan.free if column.kind == "text" and column.levels > 1]
    choices = f", such as {printable(listing(texts, 12))}" if texts else ""
    return f"GUESS: one area. For an index by area, a column of places is NEEDED instead{choices}"


def _stand_ins(plan: Plan) -> list[str]:
    """Return the negative numbers that recur where none can be."""
    sizes = [plan.roles[name][0] for name in ("floor_area", "lot_area") if name in plan.roles]
    found = [column.texts[column.numbers < 0] for column in sizes if column in plan.sample.columns]
    return sorted({text for texts in found for text in texts if re.fullmatch(r"-(1|9+)", text)})


def _lookup(
    plan: Plan,
    join: Join,
    shown: Callable[[Path], str],
    used: Collection[str] | None,
    mentions: str,
) -> Iterator[str]:
    def is_wanted(column: Column) -> bool:
        name = plan.name_of(column)
        is_key = any(column in mine for each in plan.joins for mine, _ in each.keys)
        return used is None or name in used or name in plan.roles or name in mentions or is_key

    added = {plan.name_of(column): column.header for column in filter(is_wanted, join.columns)}
    keys = {
        plan.name_of(mine[0]) if len(mine) == 1 else "parcel_id": theirs.header
        for mine, theirs in join.keys
    }
    if added:
        yield from ("", "[[sales.lookups]]  # GUESS", f"file = {toml(shown(join.table.paths[0]))}")
        yield from (f"key = {_inline(keys)}", f"columns = {_inline(added)}")


def _inline(entries: Mapping[str, str]) -> str:
    return f"{{ {', '.join(f'{_bare(name)} = {toml(value)}' for name, value in entries.items())} }}"


def _bare(name: str) -> str:
    return name if re.fullmatch(r"[A-Za-z0-9_-]+", name) else toml(name)

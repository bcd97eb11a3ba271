"""Write the reference pages from the descriptions in the source: `make docs`."""

import json
from collections.abc import Iterator
from pathlib import Path
from typing import Any, Literal, get_args, get_origin

from pydantic.fields import FieldInfo
from pydantic_core import to_jsonable_python

from hpi_pipeline.settings.project import Settings
from hpi_pipeline.settings.section import Section
from hpi_pipeline.work.flow import RELEASE_TABLES

FOLDER = Path(__file__).parent
MARK = "<!-- `make docs` writes all that follows. -->"


def settings_page(section: type[Section] = Settings, path: str = "") -> Iterator[str]:
    fields = {field.alias or name: field for name, field in section.model_fields.items()}
    if path:
        yield from ("| setting | default | meaning |", "|---|---|---|")
        for name, field in fields.items():
            choices = ", ".join(f"`{choice}`" for choice in _choices(field.annotation))
            meaning = _line(field.description) + (f" One of {choices}." if choices else "")
            yield f"| `{name}` | {_default(field)} | {meaning} |"
    for name, field in fields.items():
        for inner in _sections(field.annotation):
            place = f"{path}.{name}".lstrip(".")
            repeated = get_origin(field.annotation) is tuple
            heading = f"[[{place}]]" if repeated else f"[{place}]"
            yield f"\n{'###' if path else '##'} `{heading}`\n\n{_line(inner.__doc__)}\n"
            yield from settings_page(inner, place)


def tables_page() -> Iterator[str]:
    for table in RELEASE_TABLES:
        where = "" if table.kept == "exported" else " In the database only."
        where += " Its figures are tracked in `revisions`." if table.revised_by else ""
        yield f"\n## `{table.name}`\n\n{table.description}{where}\n"
        yield from ("| column | type | meaning |", "|---|---|---|")
        for column in table.columns:
            name = f"**`{column.name}`**" if column.name in table.key else f"`{column.name}`"
            kind = column.type.lower() + ("?" if column.optional else "")
            yield f"| {name} | {kind} | {_line(column.description)} |"
        if table.extra_columns:
            yield f"| others | | {table.extra_columns} |"


def _sections(annotation: Any) -> list[type[Section]]:
    if isinstance(annotation, type) and issubclass(annotation, Section):
        return [annotation]
    return [found for inner in get_args(annotation) for found in _sections(inner)]


def _choices(annotation: Any) -> list[object]:
    if get_origin(annotation) is Literal:
        return list(get_args(annotation))
    return [choice for inner in get_args(annotation) for choice in _choices(inner)]


def _default(field: FieldInfo) -> str:
    if field.is_required():
        return "required"
    if field.default_factory or field.default in (None, (), {}) or _sections(field.annotation):
        return ""
    return f"`{json.dumps(to_jsonable_python(field.default), ensure_ascii=False)}`"


def _line(text: str | None) -> str:
    return " ".join((text or "").split()).replace("|", "\\|")


def pages() -> dict[Path, str]:
    """Return each page as it should be: its own opening, then what the source describes."""
    written = {FOLDER / "settings.md": settings_page(), FOLDER / "tables.md": tables_page()}
    return {
        path: path.read_text(encoding="utf-8").partition(MARK)[0] + "\n".join([MARK, *lines, ""])
        for path, lines in written.items()
    }


if __name__ == "__main__":
    for page, text in pages().items():
        page.write_text(text, encoding="utf-8")

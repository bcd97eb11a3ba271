"""Fill the templates. Every value is escaped, so users' text stays text."""

import re
from functools import cache
from importlib.resources import files
from typing import Any

from jinja2 import Environment, PackageLoader, StrictUndefined
from markupsafe import Markup, escape

from hpi_pipeline.errors import listing
from hpi_pipeline.release import labels, notes, wording
from hpi_pipeline.report import formatting


def render(template: str, **context: Any) -> str:
    return _environment().get_template(template).render(context)


@cache
def _environment() -> Environment:
    environment = Environment(
        loader=PackageLoader("hpi_pipeline.report"),
        autoescape=True,
        undefined=StrictUndefined,
        lstrip_blocks=True,
    )
    environment.policies["json.dumps_kwargs"] = {"separators": (",", ":"), "allow_nan": False}
    environment.globals |= {
        "static": _static,
        "interval": formatting.interval,
        "digits_for": formatting.digits_for,
        "incomplete_warning": notes.incomplete_warning,
        "index_unit": wording.index_unit,
        "series_unit": wording.series_unit,
    }
    environment.filters |= {
        "number": formatting.number,
        "amount": formatting.amount,
        "counted": formatting.counted,
        "percent": formatting.percent,
        "listing": listing,
        "with_code": _with_code,
        "words": labels.in_words,
        "stage": labels.stage_label,
        "quarter": wording.quarter_name,
        "period": lambda row: wording.period_name(row["quarter"], row.get("precision", "quarter")),
        "day": wording.day_name,
    }
    return environment


def _with_code(text: str) -> Markup:
    """Escape a note, and set what it has in backticks as code."""
    return Markup(re.sub(r"`([^`]+)`", r"<code>\1</code>", str(escape(text))))


@cache
def _static(name: str) -> Markup:
    return Markup((files("hpi_pipeline.report") / "static" / name).read_text(encoding="utf-8"))

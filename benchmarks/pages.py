"""Write docs/benchmarks.md and the README's figures from templates/ and the kept results.

A template types no measured figure. `x | f(1, "%")` shows one to one decimal place, and
`"words" | given(condition)` ties a sentence to the figures that it rests on.
"""

import math
import re
import textwrap
from pathlib import Path

from jinja2 import Environment, FileSystemLoader, StrictUndefined

from benchmarks.results import Results

ROOT = Path(__file__).resolve().parents[1]
_README_FIGURES = re.compile(r"(?s)<!-- From benchmarks/templates.*?<!-- End of the figures. -->\n")


def render(results: Results) -> tuple[dict[Path, str], list[str]]:
    """Return each page as it should be, and any words that the figures don't bear out."""
    untrue = []

    def given(words: str, condition: bool) -> str:
        if not condition:
            untrue.append(words)
        return words

    def figure(value: float, places: int = 0, unit: str = "") -> str:
        if not math.isfinite(value):
            raise ValueError(f"A figure on the page is {value}. Look in benchmarks/results.")
        return f"{float(value):,.{places}f}{unit}"

    templates = Environment(
        loader=FileSystemLoader(Path(__file__).with_name("templates")),
        undefined=StrictUndefined,
        trim_blocks=True,
    )
    templates.filters |= {"f": figure, "given": given}

    def fill(name: str) -> str:
        return _wrapped(templates.get_template(name).render(results))

    readme = (ROOT / "README.md").read_text(encoding="utf-8")
    before, after = _README_FIGURES.split(readme)
    return {
        ROOT / "docs" / "benchmarks.md": fill("benchmarks.md"),
        ROOT / "README.md": before + fill("readme.md") + after,
    }, untrue


def _wrapped(text: str) -> str:
    """Fill paragraphs and the items of lists to the width of the other pages."""
    wrapper = textwrap.TextWrapper(100, break_long_words=False, break_on_hyphens=False)
    lines = []
    for part in re.sub(r"(?<=[^\n|>])\n *(?=[^\s|<-])", " ", text).splitlines():
        wrapper.subsequent_indent = "  " * part.startswith("- ")
        lines.append(part if part.startswith(("|", "<")) else wrapper.fill(part))
    return "\n".join(lines) + "\n"

"""Features that a column of text would give in another form."""

from collections.abc import Iterator

from hpi_pipeline.database import literal
from hpi_pipeline.intake.drafting.sample import Column
from hpi_pipeline.mix.terms import MOST_LEVELS

_MAIN_GROUPS = 20


def recodings(column: Column, name: str) -> Iterator[tuple[str, str]]:
    """Yield a suffix for each form's name, with its SQL. `name` is the column's, quoted."""
    levels = len(column.counts)
    if column.kind != "text" or not 12 < levels < 1000 or column.is_named("area"):
        return
    # Such as "10 TO 12" and "3 bed", whose levels may be too many or may change.
    if column.share(r"(\D{1,6} )?\d{1,4}(\D.{0,15})?") > 0.9:
        first, last = (
            f"nullif(regexp_extract({name}, '{digits}'), '')::DOUBLE"
            for digits in ("[0-9]+", "[0-9]+$")
        )
        is_range = column.share(r"\d+ ?(?i:-|to|~|–) ?\d+") > 0.8
        yield "_number", f"({first} + {last}) / 2" if is_range else first
    main = column.counts[:_MAIN_GROUPS]
    if levels > MOST_LEVELS and main.sum() > 0.7 * column.counts.sum():
        yield "_group", f"if({name} IN ({', '.join(map(literal, main.index))}), {name}, 'other')"

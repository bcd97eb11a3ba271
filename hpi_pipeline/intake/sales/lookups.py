"""Add columns to sales from a look-up table, joined on a key."""

from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from hpi_pipeline.errors import InputError, listing
from hpi_pipeline.intake.columns.naming import mapped_sources
from hpi_pipeline.intake.columns.survey import TextFormat
from hpi_pipeline.intake.columns.typed_table import TypedTable, decide_formats
from hpi_pipeline.intake.files.text_table import read_table
from hpi_pipeline.intake.notes import Note, Tally
from hpi_pipeline.intake.sales.steps import examples, with_column
from hpi_pipeline.settings.sales import Kind, Lookup


class KeyIndex:
    """Finds keys whatever their case and leading zeros, unless those tell two keys apart."""

    def __init__(self, parts: Sequence[pa.Array]) -> None:
        distinct = [len(_keys(parts, exact).unique()) for exact in (True, False)]
        self._exact = distinct[0] > distinct[1]
        keys = pd.Index(_keys(parts, self._exact).to_numpy(zero_copy_only=False), dtype=object)
        self._rows = np.flatnonzero(~keys.duplicated() & keys.notna())
        self._keys = keys[self._rows]

    def find(self, parts: Sequence[pa.Array]) -> NDArray[np.int64]:
        """Return the first row that has each key, or -1."""
        coded = _keys(parts, self._exact).dictionary_encode(null_encoding="encode")
        wanted = pd.Index(coded.dictionary.to_numpy(zero_copy_only=False), dtype=object)
        rows = np.append(self._rows, -1)[self._keys.get_indexer(wanted)]
        return np.asarray(rows[np.asarray(coded.indices)])


def _keys(parts: Sequence[pa.Array], exact: bool) -> pa.Array:
    texts = [part.combine_chunks() if isinstance(part, pa.ChunkedArray) else part for part in parts]
    texts = [TextFormat().read(text.cast(pa.string())) for text in texts]
    if not exact:
        texts = [pc.ascii_ltrim(pc.utf8_lower(text), "0") for text in texts]
    return pc.binary_join_element_wise(*texts, "\x1f")


class LookupTable:
    """The step that joins one table. Where the sales already have a value, it stays."""

    def __init__(self, lookup: Lookup, path: Path, name: str, kinds: Mapping[str, Kind]) -> None:
        self.label, self._name = f"the look-up {name}", name
        self.needs: Sequence[str] = list(lookup.key)
        self.gives: Sequence[str] = list(lookup.columns)
        keys = {f"key {column}": headers for column, headers in lookup.key.items()}
        mapping = keys | lookup.columns
        table = read_table(path, lookup, [h for each in mapping.values() for h in each], name)
        texts: dict[str, Kind] = dict.fromkeys(keys, "text")
        self.typed = TypedTable(table, mapped_sources(table, mapping), {**kinds, **texts})
        decide_formats([[self.typed]])
        self._table = pa.concat_tables(self.typed.rows()).combine_chunks()
        self.typed.warn_of_unreadable()
        self._index = KeyIndex([self._table[key] for key in keys])
        self._refuse_conflicts(list(keys))
        self._rows, self._unmatched = 0, Tally()

    def _refuse_conflicts(self, keys: list[str]) -> None:
        first = self._index.find([self._table[key] for key in keys])
        repeats = np.flatnonzero((first >= 0) & (first != np.arange(len(first))))
        later, earlier = (self._table.take(rows).to_pandas() for rows in (repeats, first[repeats]))
        for name in self.gives:
            differs = (later[name] != earlier[name]) & (later[name].notna() | earlier[name].notna())
            for row in np.flatnonzero(differs):
                raise InputError(
                    f"{self._name} gives the key {listing(later.loc[row, keys])} two values of "
                    f"{name}, on lines {earlier['line'][row]} and {later['line'][row]}. "
                    "Keep one row for each key, or join on more columns."
                )

    def apply(self, rows: pa.Table) -> pa.Table:
        found = self._index.find([rows[name] for name in self.needs])
        self._rows += len(rows)
        self._unmatched.add((found < 0).sum(), examples(rows, found < 0, self.needs))
        for name in self.gives:
            values = self._table[name].take(pa.array(found, mask=found < 0))
            if name in rows.column_names:
                if rows[name].type != values.type:
                    raise InputError(
                        f"{name} is of one type in the sales and another in {self._name}. "
                        "Give it in `types`."
                    )
                values = pc.coalesce(rows[name], values)
            rows = with_column(rows, name, values)
        return rows

    def notes(self) -> Iterator[Note]:
        yield from self.typed.table.notes
        if self._unmatched.count:
            message = f"Of {self._rows:,} rows, no match was found for {self._unmatched}."
            yield Note("warning", self._name, message)
        elif self._rows:
            yield Note("info", self._name, f"All {self._rows:,} rows found a match.")

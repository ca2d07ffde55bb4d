"""A stored table as a stream of pandas frames, in which one column of text stands for the keys of a group."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from quadspark.output.result import StoredTable

BATCH_ROWS = 1 << 17
GROUP = "group"
_NULL, _BETWEEN = "\0", "\x1f"  # so that a null stays apart from the text "null", and two keys from one with a comma


def frames(table: StoredTable, columns: list[str], keys: Sequence[str] = ()) -> Iterator[pd.DataFrame]:
    """Frames of a worthwhile size, however small the part files. The last one may be empty."""

    def frame(batches: list[pa.RecordBatch]) -> pd.DataFrame:
        rows = pa.Table.from_batches(batches)
        rows = rows.select(columns).add_column(0, GROUP, group_labels(rows, keys)) if keys else rows
        # Text stays in Arrow's buffers: Python strings would cost more than all the arithmetic.
        text = dict.fromkeys([pa.string(), pa.large_string()], pd.StringDtype("pyarrow"))
        return rows.to_pandas(types_mapper=text.get, ignore_metadata=True)

    waiting: list[pa.RecordBatch] = []
    rows = 0
    for batch in table.batches([*keys, *columns]):
        if rows >= BATCH_ROWS:
            yield frame(waiting)
            waiting, rows = [], 0
        waiting.append(batch)
        rows += batch.num_rows
    yield frame(waiting) if waiting else pd.DataFrame({name: np.zeros(0, np.int64) for name in columns})


def group_labels(rows: pa.Table, keys: Sequence[str]) -> pa.ChunkedArray:
    texts = []
    for key in keys:
        coded = rows[key].combine_chunks().dictionary_encode()
        values = coded.dictionary
        if pa.types.is_timestamp(values.type):
            values = values.cast(pa.timestamp(values.type.unit)).cast(pa.string())
            values = pc.replace_substring_regex(values, r"( 00:00:00)?\.0+$", "")
        texts.append(values.cast(pa.string()).take(coded.indices).fill_null(_NULL))
    return pa.chunked_array([pc.binary_join_element_wise(*texts, _BETWEEN)])


def readable(table: pd.DataFrame) -> pd.DataFrame:
    """The table with its labels of groups as a person would write them."""
    if GROUP not in table:
        return table
    return table.assign(**{GROUP: [label.replace(_NULL, "(null)").replace(_BETWEEN, ", ") for label in table[GROUP]]})

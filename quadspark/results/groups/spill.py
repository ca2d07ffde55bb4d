"""Keeps the tables of windows that are counted in turn on disk, until they are written."""

from __future__ import annotations

import tempfile
from collections.abc import Iterator

import pyarrow as pa

from quadspark.runtime.failures import writing_to


class SpilledTable:
    """A table in a temporary file without a name, which so goes with the process at the latest."""

    def __init__(self, schema: pa.Schema) -> None:
        self._schema, self._folder = schema, tempfile.gettempdir()
        self._what = f"temporary folder {self._folder} (TMPDIR)"
        with writing_to(self._folder, self._what):
            self._file = tempfile.TemporaryFile(prefix="quadspark-")  # noqa: SIM115 (the reader closes it)
            self._writer = pa.ipc.new_stream(self._file, schema, options=pa.ipc.IpcWriteOptions(compression="lz4"))

    def add(self, rows: pa.RecordBatchReader) -> None:
        with writing_to(self._folder, self._what):
            for batch in rows:
                self._writer.write_batch(batch)

    def reader(self) -> pa.RecordBatchReader:
        """All rows, in the order in which they were added. No more can be added then."""
        with writing_to(self._folder, self._what):
            self._writer.close()
            self._file.seek(0)
        return pa.RecordBatchReader.from_batches(self._schema, self._batches())

    def _batches(self) -> Iterator[pa.RecordBatch]:
        with self._file:
            yield from pa.ipc.open_stream(self._file)

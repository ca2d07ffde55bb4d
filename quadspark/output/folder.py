"""The result folder that a command fills and then commits."""

from __future__ import annotations

import json
from collections.abc import Iterator, Mapping, Sequence
from contextlib import AbstractContextManager, ExitStack, contextmanager
from typing import TYPE_CHECKING, Any

import pyarrow as pa

from quadspark.errors import InputError
from quadspark.output import arrow_tables, refusals
from quadspark.output.layout import FORMAT_VERSION, FORMATS
from quadspark.output.result import stored_table
from quadspark.output.staging import Staging
from quadspark.runtime.failures import writing_to
from quadspark.runtime.progress import log
from quadspark.runtime.shared_paths import require_all_rows
from quadspark.runtime.storage import filesystem, join
from quadspark.version import __version__

if TYPE_CHECKING:
    from pyspark.sql import DataFrame, SparkSession


class ResultFolder:
    """A context manager. Entering it refuses an unsafe output; nothing shows at `path` until `commit`."""

    def __init__(
        self,
        path: str,
        *,
        overwrite: bool = False,
        inputs: Sequence[str] = (),
        format: str = "parquet",
        formula_guard: bool = True,
        spark: SparkSession | None = None,
    ) -> None:
        if format not in FORMATS:
            raise InputError(f"Unknown output format '{format}'. Choose from: {', '.join(FORMATS)}.")
        self.path = str(path)
        self.described = f"output {self.path}"
        self._overwrite = overwrite
        self._inputs = [str(source) for source in inputs]
        self._format = format
        self._formula_guard = formula_guard
        self._files = filesystem(self.path, spark)
        self._output = self._files.canonical(self.path)
        self._staging = Staging(self._files, self._output, self.path)
        self._contents: set[str] = set()
        self._tables: dict[str, dict[str, Any]] = {}

    def __enter__(self) -> ResultFolder:
        refusals.refuse_unreplaceable(self._output, self.path)
        self.refuse_overlap(self._inputs)
        with ExitStack() as stack:
            stack.enter_context(self._staging.reserved())
            self._refuse_existing()
            self._reservation = stack.pop_all()
        refusals.warn_of_export_suffix(self.path)
        return self

    def __exit__(self, *error: object) -> None:
        self._reservation.close()

    def refuse_overlap(self, inputs: Sequence[str]) -> None:
        refusals.refuse_overlap(self._output, self.path, inputs)

    def refuse_inside(self, scratch: str) -> None:
        refusals.refuse_scratch_inside(self._output, self.path, scratch)

    @property
    def private_folder(self) -> str:
        """A place beside the output for files that are no part of the result. It goes when the run ends."""
        return self._staging.private_folder

    def write_table(
        self, name: str, table: pa.Table | pa.RecordBatchReader | DataFrame, counted: int | None = None
    ) -> None:
        """Write `name`/part-*.parquet or .csv, and stop unless they hold as many rows as the run has `counted`.

        A DataFrame is read more than once, so materialise it first. A reader is written a batch at a time, each as a
        Parquet row group, while it makes the next batch: that must not reuse the buffers of the one before.
        """
        with self._writing():
            folder = self._stage(f"{name}/")
            if isinstance(table, pa.Table | pa.RecordBatchReader):
                schema = arrow_tables.plain_schema(table.schema)
                written = arrow_tables.write_parts(self._files, folder, table, self._format, self._formula_guard)
            else:
                from quadspark.engines.spark.schemas import arrow_schema
                from quadspark.output import spark_tables

                schema = arrow_schema(table)
                written = spark_tables.write_parts(self._files, folder, table, self._format, self._formula_guard)
                counted = table.count() if counted is None else counted
        if counted is not None:
            require_all_rows(written.rows, counted, f"new {name}/ of the {self.described}")
        columns = {field.name: str(field.type) for field in schema}
        self._tables[name] = {"format": self._format, "columns": columns, "guarded_cells": written.guarded_cells}
        advice = " Use Parquet, or --no-formula-guard, to get them unchanged."
        self._warn_of_guard(f"{name}/", written.guarded_cells, advice)

    def read_back(self, name: str) -> pa.RecordBatchReader:
        """A table that was written and is not yet committed, a batch at a time."""
        table = stored_table(self._files, self._staging.folder(), name, self._tables[name])
        return pa.RecordBatchReader.from_batches(table.schema, table.batches(table.schema.names))

    def write_csv(self, name: str, table: pa.Table) -> None:
        """Write one small CSV file, whatever the folder's format."""
        with self.file(name) as local:
            guarded = arrow_tables.write_csv(local, table.schema, arrow_tables.slices(table), self._formula_guard)
        self._warn_of_guard(name, guarded, "")

    def write_text(self, name: str, text: str) -> None:
        with self._writing():
            self._files.write_text(self._stage(name), text)

    @contextmanager
    def file(self, name: str) -> Iterator[str]:
        """A local file name to write; the file joins the result under `name`."""
        with self._writing(), self._files.writing(self._stage(name)) as local:
            yield local

    def commit(self, summary: Mapping[str, Any]) -> None:
        """Write summary.json and put the result in place."""
        described = {
            "format_version": FORMAT_VERSION if "groups" in self._tables else 1,
            **summary,
            "version": __version__,
            "contents": sorted(self._contents),
            "tables": self._tables,
        }
        with self._writing():
            self._staging.commit(json.dumps(described, indent=2, default=_json_value) + "\n", self._refuse_existing)

    def _writing(self) -> AbstractContextManager[None]:
        return writing_to(self._output, self.described)

    def _stage(self, name: str) -> str:
        top, slash, _ = name.partition("/")
        self._contents |= {name, top + slash}
        return join(self._staging.folder(), name.removesuffix("/"))

    def _refuse_existing(self) -> None:
        refusals.refuse_existing(self._files, self._output, self.path, self._overwrite)

    @staticmethod
    def _warn_of_guard(name: str, cells: int, advice: str) -> None:
        if cells:
            log.warning(
                "Put an apostrophe before %s in %s that a spreadsheet would run as a formula.%s",
                "1 value" if cells == 1 else f"{cells:,} values",
                name,
                advice,
            )


def _json_value(value: Any) -> Any:
    """NumPy's numbers and arrays, and paths."""
    return value.tolist() if hasattr(value, "tolist") else str(value)

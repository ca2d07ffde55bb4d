"""Decides whether a run may write a catalog table, and replaces its rows.

A table that exists is never dropped, renamed or redefined. So it keeps its format, location, grants, history and other
partitions. One INSERT OVERWRITE replaces the rows of a table with transactions, and `staged_files` those of any other.
"""

from __future__ import annotations

import os
import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from functools import partial

import pyarrow as pa
from pyspark.errors import PySparkException
from pyspark.sql import DataFrame, SparkSession
from pyspark.sql.pandas.types import from_arrow_schema
from pyspark.sql.types import StructType

from quadspark.errors import InputError
from quadspark.input.listing import is_hidden
from quadspark.output import refusals
from quadspark.output.arrow_tables import plain_schema
from quadspark.output.catalog import staged_files
from quadspark.output.catalog.definition import TableDefinition, describe, name_parts, sql_name
from quadspark.output.catalog.destination import Destination, spelled
from quadspark.output.spark_tables import as_dataframe
from quadspark.runtime.failures import explain
from quadspark.runtime.progress import log
from quadspark.runtime.shared_paths import refuse_unless_executors_write, require_all_rows
from quadspark.runtime.storage import filesystem, has_jvm, join

# What tells an earlier table of each kind from any other.
_OWN_COLUMNS = {
    "nodes": {"id", "degree", "quadrangles", "i_quad", "o_quad"},
    "edges": {"src", "dst", "quadrangles", "paths", "quad"},
    "groups": {"nodes", "edges", "quadrangles", "average_i_quad", "global_quad"},
}
_INTEGERS = ("tinyint", "smallint", "int", "bigint")
# Delta's append-only tables, and Hive's ACID tables.
_NEVER_OVERWRITTEN = re.compile(r"(?<=[\[, ])(delta\.appendOnly|transactional)=true", re.IGNORECASE)
_UNSAFE_IN_SQL = re.compile(r"['\\\x00-\x1f]|\$\{")  # the last is a variable to Spark's SQL
_NULL_PARTITION = "__HIVE_DEFAULT_PARTITION__"


class CatalogTable:
    """Where a run puts its nodes. Creating one refuses a table that the run must not replace.

    If it `holds` edges or groups instead, that word is added to its name: db.name_edges.
    `partition` gives the value of each partition column. `input_tables` and `paths` are what else the run reads or
    writes, which the table must not overlap. The paths include the `locations` of those tables.
    """

    def __init__(
        self,
        spark: SparkSession,
        name: str,
        *,
        overwrite: bool,
        holds: str = "nodes",
        partition: Mapping[str, str] | None = None,
        input_tables: Sequence[str] = (),
        paths: Sequence[str] = (),
    ) -> None:
        self._spark = spark
        self._holds = holds
        if holds != "nodes":
            name = re.sub(r"`?\Z", lambda end: f"_{holds}{end[0]}", name.rstrip(), count=1)
        self.shown = name
        self._overwrite = overwrite
        self._partition = {column.lower(): value for column, value in (partition or {}).items()}
        self._paths = paths
        self._is_staged: bool | None = None
        *self._namespace, self._table = name_parts(name)
        self._name = sql_name(*self._namespace, self._table)
        for column, value in self._partition.items():
            if value in ("", _NULL_PARTITION) or _UNSAFE_IN_SQL.search(value):
                raise InputError(f"--output-partition {column} needs a value, without quotes, backslashes or '${{'.")
        with self._as_refusal():
            if self._namespace and not spark.catalog.databaseExists(sql_name(*self._namespace)):
                raise InputError(f"The database of the output table {name} does not exist. Create it, or name another.")
            if any(self._full_name(source) == self._full_name(name) for source in input_tables):
                raise InputError(f"The output table {name} is an input of this run. Choose another.")
            self._existing()

    def check_writable(self, schema: pa.Schema, has_rows: bool = True) -> None:
        """Find out, before the count and without changing a row, that a table of this schema can be written."""
        columns = from_arrow_schema(plain_schema(schema))
        with self._as_refusal():
            destination = self._existing(columns, has_rows)
            if destination is None:
                self._try_to_create(columns)
                return
            self._refuse_unshared(destination.folder())
            no_rows = destination.insert_statement("INTO", _no_rows(destination))
            if not staged_files.is_bare_folder(destination):
                self._spark.sql(no_rows)
                return
            # Here an empty insert would add the partition, and so wake the jobs that wait for it.
            plan = self._spark.sql(f"EXPLAIN {no_rows}").collect()
            if not plan[0][0].startswith("== Physical Plan"):
                raise OSError(" ".join(" ".join(row[0] for row in plan).split()))
            if has_jvm(self._spark):
                trial = join(destination.table.details["Location"], f"_quadspark_trial_{os.urandom(6).hex()}")
                files = filesystem(trial, self._spark)
                files.make_folder(trial)
                files.delete(trial)
            self._can_stage(destination)
            self._existing()  # The trial may have brought back the rows that a killed run had moved away.

    @contextmanager
    def replaced_by(
        self, rows: DataFrame | pa.Table | pa.RecordBatchReader, counted: int | None = None
    ) -> Iterator[None]:
        """Run the block, and only if that succeeds replace the rows of the table, or of its partition.

        The new rows must be as many as the run has `counted`. Where they can be staged, they are before the block runs.
        """
        with as_dataframe(self._spark, rows) as frame, ExitStack() as stack:
            counted = frame.count() if counted is None else counted
            destination = self._existing(frame.schema, counted > 0)  # It may have changed during the count.
            commit = stack.enter_context(self._prepared(destination, frame, counted)) if destination else None
            yield
            if commit is None and not counted and _has_text_ids(frame):
                # They may be text only because nothing told their type, which would shut out every later run.
                log.warning("The table %s will be created by the first run that has rows.", self.shown)
                return
            try:
                if commit is None:
                    self._create(self._name, frame.schema)
                    destination = self._existing(frame.schema, counted > 0)
                    assert destination
                    commit = stack.enter_context(self._prepared(destination, frame, counted))
                commit()
            except BaseException:
                log.warning("The result folder is complete, but the table %s is not. Repeat the run.", self.shown)
                raise

    @contextmanager
    def _prepared(self, destination: Destination, frame: DataFrame, counted: int) -> Iterator[Callable[[], None]]:
        """Do all that leaves the table as it is, and give the function that does the rest."""

        def commit() -> None:
            replace_rows()
            require_all_rows(destination.rows().count(), counted, f"output table {self.shown}")

        view = f"quadspark_{os.urandom(6).hex()}"
        ours = {name.lower(): name for name in frame.columns}
        columns = ", ".join(sql_name(ours[column]) for column in destination.written_columns)
        query = f"SELECT {columns} FROM {view}" if counted else _no_rows(destination)
        with ExitStack() as stack:
            frame.createTempView(view)
            stack.callback(self._spark.catalog.dropTempView, view)
            replace_rows: Callable[[], None] = partial(destination.overwrite, query)
            if self._can_stage(destination):
                staging = staged_files.staged(destination, self.shown, query, counted, self._existing)
                replace_rows = stack.enter_context(staging)
            yield commit

    def _can_stage(self, destination: Destination) -> bool:
        """Whether the new files are written aside. Warns once of a table without transactions where they are not."""
        if not staged_files.is_bare_folder(destination):
            return False
        if self._is_staged is None:
            obstacle = staged_files.obstacle(destination, self.shown)
            self._is_staged = obstacle is None
            if obstacle:
                log.warning(
                    f"The new rows of the table {self.shown} cannot be written aside ({obstacle}), so Spark deletes "
                    "the old ones first. A failure would lose those, and no other run may write to the table meanwhile."
                )
        return self._is_staged

    def _try_to_create(self, columns: StructType) -> None:
        self._refuse_partition_clash(columns)
        trial = sql_name(*self._namespace, f"{self._table}__quadspark_{os.urandom(6).hex()}")
        try:
            self._create(trial, columns)
            location = describe(self._spark, trial).details.get("Location")
            self._refuse_unshared(location)
        finally:
            self._spark.sql(f"DROP TABLE IF EXISTS {trial}")
        if location:  # The real table will lie beside the trial's.
            refusals.refuse_table_overlap(join(os.path.dirname(location), self._table.lower()), self.shown, self._paths)

    def _refuse_unshared(self, location: str | None) -> None:
        if location and has_jvm(self._spark):
            refuse_unless_executors_write(self._spark, location, f"folder of the output table {self.shown}")

    def _create(self, name: str, columns: StructType) -> None:
        """Declared before it is filled, so that the files of a killed run belong to a table and block no retry."""
        fields = [f"{sql_name(field.name)} {field.dataType.simpleString()}" for field in columns]
        fields += [f"{sql_name(column)} string" for column in self._partition]
        statement = f"CREATE TABLE IF NOT EXISTS {name} ({', '.join(fields)}) {self._default_format()}"
        if self._partition:
            statement += f" PARTITIONED BY ({', '.join(map(sql_name, self._partition))})"
        try:
            self._spark.sql(statement)
        except Exception:
            if not self._spark.catalog.tableExists(name):  # Otherwise another run has just made it.
                raise

    def _default_format(self) -> str:
        """Without this clause Spark 3.5 makes a Hive table of text. A platform that hides its default needs none."""
        try:
            return f"USING {self._spark.conf.get('spark.sql.sources.default')}"
        except PySparkException:
            return ""

    def _existing(self, columns: StructType | None = None, has_rows: bool = True) -> Destination | None:
        """What the run would replace, if the table exists. That is refused unless rows with these columns may."""
        if not self._spark.catalog.tableExists(self._name):
            return None
        table = describe(self._spark, self._name)
        if "VIEW" in table.details.get("Type", "VIEW") or not table.columns.keys() >= _OWN_COLUMNS[self._holds]:
            raise self._refusal("is not an earlier result, so not even --overwrite replaces it. Choose another.")
        if rule := _NEVER_OVERWRITTEN.search(table.details.get("Table Properties", "")):
            raise self._refusal(f"has {rule[0]}, so Spark cannot replace its rows. Choose another.")
        self._refuse_other_partitioning(table)
        if columns is not None:
            self._refuse_other_columns(table, columns, has_rows)
        destination = Destination(self._spark, (*self._namespace, self._table), table, self._partition_values(table))
        for location in filter(None, [table.details.get("Location"), destination.folder()]):
            refusals.refuse_table_overlap(location, self.shown, self._paths)
        if not self._overwrite and self._has_rows(destination):
            where = " in that partition" if self._partition else ""
            raise self._refusal(f"already has rows{where}. Pass --overwrite to replace them, or choose another.")
        return destination

    def _has_rows(self, destination: Destination) -> bool:
        """Files count too, if they lie where a new partition would and the catalog has not been told of them."""
        self._spark.sql(f"REFRESH TABLE {self._name}")
        if not destination.rows().isEmpty():
            return True
        if not (self._partition and destination.has_partitions_in_catalog and has_jvm(self._spark)):
            return False
        folder = str(destination.folder())
        files = filesystem(folder, self._spark).list(folder)
        return not destination.partition_details() and not all(is_hidden(file.name) for file in files)

    def _partition_values(self, table: TableDefinition) -> dict[str, str]:
        values = {}
        for column in table.partition_columns:
            kind, given = table.columns[column], self._partition[column]
            value = spelled(self._spark, given, kind)
            if value is None:
                raise self._refusal(f"has a {kind} in {column}, which '{given}' is not. Give a whole {kind}.")
            values[column] = value
        return values

    def _refuse_other_partitioning(self, table: TableDefinition) -> None:
        if set(table.partition_columns) == set(self._partition):
            return
        if not table.partition_columns:
            raise self._refusal("has no partition columns. Leave out --output-partition, or choose another.")
        flags = " ".join(f"--output-partition {column}=VALUE" for column in table.partition_columns)
        raise self._refusal(f"is partitioned, and a run replaces one partition. Name it with {flags}.")

    def _refuse_partition_clash(self, columns: StructType) -> None:
        if clash := [name for name in columns.names if name.lower() in self._partition]:
            raise self._refusal(f"cannot be partitioned by {clash[0]}, which is a column of the {self._holds}.")

    def _refuse_other_columns(self, table: TableDefinition, columns: StructType, has_rows: bool) -> None:
        """An input without rows need not have had types, so then only the names count."""
        self._refuse_partition_clash(columns)
        ours = {field.name.lower(): field.dataType.simpleString() for field in columns}
        theirs = {column: kind for column, kind in table.columns.items() if column not in self._partition}
        problems = [f"it lacks {column} {kind}" for column, kind in ours.items() if column not in theirs]
        for column, kind in theirs.items():
            if column not in ours:
                problems.append(f"this run has no {column}")
            elif has_rows and not _holds(kind, ours[column]):
                problems.append(f"its {column} is {kind}, not {ours[column]}")
        if problems:
            raise self._refusal(f"has other columns: {'; '.join(problems)}. Alter or drop it, or choose another.")

    def _full_name(self, name: str) -> list[str]:
        current = [self._spark.catalog.currentCatalog(), self._spark.catalog.currentDatabase()]
        parts = name_parts(name)
        return [part.lower() for part in current[: max(3 - len(parts), 0)] + parts]

    def _refusal(self, problem: str) -> InputError:
        return InputError(f"The output table {self.shown} {problem}")

    @contextmanager
    def _as_refusal(self) -> Iterator[None]:
        """Each catalog has exceptions of its own for a missing right or feature."""
        try:
            yield
        except InputError:
            raise
        except Exception as error:
            raise self._refusal(f"cannot be written. {explain(error)} Mend that, or choose another.") from error


def _has_text_ids(frame: DataFrame) -> bool:
    """A table of groups has no ids, and so its keys count."""
    types = dict(frame.dtypes)
    return types.get("id", types.get("src", frame.dtypes[0][1])) == "string"


def _no_rows(destination: Destination) -> str:
    """A query that has the destination's own columns, and no rows."""
    nulls = (f"CAST(NULL AS {destination.table.columns[column]})" for column in destination.written_columns)
    return f"SELECT {', '.join(nulls)} WHERE false"


def _holds(kind: str, other: str) -> bool:
    """Whether a column of one SQL type holds every value of another."""
    return kind == other or (kind in _INTEGERS and other in _INTEGERS[: _INTEGERS.index(kind)])

"""Opens a database's table with the values that the database holds, where Spark's types for them would not do."""

from __future__ import annotations

import re
from collections.abc import Mapping
from dataclasses import replace

import numpy as np
from pyspark.sql import DataFrame, SparkSession
from pyspark.sql import functions as F
from pyspark.sql import types as T

from quadspark.edges import is_key
from quadspark.input.options import ReadOptions
from quadspark.input.rows.columns import ID_ROLES
from quadspark.input.sources import Source
from quadspark.input.spark.checks import quoted
from quadspark.input.spark.jdbc import PARTITIONING, jdbc_options, load_jdbc
from quadspark.input.spark.typed.table import TypedTable

_WIDER_IN_SQLITE = {"tinyint": "bigint", "smallint": "bigint", "int": "bigint", "float": "double"}


class _Database:
    def __init__(self, spark: SparkSession, options: dict[str, str]) -> None:
        self._spark, self.options = spark, options
        self.system = options["url"].removeprefix("jdbc:").partition(":")[0].lower().replace("mariadb", "mysql")

    def load(self, types: Mapping[str, str]) -> DataFrame:
        """The table with these types for some columns. Those of the user's own customSchema stand."""
        own = self.options.get("customschema", "")
        named = {name.lower() for name in re.findall(r"(?:^|,)\s*`?([^`,\s]+)", own)}
        added = [f"{_quoted_name(name)} {kind}" for name, kind in types.items() if name.lower() not in named]
        schema = ", ".join(filter(None, [own, *added]))
        return load_jdbc(self._spark, self.options | ({"customschema": schema} if schema else {}))

    def first_text(self, column: str, **more: str) -> str:
        """A value of the column as the database spells it, or "" if it has none."""
        options = {name: value for name, value in self.options.items() if name not in PARTITIONING}
        options |= {"customschema": f"{_quoted_name(column)} string", "fetchsize": "1", **more}
        row = load_jdbc(self._spark, options).select(quoted(column)).where(quoted(column).isNotNull()).first()
        return row[0] if row else ""

    def shows_in_session_zone(self, column: str) -> bool:
        """Whether a column of MySQL is a TIMESTAMP, which is an instant, and no DATETIME."""
        statements = (f"SET time_zone = '{zone}'" for zone in ("+00:00", "+05:17"))
        in_utc, elsewhere = (self.first_text(column, sessioninitstatement=statement) for statement in statements)
        # A query need not give the same row first each time, so the difference must be just that of the zones.
        return bool(np.datetime64(elsewhere) - np.datetime64(in_utc) == np.timedelta64(5 * 60 + 17, "m"))

    def add_columns(self, expressions: Mapping[str, str]) -> None:
        query = self.options.pop("query", None)
        table = self.options["dbtable"] if query is None else f"({query}) quadspark_query"
        added = ", ".join(f"{expression} AS {name}" for name, expression in expressions.items())
        self.options["dbtable"] = f"(SELECT *, {added} FROM {table}) quadspark_table"


def open_database(spark: SparkSession, source: Source, options: ReadOptions, node_list: bool) -> TypedTable:
    database = _Database(spark, jdbc_options(source.path, options.reader_options))
    table = TypedTable.of(source.name, database.load({}), options, node_list)
    if database.system == "sqlite":
        return _of_sqlite(database, table, options)
    # A driver that is told the zone of the database makes right instants by itself.
    is_told = re.search("(?i)(connection|server)timezone", " ".join([database.options["url"], *database.options]))
    times = [] if is_told else table.timestamps()
    if database.system == "mysql":
        return _of_mysql(database, table, times, options)
    zoneless = [
        role for role in times if re.fullmatch("[0-9-]+[ T][0-9:.]+", database.first_text(table.columns.name(role)))
    ]
    return table.without_the_zone_of_java(zoneless, options)


def _of_sqlite(database: _Database, table: TypedTable, options: ReadOptions) -> TypedTable:
    """SQLite's integers have 64 bits, and any column may hold any value, which the driver would turn into 0.

    So what a role reads comes as text, for our own checks. A column that a condition names must stay a number.
    """
    types = {name: _WIDER_IN_SQLITE[kind] for name, kind in table.frame.dtypes if kind in _WIDER_IN_SQLITE}
    conditions = f"{options.where or ''} {database.options.get('partitioncolumn', '')}".lower()
    integers = []
    for role in table.places:
        name, kind = table.columns.name(role), table.kind(role)
        is_date = isinstance(kind, (T.DateType, T.TimestampType))
        is_whole = isinstance(kind, (T.IntegralType, T.DecimalType)) and not is_key(role)
        if is_date or (is_whole and not re.search(rf"\b{re.escape(name.lower())}\b", conditions)):
            types[name] = "string"
            integers += [role] if is_whole and role in ID_ROLES else []
        elif role == "weight" and isinstance(kind, (T.IntegralType, T.BooleanType)):
            types[name] = "double"
    return replace(table, frame=database.load(types), integer_text=tuple(integers))


def _of_mysql(database: _Database, table: TypedTable, times: list[str], options: ReadOptions) -> TypedTable:
    """The server computes a further column for each role whose own would lose something on the way."""
    names = {role: table.columns.name(role) for role in table.places}
    instants = [role for role in times if database.shows_in_session_zone(names[role])]
    flags = [role for role in names if table.kind(role) == T.BooleanType()]  # The driver takes TINYINT(1) for one.
    computed = {role: f"CAST({_quoted_name(names[role])} AS SIGNED)" for role in flags}
    computed |= {role: f"TIMESTAMPDIFF(MICROSECOND, '1970-01-01', {_quoted_name(names[role])})" for role in times}
    computed |= {role: f"CAST(UNIX_TIMESTAMP({_quoted_name(names[role])}) * 1000000 AS SIGNED)" for role in instants}
    if not computed:
        return table
    database.add_columns({f"quadspark_{role}": expression for role, expression in computed.items()})
    table = replace(table, frame=database.load({}))
    for role in computed:
        value = F.col(f"quadspark_{role}")
        if role in instants:
            table = table.reading(role, F.timestamp_micros(value))
        elif role in times:
            table = table.reading_local_time(role, F.timestamp_micros(value), options)
        elif not is_key(role) or not table.frame.where(~value.isin(0, 1)).isEmpty():  # A real flag stays one.
            table = table.reading(role, value)
    return table


def _quoted_name(name: str) -> str:
    """As both Spark and MySQL quote a name."""
    return "`" + name.replace("`", "``") + "`"

"""A typed table on Spark, with the column that each role is read from."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

from pyspark.sql import Column, DataFrame
from pyspark.sql import functions as F
from pyspark.sql import types as T

from quadspark.calendars import UTC
from quadspark.edges import is_key
from quadspark.input.columnar import CHAR_TYPE
from quadspark.input.options import ReadOptions
from quadspark.input.rows.columns import ID_ROLES, ColumnRoles, choose, choose_node_columns
from quadspark.input.spark.checks import TEXT_TYPES, quoted


@dataclass(frozen=True)
class TypedTable:
    """--where sees the columns of `frame` as Spark gives them. A role may be read from a corrected copy at its end."""

    frame: DataFrame
    columns: ColumnRoles
    places: dict[str, int]  # of each role's column in the frame
    integer_text: tuple[str, ...] = ()  # the roles whose text the table types as whole numbers
    nanosecond_keys: tuple[str, ...] = ()

    @staticmethod
    def of(name: str, frame: DataFrame, options: ReadOptions, node_list: bool) -> TypedTable:
        id_types = (T.IntegralType, T.DecimalType, *TEXT_TYPES)
        not_ids = [at for at, field in enumerate(frame.schema) if not isinstance(field.dataType, id_types)]
        columns = (
            choose_node_columns(frame.columns, options.likely_id)
            if node_list
            else choose(name, frame.columns, options, not_ids)
        )
        return TypedTable(frame, columns, columns.roles)

    def kind(self, role: str) -> T.DataType:
        return self.frame.schema[self.places[role]].dataType

    def timestamps(self) -> list[str]:
        """The time and the keys, where those are instants to Spark."""
        return [
            role for role in self.places if (role == "time" or is_key(role)) and self.kind(role) == T.TimestampType()
        ]

    def reading(self, role: str, value: Column) -> TypedTable:
        frame = self.frame.select("*", value.alias(f"_quadspark_{role}_{len(self.frame.columns)}"))
        return replace(self, frame=frame, places=self.places | {role: len(self.frame.columns)})

    def reading_local_time(self, role: str, as_if_in_utc: Column, options: ReadOptions) -> TypedTable:
        """Read a role from times without a zone. As a key, such a time keeps its digits."""
        zone = options.time_zone or UTC
        return self.reading(role, F.to_utc_timestamp(as_if_in_utc, zone) if role == "time" else as_if_in_utc)

    def without_the_zone_of_java(self, roles: Sequence[str], options: ReadOptions) -> TypedTable:
        """Undo what Spark does to times that are stored without a zone: it takes them to be in that of its JVM."""
        if not roles:
            return self
        # A task must tell it, since the executors need not have the zone of the driver.
        asked = self.frame.sparkSession.range(0, 1, 1, 1).selectExpr("reflect('java.time.ZoneId', 'systemDefault')")
        zone, table = asked.collect()[0][0], self
        for role in roles:
            table = table.reading_local_time(role, F.from_utc_timestamp(quoted(self.columns.name(role)), zone), options)
        return table

    def by_role(self) -> DataFrame:
        """A column for each role, without the spaces that pad a char(n)."""
        numbered = self.frame.toDF(*(f"c{at}" for at in range(len(self.frame.columns))))

        def column(at: int) -> Column:
            is_char = self.frame.schema[at].metadata.get(CHAR_TYPE, "").startswith("char")
            return (
                F.rtrim(f"c{at}")
                if is_char or isinstance(self.frame.schema[at].dataType, T.CharType)
                else F.col(f"c{at}")
            )

        return numbered.select(*(column(at).alias(role) for role, at in self.places.items()))

    @property
    def has_integer_ids(self) -> bool:
        ids = [role for role in self.places if role in ID_ROLES]
        return all(role in self.integer_text or isinstance(self.kind(role), T.NumericType) for role in ids)

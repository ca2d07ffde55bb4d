"""Opens a table of a catalog."""

from __future__ import annotations

import re

from pyspark.errors import PySparkException
from pyspark.sql import DataFrame, SparkSession
from pyspark.sql import functions as F

from quadspark.errors import InputError
from quadspark.input.options import ReadOptions
from quadspark.input.sources import Source
from quadspark.input.spark import plans
from quadspark.input.spark.checks import quoted
from quadspark.input.spark.typed.table import TypedTable
from quadspark.runtime import storage

_SKIPPED_LINES = re.compile(r"(skip\.(header|footer)\.line\.count)(?:=| -> )0*[1-9]")
_PARTITION = "a partition column"


def open_table(spark: SparkSession, source: Source, options: ReadOptions, node_list: bool) -> TypedTable:
    name = source.path.removeprefix("table:")
    frame = spark.read.options(**options.reader_options).table(name)
    table = TypedTable.of(source.name, frame, options, node_list)
    details = _details(spark, name)
    _refuse_skipped_lines(frame, source.name, details)
    provider, serde = details.get("Provider", "").lower(), details.get("Serde Library", "").lower()
    stores_no_zones = provider == "orc" or (provider == "hive" and not re.search("parquet|avro", serde))
    # A partition column is no part of the files. Spark reads its text in the zone of the session.
    in_folders = [role for role in table.timestamps() if details.get(table.columns.name(role)) == _PARTITION]
    for role in in_folders if provider in ("hive", "orc", "parquet", "csv", "json", "avro") else ():
        as_written = F.from_utc_timestamp(quoted(table.columns.name(role)), F.current_timezone())
        table = table.reading_local_time(role, as_written, options)
    in_files = [role for role in table.timestamps() if role not in in_folders]
    return table.without_the_zone_of_java(in_files if stores_no_zones else [], options)


def _details(spark: SparkSession, name: str) -> dict[str, str]:
    """What the catalog says of a table, below its columns. Each partition column has the value `_PARTITION`."""
    try:
        rows = spark.sql(f"DESCRIBE TABLE EXTENDED {name}").collect()  # Spark has parsed the name as that of a table.
    except PySparkException:  # The right to read a table need not include this one.
        return {}
    details, section = {}, ""
    for key, value, *_ in rows:
        if key.startswith("# ") and key != "# col_name":
            section = key
        elif section:
            details[key] = _PARTITION if section == "# Partition Information" else value
    return details


def _refuse_skipped_lines(frame: DataFrame, name: str, details: dict[str, str]) -> None:
    """Hive leaves out the first or last lines of each file if a table's properties say so. Spark does not."""
    properties = [details.get(kind, "") for kind in ("Table Properties", "Storage Properties")]
    properties = properties if details.get("Provider", "").lower() == "hive" else []
    if storage.has_jvm(frame.sparkSession):  # Its plan shows the tables behind a view too.
        tables = [scan.relation().tableMeta() for scan in plans.scans(frame) if plans.is_hive_scan(scan)]
        properties += [own.properties().toString() for table in tables for own in (table, table.storage())]
    if skipped := _SKIPPED_LINES.search(" ".join(properties)):
        raise InputError(
            f"{name} has the property {skipped[1]}, which Spark ignores, so the {skipped[2]} of each file would be an "
            "edge. Give the table's folder as the input, or copy its rows with Hive to a table without that property."
        )

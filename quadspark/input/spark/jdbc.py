"""Opens a database's table or query through Spark's JDBC source."""

from __future__ import annotations

from collections.abc import Mapping

from pyspark.sql import DataFrame, SparkSession

from quadspark.errors import InputError
from quadspark.runtime.credentials import redact

# Java finds a driver by itself only on the JVM's own class path, which a jar from spark.jars is not on.
_DRIVERS = {
    "clickhouse": "com.clickhouse.jdbc.ClickHouseDriver",
    "databricks": "com.databricks.client.jdbc.Driver",
    "db2": "com.ibm.db2.jcc.DB2Driver",
    "duckdb": "org.duckdb.DuckDBDriver",
    "h2": "org.h2.Driver",
    "mariadb": "org.mariadb.jdbc.Driver",
    "mysql": "com.mysql.cj.jdbc.Driver",
    "oracle": "oracle.jdbc.OracleDriver",
    "postgresql": "org.postgresql.Driver",
    "redshift": "com.amazon.redshift.Driver",
    "snowflake": "net.snowflake.client.jdbc.SnowflakeDriver",
    "sqlite": "org.sqlite.JDBC",
    "sqlserver": "com.microsoft.sqlserver.jdbc.SQLServerDriver",
    "teradata": "com.teradata.jdbc.TeraDriver",
    "trino": "io.trino.jdbc.TrinoDriver",
}
# Without a fetch size, PostgreSQL's driver holds a whole partition in memory, and Oracle's fetches ten rows at a time.
_DEFAULTS = {"fetchsize": "10000"}
PARTITIONING = ("partitioncolumn", "lowerbound", "upperbound", "numpartitions")
# Spark takes its own options in any letter case, while those that it passes on to the driver must keep theirs.
_OURS = ("url", "dbtable", "query", "driver", "customschema", "sessioninitstatement", *PARTITIONING, *_DEFAULTS)
# In the last case Java has found only Spark's own wrapper of a driver that an earlier read named.
_NO_DRIVER = ("No suitable driver", "ClassNotFoundException", "DriverWrapper.<init>")


def jdbc_options(path: str, given: Mapping[str, str]) -> dict[str, str]:
    """`path` is the URL, or the table if the URL is among the options."""
    options = _DEFAULTS | {name.lower() if name.lower() in _OURS else name: value for name, value in given.items()}
    has_table = "dbtable" in options or "query" in options
    if path.startswith("jdbc:"):
        options["url"] = path
    elif not has_table:
        options["dbtable"], has_table = path, True
    if not has_table or "url" not in options:
        raise InputError("For JDBC, give the jdbc: URL as the input, and the table as --reader-option dbtable=NAME.")
    return options


def load_jdbc(spark: SparkSession, options: dict[str, str]) -> DataFrame:
    driver = options.get("driver") or _DRIVERS.get(options["url"].removeprefix("jdbc:").partition(":")[0].lower())
    if driver and (frame := _with_driver(spark, _streaming(driver, options) | {"driver": driver})) is not None:
        return frame
    # Another class may serve the URL, as MariaDB's does for MySQL.
    if "driver" not in options and (frame := _with_driver(spark, options)) is not None:
        return frame
    fix = (
        f"Add the jar that holds {driver} with --conf spark.jars=FILE, or name another class"
        if driver
        else "Check the URL. Add the driver's jar with --conf spark.jars=FILE, and name its class"
    )
    raise InputError(
        f"Spark has no JDBC driver for {redact(options['url'])}. {fix} with --reader-option driver=CLASS."
    ) from None


def _streaming(driver: str, options: dict[str, str]) -> dict[str, str]:
    """MySQL's driver ignores the fetch size, and holds all rows in memory, unless it is told to use a cursor."""
    is_decided = "usecursorfetch" in " ".join([options["url"], *options]).lower()
    if driver.startswith("com.mysql.") and not is_decided:
        return options | {"useCursorFetch": "true"}
    return options


def _with_driver(spark: SparkSession, options: Mapping[str, str]) -> DataFrame | None:
    """None if Spark finds no driver."""
    try:
        frame = spark.read.format("jdbc").options(**options).load()
        frame.schema  # noqa: B018 (Spark Connect opens the table only now)
    except Exception as error:
        if any(sign in str(error) for sign in _NO_DRIVER):
            return None
        raise
    return frame

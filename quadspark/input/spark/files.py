"""Hands Spark the files that were listed and no others, so that every engine reads the same ones.

Each path costs a call to the JVM and a look-up on the file system, so a folder stands in for its files wherever Spark
would find exactly those in it.
"""

from __future__ import annotations

import posixpath
from collections import defaultdict
from collections.abc import Collection, Iterable, Mapping, Sequence
from functools import cache, partial
from urllib.parse import unquote

from pyspark.errors import AnalysisException
from pyspark.sql import DataFrame, SparkSession
from pyspark.sql import functions as F
from pyspark.sql.types import StringType, StructField, StructType

from quadspark.errors import InputError
from quadspark.input import listing
from quadspark.input.sources import Source
from quadspark.input.spark.checks import quoted
from quadspark.runtime import storage
from quadspark.runtime.credentials import redact
from quadspark.runtime.properties import hadoop_setting

_PATH_FILTER = "mapreduce.input.pathFilter.class"
# Whatever the session or --reader-option says, a damaged file must not pass for a short one.
_STRICT = {"ignoreCorruptFiles": "false", "ignoreMissingFiles": "false"}
# Spark 3 would refuse dates before 1582 in Parquet files that it did not write. Arrow reads them as they are.
REBASE_MODES = {"datetimeRebaseMode": "CORRECTED", "int96RebaseMode": "CORRECTED"}


class NeedsDriver(Exception):
    """Spark cannot read these files."""


def load_listed(
    spark: SparkSession,
    format: str,
    options: Mapping[str, str],
    listed: listing.Listing,
    files: Sequence[storage.Entry],
    schema: StructType | None = None,
) -> DataFrame:
    """One table of files that `by_partitioning` has grouped."""
    base, keys = _partitioning(listed.root, posixpath.dirname(files[0].path))
    how = {"basePath": storage.spark_path(base)} if keys else {"recursiveFileLookup": "true"}
    reader = spark.read.format(format).options(**{**how, **options, **_STRICT})
    reader = reader if schema is None else reader.schema(schema)
    frame = storage.load_exactly(reader, _fewest_paths(files, base, listed.child_counts), [file.path for file in files])
    if hadoop_setting(spark, _PATH_FILTER) and options.keys() <= REBASE_MODES.keys():
        _refuse_filtered_files(frame, files)
    return frame


def with_exact_partitions(
    frame: DataFrame,
    source: Source,
    format: str,
    options: Mapping[str, str],
    files: Sequence[storage.Entry],
    wanted: Collection[str],
) -> tuple[DataFrame, dict[str, str]]:
    """Keep the text of the `wanted` key=value folders whose values Spark's own guess of their type would change.

    That guess makes 7 of 007, and reads a time in the session's zone. It stays for --where to compare with. Returns
    the table with a further column for each such key, and the names of those columns.
    """
    assert source.listed
    _, keys = _partitioning(source.listed.root, posixpath.dirname(files[0].path))
    guessed = {key: kind for key, kind in frame.dtypes if key in wanted and key in map(unquote, keys)}
    changed = [key for key, kind in guessed.items() if kind != key_type(source, key) or _has_padding(source, key)]
    if not changed:
        return frame, {}
    schema = StructType([StructField(one.name, StringType()) if one.name in changed else one for one in frame.schema])
    texts = {key: f"_quadspark_folder_{at}" for at, key in enumerate(changed)}
    frame = load_listed(frame.sparkSession, format, options, source.listed, files, schema)
    frame = frame.withColumns({texts[key]: quoted(key) for key in changed})
    return frame.withColumns({key: F.expr(f"try_cast({texts[key]} AS {guessed[key]})") for key in changed}), texts


def key_type(source: Source, key: str) -> str:
    """The type of a key=value folder's column as a key of --by, which is the same on every engine."""
    return {"int32": "int", "int64": "bigint", "string": "string"}.get(str(source.partition_types[key]), "date")


def _has_padding(source: Source, key: str) -> bool:
    is_integer = key_type(source, key) in ("int", "bigint")
    return is_integer and any(value and value != str(int(value)) for value in source.partition_values[key])


def by_partitioning(listed: listing.Listing, files: Iterable[storage.Entry]) -> list[list[storage.Entry]]:
    """Groups of files with the same Hive partition columns under the same folder.

    Given files that differ in this, Spark fails, or silently drops those that lie outside the partitions.
    """
    partitioning = cache(partial(_partitioning, listed.root))
    groups = defaultdict(list)
    for file in files:
        groups[partitioning(posixpath.dirname(file.path))].append(file)
    return list(groups.values())


def load_unlisted(spark: SparkSession, format: str, options: Mapping[str, str], path: str) -> DataFrame:
    """A URI that only a Spark Connect server can reach. The server lists it, and looks for the logs of tables."""
    root = listing.root_of(path).rstrip("/")
    listing.refuse_tables(path, [*listing.folders_above(root), root], partial(_server_finds, spark))

    def load(**how: str) -> DataFrame:
        return spark.read.format(format).options(**{**how, **options, **_STRICT}).load(path)

    # Spark finds either partition columns or the files in other subfolders, but not both.
    nested = load(recursiveFileLookup="true")
    partitioned = all("=" in file.split("/")[-2] for file in nested.inputFiles())
    return load() if partitioned else nested


def _refuse_filtered_files(frame: DataFrame, files: Sequence[storage.Entry]) -> None:
    """A site's path filter hides files from Spark. Most hide only what their own table format has replaced."""
    seen = {posixpath.basename(unquote(uri)) for uri in frame.inputFiles()}
    if hidden := next((file for file in files if file.name not in seen), None):
        raise InputError(
            f"Spark would pass over {redact(hidden.path)}, because of the filter in {_PATH_FILTER}. "
            "Take that property out for this job, or name only the files that you want."
        )


def _server_finds(spark: SparkSession, path: str) -> bool:
    try:
        return bool(spark.read.format("binaryFile").load(path).schema)
    except AnalysisException:
        return False


def _partitioning(root: str, folder: str) -> tuple[str, tuple[str, ...]]:
    """The folder above the innermost run of key=value folders, and their keys. Without any, the root and no keys."""
    keys: tuple[str, ...] = ()
    while len(folder) > len(root):
        parent, name = posixpath.split(folder)
        if "=" in name:
            keys = (name.partition("=")[0], *keys)
        elif keys:
            break
        folder = parent
    return folder if keys else root, keys


def _fewest_paths(files: Iterable[storage.Entry], top: str, child_counts: Mapping[str, int]) -> list[str]:
    chosen = defaultdict(list)
    for file in files:
        chosen[posixpath.dirname(file.path)].append(file.path)
    # A longer path comes before its parent's.
    for folder in sorted(child_counts, key=len, reverse=True):
        children = chosen.get(folder, ())
        visible = not any(listing.is_hidden(posixpath.basename(child)) for child in children)
        if children and visible and len(children) == child_counts[folder] and len(folder) >= len(top):
            del chosen[folder]
            chosen[posixpath.dirname(folder)].append(folder)
    return sorted(path for children in chosen.values() for path in children)

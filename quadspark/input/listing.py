"""Which files an input names. A local path and a URI are listed by this one piece of code, for every engine.

Hidden files are passed over, as are those that a Spark stream has not committed. The files of a Delta, Hudi or Iceberg
table are never listed: only the table's own log can tell its rows from those that were deleted or replaced.
"""

from __future__ import annotations

import glob
import json
import os
import posixpath
import re
from collections.abc import Callable, Collection, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from fnmatch import fnmatchcase
from functools import cache, partial
from itertools import compress
from urllib.parse import unquote

from quadspark.errors import InputError
from quadspark.runtime import storage
from quadspark.runtime.credentials import redact
from quadspark.runtime.progress import log

# An Iceberg table has a version hint only if it is known by its path, and not through a catalog.
_TABLE_MARKERS = {
    "_delta_log": "delta",
    ".hoodie": "hudi",
    "metadata/version-hint.text": "iceberg",
    "metadata/[v0-9]*[0-9a-fz].metadata.json*": "iceberg catalog",
}
_STREAM_LOG = "_spark_metadata"
_NOT_DATA = re.compile(r"(?i)(readme|licen[cs]e)(\.|$)")

Exists = Callable[[str], bool]  # takes a path whose last name may be a glob
Patterns = set[tuple[str, ...]]  # what the next names of a path must match; after () anything does


@dataclass(frozen=True)
class Listing:
    root: str  # the folder or file that the input names, as its file system spells it
    files: tuple[storage.Entry, ...] = ()
    table: str | None = None  # the format, if the input is a table that only its own reader may open
    # How many files and folders Spark would see in each folder. Empty if Spark must be given each file by name.
    child_counts: Mapping[str, int] = field(default_factory=dict)
    empty_paths: tuple[str, ...] = ()  # of the files that have no bytes, which are not among `files`


def list_input(path: str, files: storage.Files) -> Listing:
    """The files with data in them, in the order of their paths."""
    root, patterns = _start(path, files)
    exists = partial(_exists, files)
    if root.is_folder and patterns == {()} and (table := _table_kind(root.path, exists)):
        if table == "iceberg catalog":  # which cannot be read by its path
            raise _inside_table(root.path, root.path, table)
        return Listing(root.path, table=table)
    above = folders_above(files.canonical(root.path))
    refuse_tables(path, above, exists)
    if not root.is_folder:
        return Listing(root.path, (root,)) if root.size else Listing(root.path, empty_paths=(root.path,))

    found, child_counts, streams = _walk(path, root.path, patterns, files)
    if not found and patterns != {()}:
        raise _no_match(path)
    places = [storage.join(folder, _STREAM_LOG) for folder in above]
    outer = [(root.path, place) for place in compress(places, storage.each(exists, places))]
    committed = found
    for folder, place in [*outer, *streams.items()]:
        names, inside = _committed_names(place, files), storage.join(folder, "")
        committed = [file for file in committed if file.name in names or not file.path.startswith(inside)]
    ordered = sorted(committed, key=lambda file: file.path.split("/"))
    filled = tuple(file for file in ordered if file.size)
    empty_paths = tuple(file.path for file in ordered if not file.size)
    if uncommitted := sum(file.size > 0 for file in found) - len(filled):
        _warn_of_uncommitted(path, uncommitted)
    # A stream may add a file to its folder at any moment.
    return Listing(root.path, filled, None, {} if outer or streams else child_counts, empty_paths)


def root_of(path: str) -> str:
    """The folder or file that an input names, up to its first wildcard."""
    if not storage.is_remote(path):
        path = storage.local_path(path)
        if os.path.exists(path):
            return path
    fixed = re.split(r"[*?\[{]", path)[0]
    return path if fixed == path else fixed.rpartition("/")[0]


def folders_above(path: str) -> list[str]:
    """The folders that hold a path, from the top of its file system down.

    >>> folders_above("hdfs://lake/edges/day=1")
    ['hdfs://lake/', 'hdfs://lake/edges']
    """
    top = re.sub(r"^([^/]+:(?://[^/]*)?|).*", r"\1", path, flags=re.DOTALL)
    names = [name for name in path.removeprefix(top).split("/") if name]
    return [f"{top}/{'/'.join(names[:depth])}" for depth in range(len(names))]


def refuse_tables(path: str, folders: Sequence[str], exists: Exists) -> None:
    """Stop if any of these folders, which hold files of the input, is a table."""
    for folder, table in zip(folders, storage.each(partial(_table_kind, exists=exists), folders), strict=True):
        if table:
            raise _inside_table(path, folder, table)


def is_hidden(name: str) -> bool:
    """Spark's rule: _SUCCESS, .crc files and half-written copies are not data, but _day=1 is a partition."""
    return name.startswith(".") or (name.startswith("_") and "=" not in name) or name.endswith("._COPYING_")


def is_data(name: str) -> bool:
    return not is_hidden(name) and not _NOT_DATA.match(name)


def _start(path: str, files: storage.Files) -> tuple[storage.Entry, Patterns]:
    whole = path if storage.is_remote(path) else storage.local_path(path)
    if not storage.is_remote(path) and os.path.exists(whole) and not (os.path.isfile(whole) or os.path.isdir(whole)):
        raise InputError(f"{path} is a device or a socket. Give a file, or pipe the rows in.")
    if entry := files.stat(path):
        return entry, {()}
    fixed = root_of(path)
    if fixed == whole or not (entry := files.stat(fixed + "/")) or not entry.is_folder:
        raise _no_match(path)
    # Hadoop writes [^a] and \* where Python writes [!a] and [*].
    wildcards = re.sub(r"\\([*?\[])", r"[\1]", whole.removeprefix(fixed).replace("[^", "[!"))
    return entry, {tuple(filter(None, pattern.split("/"))) for pattern in storage.expand_braces(wildcards)}


def _walk(
    path: str, root: str, patterns: Patterns, files: storage.Files
) -> tuple[list[storage.Entry], dict[str, int], dict[str, str]]:
    """The files that match, each folder's number of children, and the log of each folder that a stream writes."""
    found, child_counts, streams = [], {}, {}
    level = {root: patterns}
    while level:
        folders, level = level, {}
        for folder, children in zip(folders, storage.each(files.list, folders), strict=True):
            names = {child.name for child in children}
            if any(marker.partition("/")[0] in names for marker in _TABLE_MARKERS):
                refuse_tables(path, [folder], partial(_exists, files))
            if _STREAM_LOG in names:
                streams[folder] = storage.join(folder, _STREAM_LOG)
            child_counts[folder] = sum(not is_hidden(name) for name in names)
            for child in children:
                rest = {pattern[1:] for pattern in folders[folder] if _takes(pattern, child)}
                if child.is_folder and rest:
                    level[child.path] = rest
                elif () in rest:
                    found.append(child)
    return found, child_counts, streams


def _takes(pattern: Sequence[str], entry: storage.Entry) -> bool:
    name = entry.name
    if not pattern:
        return is_data(name)
    return (entry.is_folder and name == pattern[0]) or (not is_hidden(name) and fnmatchcase(name, pattern[0]))


def _exists(files: storage.Files, path: str) -> bool:
    folder, name = posixpath.split(path)
    with suppress(OSError):  # the folders above an input need not be readable
        if glob.has_magic(name):
            return files.exists(folder) and any(fnmatchcase(child.name, name) for child in files.list(folder))
        return files.exists(path)
    return False


def _table_kind(folder: str, exists: Exists) -> str | None:
    return next((table for marker, table in _TABLE_MARKERS.items() if exists(storage.join(folder, marker))), None)


def _committed_names(place: str, files: storage.Files) -> Collection[str]:
    """The names of the files in a stream's log. Each holds a UUID, so they hold good even if the folder was moved."""
    batches = {}
    for entry in files.list(place):
        if numbered := re.fullmatch(r"(\d+)(\.compact)?", entry.name):
            batches[int(numbered[1])] = entry.path
    # A compacted batch repeats all those before it.
    first = max((number for number, path in batches.items() if path.endswith(".compact")), default=0)
    texts = storage.each(files.read_text, [path for number, path in batches.items() if number >= first])
    try:
        records = [json.loads(line) for text in texts for line in text.splitlines()[1:]]
        return {unquote(record["path"].rpartition("/")[2]) for record in records if record.get("action") != "delete"}
    except (ValueError, KeyError, TypeError):
        raise InputError(f"The log of a Spark stream, {redact(place)}, is damaged. Restore it, or remove it.") from None


@cache  # an input is listed to choose the engine, and again to read it
def _warn_of_uncommitted(path: str, count: int) -> None:
    log.warning("Passed over %d of the files of %s, which its Spark stream has not committed.", count, redact(path))


def _inside_table(path: str, folder: str, table: str) -> InputError:
    whole = "by its name, as table:CATALOG.DB.NAME" if table == "iceberg catalog" else "itself"
    return InputError(
        f"{redact(path)} names files inside the {table.split()[0]} table {redact(folder)}, which hold old rows too. "
        f"Give the table {whole}, and pick rows with --where."
    )


def _no_match(path: str) -> InputError:
    return InputError(f"No file {'matches' if glob.has_magic(path) else 'or folder is at'} {redact(path)}.")

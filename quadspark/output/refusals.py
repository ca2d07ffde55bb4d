"""The outputs that a run must not write to."""

from __future__ import annotations

import glob
import os
import posixpath
import re
from collections.abc import Iterable
from fnmatch import fnmatchcase

from quadspark.errors import InputError
from quadspark.output.layout import foreign_entries, is_sidecar
from quadspark.runtime.progress import log
from quadspark.runtime.storage import Files, expand_braces, is_remote, join, local_path, scheme, without_host

EXPORT_SUFFIXES = (".graphml", ".gexf", ".xlsx")


def why_unreplaceable(folder: str) -> str | None:
    """What a folder is, if that keeps another from being moved into its place."""
    if is_remote(folder):
        return "the root of a file system" if re.fullmatch(r"[^:]+:(//[^/]*)?/*", folder) else None
    if folder == os.getcwd():
        return "the current folder"
    return "a mount point" if os.path.ismount(folder) else None


def refuse_unreplaceable(output: str, shown: str) -> None:
    """A result is moved into place whole, which some folders do not allow."""
    if what := why_unreplaceable(output):
        raise InputError(f"The output {shown} is {what}. Name a folder inside it, such as {join(shown, 'result')}.")


def refuse_overlap(output: str, shown: str, inputs: Iterable[str]) -> None:
    """`output` is canonical. An input may be a file, a folder or a glob."""
    for source in inputs:
        if any(_on_one_branch(output, pattern) for pattern in _spellings(source, output)):
            raise InputError(
                f"The output {shown} overlaps {source}, which this run uses. Choose an output that lies outside it "
                "and does not hold it."
            )


def refuse_table_overlap(location: str, table: str, paths: Iterable[str]) -> None:
    """Replacing a table's rows deletes the files under its location."""
    location = location if is_remote(location) else os.path.realpath(local_path(location))
    for path in paths:
        if any(_on_one_branch(location, pattern) for pattern in _spellings(path, location)):
            raise InputError(
                f"The output table {table} keeps its files in {location}, which overlaps {path}. This run uses that "
                "too, so choose another table or path."
            )


def refuse_scratch_inside(output: str, shown: str, scratch: str) -> None:
    """The other way round is harmless: a run makes a folder of its own under --scratch."""
    for pattern in _spellings(scratch, output):
        if _on_one_branch(output, pattern) and len(_names(pattern)) >= len(_names(output)):
            raise InputError(f"--scratch {scratch} lies in the output {shown}. Choose a folder outside it.")


def refuse_existing(files: Files, output: str, shown: str, overwrite: bool) -> None:
    entry = files.stat(output)
    if entry is None:
        return
    if not entry.is_folder:
        raise InputError(f"The output {shown} already exists and is a file. Results go into a folder: choose another.")
    if foreign := foreign_entries(files, output):
        names = ", ".join(foreign[:3]) + (f" and {len(foreign) - 3} more" if len(foreign) > 3 else "")
        raise InputError(
            f"The output {shown} already exists and holds something other than an earlier result ({names}), "
            "which not even --overwrite replaces. Move that away, or choose another output."
        )
    if not overwrite and not all(map(is_sidecar, files.list(output))):
        raise InputError(f"The output {shown} already exists. Pass --overwrite to replace it, or choose another.")


def warn_of_export_suffix(shown: str) -> None:
    """Such an output is not refused, because command lines that name one have always worked."""
    if (suffix := os.path.splitext(shown)[1].lower()) in EXPORT_SUFFIXES:
        log.warning(
            "The output %s will be a folder, despite its name. To get one file from a result of `quadspark run`, use "
            "`quadspark export RESULT --output FILE%s`.%s",
            shown,
            suffix,
            "" if suffix == ".xlsx" else " That needs a run with --edges.",
        )


def _spellings(source: str, output: str) -> list[str]:
    """Canonical patterns for everything that an input names, links followed."""
    if not is_remote(source):
        patterns = expand_braces(local_path(source))
        matches = [match for pattern in patterns for match in glob.glob(pattern)]
        literals = [glob.escape(os.path.realpath(path)) for path in [local_path(source), *matches]]
        return literals + [os.path.realpath(pattern) for pattern in patterns]
    schemes = {re.sub("^s3[an]$", "s3", scheme(path)) for path in (source, output)}
    return expand_braces(source) if len(schemes) == 1 and _host(source) in ("", _host(output)) else []


def _host(uri: str) -> str:
    """The bucket or name node, without the port, which one spelling may leave out."""
    match = re.match(r"[^:]+://([^/]*?)(:\d+)?(/|$)", uri)
    return match[1].lower() if match else ""


def _on_one_branch(output: str, pattern: str) -> bool:
    """Whether the output is, holds or lies in something that the pattern matches, now or once it is written."""
    if is_remote(output) != is_remote(pattern):
        return False
    for name, wanted in zip(_names(output), _names(pattern), strict=False):
        if wanted == "**":
            return True
        if name != wanted and not fnmatchcase(name, wanted):
            return False
    return True


def _names(path: str) -> list[str]:
    return [name for name in posixpath.normpath(f"/{without_host(path)}").split("/") if name]
